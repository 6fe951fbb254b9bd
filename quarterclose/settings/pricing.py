"""Pricing and underwriting settings. docs/pricing.md explains each key."""

from typing import Literal, Self

from pydantic import Field, model_validator

from quarterclose.settings.base import Section


class Pricing(Section):
    factors: list[str] | None = None
    categorical: list[str] = Field(default_factory=list)
    monotone: dict[str, Literal[-1, 1]] = Field(default_factory=dict)
    large_loss: float | None = Field(None, gt=0)
    event_period: bool = False
    seed: int = Field(0, ge=0)
    expense_ratio: float = Field(0.0, ge=0, lt=1)
    per_policy_share: float = Field(0.0, ge=0, le=1)
    attributable_share: float = Field(1.0, ge=0, le=1)
    profit_margin: float = Field(0.0, gt=-1, lt=1)
    capital_ratio: float = Field(0.0, ge=0, le=10)
    cost_of_capital: float = Field(0.06, ge=0, lt=1)
    utility_loss: float = Field(-20.0, lt=0)
    tariff_leaves: int = Field(12, ge=2, le=200)
    refer_above: float = Field(2.5, gt=0)
    decline_above: float = Field(5.0, gt=0)
    refer_below: float = Field(0.9, ge=0)
    decline_below: float = Field(0.7, ge=0)

    @property
    def attributable_ratio(self) -> float:
        """The expenses that count for IFRS 17 [B65, B66(d)]."""
        return self.expense_ratio * self.attributable_share

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.expense_ratio + self.profit_margin >= 1:
            raise ValueError("expense_ratio and profit_margin must add to less than 1")
        if self.refer_above > self.decline_above or self.refer_below < self.decline_below:
            raise ValueError("a risk must reach the refer limit before the decline limit")
        return self


class Underwriting(Section):
    reserve_weight: float = Field(0.6, ge=0, le=1)
    thresholds: list[float] = Field(default_factory=lambda: [0.75, 1.5], min_length=1)
    quantile_groups: int = Field(3, ge=1, le=50)
    equal_width_groups: int = Field(4, ge=1, le=50)
    kmeans_groups: int = Field(5, ge=1, le=50)
    class_loading: float = Field(0.1, ge=0)
    variance_loading: float = Field(0.0, ge=0)
    tail_loading: float = Field(0.005, ge=0)
    experience_as_published: bool = False
