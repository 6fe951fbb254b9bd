"""How reserves are estimated, and the actuary's decisions. docs/reserving.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from quarterclose.settings.base import Section

Method = Literal[
    "auto",
    "chain_ladder",
    "mack",
    "bootstrap",
    "loss_ratio",
    "fixed_percentage",
    "bornhuetter_ferguson",
    "benktander",
    "cape_cod",
    "additive",
    "buhlmann_straub",
    "munich",
    "odp",
    "clark",
    "clark_cape_cod",
    "frequency_severity",
    "berquist_sherman",
]
Quarter = Annotated[str, StringConstraints(pattern=r"^\d{4}Q[1-4]$")]
Origin = str | int
# The keys that make up each kind of decision.
KINDS = [
    {"method"},
    {"method", "origins"},
    {"weights"},
    {"weights", "origins"},
    {"origin", "ultimate"},
    {"lag", "factor"},
    {"tail"},
    {"exclude_origin"},
    {"exclude_origin", "lag"},
    {"exclude_diagonal"},
]


class Decision(Section):
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    since: Quarter | None = None
    until: Quarter | None = None
    origins: list[Origin] | None = None
    method: Method | None = None
    weights: dict[Method, Annotated[float, Field(ge=0)]] | None = None
    origin: Origin | None = None
    ultimate: float | None = None
    lag: int | None = Field(None, ge=1)
    factor: float | None = Field(None, gt=0)
    tail: float | None = Field(None, gt=0, le=10)
    exclude_origin: Origin | None = None
    exclude_diagonal: Origin | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if set(self.model_dump(exclude_none=True)) - {"reason", "since", "until"} not in KINDS:
            kinds = "; ".join(" and ".join(sorted(kind)) for kind in KINDS)
            raise ValueError(f"besides its reason, a decision takes one of: {kinds}")
        if self.weights is not None and abs(sum(self.weights.values()) - 1) > 1e-6:
            raise ValueError(f"the weights add to {sum(self.weights.values()):g}, not 1")
        return self

    def applies_in(self, quarter: str) -> bool:
        return (self.since or quarter) <= quarter <= (self.until or quarter)


class Reserving(Section):
    method: Method = "auto"
    compare: list[Method] = ["auto", "chain_ladder", "mack", "bornhuetter_ferguson"]  # noqa: RUF012
    uncertainty: Literal["auto", "mack", "bootstrap", "odp"] | None = None
    line: str | None = None
    basis: Literal["paid", "incurred"] = "paid"
    average: Literal["volume", "simple", "regression"] = "volume"
    last_n: int | None = Field(None, ge=1)
    exclude_high_low: bool = False
    tail: Literal["exponential", "inverse_power", "bondy", "case_reserves"] | None = None
    last_sigma: Literal["mack", "log_linear"] = "mack"
    expected_loss_ratio: float | None = Field(None, gt=0, le=10)
    premium: Literal["earned", "whole_period"] | None = None
    trend: float = Field(0.0, gt=-1, lt=1)
    decay: float = Field(1.0, ge=0, le=1)
    percentage: float | None = Field(None, ge=0, le=10)
    growth_curve: Literal["loglogistic", "weibull"] = "loglogistic"
    max_age: float | None = Field(None, gt=0, le=1200)
    severity_trend: float = Field(0.0, gt=-1, lt=1)
    simulations: int = Field(10_000, ge=10, le=1_000_000)
    seed: int = Field(0, ge=0)
    large_loss: float | None = Field(None, gt=0)
    recoveries: Literal["net", "apart"] = "net"
    indexed: bool = False
    decisions: list[Decision] = Field(default_factory=list)
