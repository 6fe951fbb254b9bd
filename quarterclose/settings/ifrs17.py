"""Accounting policies and reinsurance treaties. See docs/ifrs17.md and docs/reinsurance.md."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from quarterclose.settings.base import Section


class Measurement(Section):
    """What a segment may set for itself."""

    portfolio: str | None = None
    currency: str | None = None
    claims_handling: float = Field(0.0, ge=0, lt=1)
    instalments: Literal[1, 2, 4, 12] | None = None
    earning_pattern: list[Annotated[float, Field(gt=0)]] | None = Field(
        None, min_length=12, max_length=12
    )
    acquisition: Literal["defer", "expense"] = "defer"
    long_contracts: Literal["general", "paa"] = "general"
    eligibility_tolerance: float = Field(0.02, gt=0, lt=1)
    oci: bool = False
    risk_percentage: float | None = Field(None, ge=0, le=2)


class Ifrs17(Measurement):
    risk_adjustment: Literal["confidence_level", "cost_of_capital", "percentage"] = (
        "confidence_level"
    )
    confidence_level: float = Field(0.75, ge=0.5, le=0.999)
    cost_of_capital: float = Field(0.06, gt=0, lt=1)
    capital_level: float = Field(0.995, gt=0.5, le=0.999)
    diversify: bool = False
    interim: Literal["period_to_period", "year_to_date"] = "period_to_period"


class Treaty(Section):
    """Losses-occurring cover for a year or less, under the premium allocation approach."""

    name: str = Field(min_length=1)
    segments: list[str] = Field(min_length=1)
    start: date
    end: date
    bought: date | None = None
    # A lower order inures to the benefit of a higher.
    order: int | None = Field(None, ge=0)
    # Of the retention and limit.
    currency: str | None = Field(None, min_length=1)
    # A quota share has `share`. Excess of loss has `retention` and `rate`, and may have `limit`.
    share: float | None = Field(None, gt=0, le=1)
    retention: float | None = Field(None, ge=0)
    limit: float | None = Field(None, gt=0)
    rate: float | None = Field(None, ge=0, lt=1)
    commission: float = Field(0.0, ge=0, lt=1)
    default_risk: float = Field(0.0, ge=0, lt=1)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        layered = (self.retention, self.rate)
        if (self.share is None) == (None in layered) or (
            self.share and any((*layered, self.limit))
        ):
            raise ValueError("a treaty has either a share, or a retention and a rate")
        if not self.start <= self.end <= self.start + timedelta(days=365):
            raise ValueError(
                "a treaty ends within a year of its start; list each year's as its own"
            )
        return self
