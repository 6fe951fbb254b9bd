"""The ledger's opening, accounts and adjustments. docs/ifrs17-reporting.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from quarterclose.settings.base import Section
from quarterclose.settings.reserving import Quarter

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Adjustment(Section):
    """One double entry. `debit` and `credit` are account keys."""

    period: Quarter
    group: Text | None = None
    portfolio: Text | None = None
    debit: Text
    credit: Text
    amount: float = Field(gt=0, lt=1e14)
    reason: Text
    prepared_by: Text
    approved_by: Text
    reverse: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.group is None) == (self.portfolio is None):
            raise ValueError("an adjustment takes either a group or a portfolio")
        if self.debit == self.credit:
            raise ValueError("an adjustment's debit and credit accounts must differ")
        if self.prepared_by.casefold().split() == self.approved_by.casefold().split():
            raise ValueError("an adjustment must be approved by someone other than its preparer")
        return self


class Ledger(Section):
    opening: Literal["first_adoption", "change_of_system"] = "first_adoption"
    renamed_segments: dict[str, Text] = Field(default_factory=dict)
    purged_segments: list[Text] = Field(default_factory=list)
    accounts: dict[str, Text | int] = Field(default_factory=dict)
    portfolio_accounts: dict[str, dict[str, Text | int]] = Field(default_factory=dict)
    adjustments: list[Adjustment] = Field(default_factory=list)
