"""What a model is fitted to, and how."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quarterclose.actuarial.arrays import Floats, Integers

Target = Literal["frequency", "severity", "pure_premium", "probability"]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Experience:
    """Rows to learn from or to score. Raises ValueError if the parts do not fit together.

    target        actual                        weight
    frequency     claims, possibly fractional   exposure
    severity      the row's total amount        claim count
    pure_premium  the row's total amount        exposure
    probability   0 or 1                        exposure

    `factors` has numeric or text columns, or none. `policy`, a stable hash, keeps a policy's rows
    in one fold. `day`, any increasing count of days, makes validation out of time.
    """

    target: Target
    factors: pl.DataFrame
    actual: Floats
    weight: Floats
    policy: Integers | None = None
    day: Integers | None = None

    def __post_init__(self) -> None:
        if self.target not in get_args(Target):
            raise ValueError(f"unknown target {self.target!r}; choose from {get_args(Target)}")
        for name in ("actual", "weight"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        given = (self.actual, self.weight, self.policy, self.day)
        lengths = {len(values) for values in given if values is not None}
        if self.factors.width:
            lengths.add(self.factors.height)
        if len(lengths) > 1:
            raise ValueError("factors, actual, weight, policy and day differ in length")
        if self.target == "probability" and ((self.actual < 0) | (self.actual > 1)).any():
            raise ValueError("a probability's actual values must be 0 or 1")
        if not self.factors.width:
            # A frame with no columns still has to say how many rows to predict.
            object.__setattr__(self, "factors", pl.DataFrame(height=len(self.actual)))

    def __len__(self) -> int:
        return len(self.actual)

    def take(self, mask: Mask) -> "Experience":
        """The rows where `mask` is true."""
        return Experience(
            self.target,
            self.factors.filter(mask) if self.factors.width else self.factors,
            self.actual[mask],
            self.weight[mask],
            None if self.policy is None else self.policy[mask],
            None if self.day is None else self.day[mask],
        )

    def usable(self) -> Mask:
        """Rows a likelihood can use: some weight, and an actual in the distribution's range."""
        in_range = self.actual > 0 if self.target == "severity" else self.actual >= 0
        return np.isfinite(self.actual) & np.isfinite(self.weight) & (self.weight > 0) & in_range


@dataclass(frozen=True)
class Options:
    """`monotone` maps a numeric factor to 1 (never falls) or -1 (never rises).

    `effort` "quick" does no tuning. `candidates` names the models that auto blends: by default glm
    and xgboost, and at full effort gam too. `threads` None is one on small data, else every core.
    """

    seed: int = 0
    monotone: Mapping[str, int] = field(default_factory=dict)
    effort: Literal["quick", "full"] = "full"
    candidates: tuple[str, ...] | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.effort not in ("quick", "full"):
            raise ValueError(f"effort is 'quick' or 'full', not {self.effort!r}")
        if any(sign not in (-1, 0, 1) for sign in self.monotone.values()):
            raise ValueError("a monotone direction is 1, -1 or 0")
