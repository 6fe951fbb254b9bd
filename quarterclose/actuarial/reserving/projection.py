"""What every reserving method is given, and what it returns.

A method is `method(triangle, assumptions) -> Projection`, batched over the triangle's leading axes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from quarterclose.actuarial.arrays import Floats

# A distribution is held as its quantiles at these levels, so that their mean is its mean.
LEVELS = (np.arange(2000) + 0.5) / 2000


@dataclass(frozen=True)
class Development:
    """How development factors are chosen. Factor k develops column k to column k + 1."""

    average: Literal["volume", "simple", "regression"] = "volume"
    last_n: int | None = None
    exclude_high_low: bool = False
    # (origin, factor): True for a link ratio that is left out.
    excluded: np.ndarray | None = None
    # The actuary's own factors, by column.
    factors: Mapping[int, float] = field(default_factory=dict)
    tail: float | Literal["exponential", "inverse_power", "bondy"] = 1.0
    # Mack (1999). Left as None, they are extrapolated from the columns before.
    tail_sigma: float | None = None
    tail_std_error: float | None = None
    # The sigma of a column with fewer than two link ratios: a rule, or a figure.
    last_sigma: Literal["mack", "log_linear"] | float = "mack"


@dataclass(frozen=True)
class Assumptions:
    basis: Literal["paid", "incurred"] = "paid"
    development: Development = field(default_factory=Development)
    # A prior, as one figure or by origin. None takes the Cape Cod estimate.
    loss_ratio: float | Floats | None = None
    # Cape Cod: a yearly trend in the loss ratio, and the weight kept for each year apart.
    trend: float = 0.0
    decay: float = 1.0
    # Fixed percentage: unreported claims as a share of premium.
    percentage: float | None = None
    growth_curve: Literal["loglogistic", "weibull"] = "loglogistic"
    # Clark: the age in months at which development stops. None stops at the last column.
    max_age: float | None = None
    # Berquist-Sherman: the yearly trend in the average case reserve.
    severity_trend: float = 0.0
    simulations: int = 10_000
    seed: int = 0


@dataclass(frozen=True)
class Projection:
    """A method's estimate. The reserve is always `ultimate` less the latest paid amount."""

    # (..., origin)
    ultimate: Floats
    # (..., origin, period): the reserve as payments in the lags after each origin's latest.
    payments: Floats
    std_error: Floats | None = None
    total_std_error: Floats | None = None
    # (..., level, origin + 1): the reserve at `LEVELS`; the last column is the total.
    quantiles: Floats | None = None
    # What had to be assumed, each with a mask of the segments that it applies to.
    warnings: Mapping[str, np.ndarray] = field(default_factory=dict)
    # A blend's weight on each of its parts: (..., origin).
    weights: Mapping[str, Floats] = field(default_factory=dict)
    # (..., origin): the losses on which events still to come are projected. None is `ultimate`.
    expected: Floats | None = None
    # Large claims and events that were set apart, to which no tail applies: their part of the paid
    # triangle, (..., origin, lag), and their part of `payments`. None if there are none.
    one_off_paid: Floats | None = None
    one_off_payments: Floats | None = None
    # (..., origin): the part of those payments that is ordinary case reserves, which a tail covers.
    towards_tail: Floats | None = None
    # Whether an origin that is not over already leaves out its events to come.
    events_so_far: bool = False
