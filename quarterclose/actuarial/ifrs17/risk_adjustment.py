"""The risk adjustment, and the confidence level that it amounts to [37, 119, B91].

Each method gives a margin: an undiscounted amount over the mean, for the full run-off.
"""

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.reserving.projection import LEVELS


def confidence_margin(mean: float, quantiles: Floats, level: float) -> float:
    """The quantile less the mean, from the reserve's quantiles at `LEVELS`.

    In a very skewed distribution the mean overtakes the quantile, but B91(c) wants more margin
    for more risk, not none. So it is at least half the distance from the median to the quantile.
    """
    median, quantile = np.interp([0.5, level], LEVELS, quantiles)
    return float(max(quantile - mean, (quantile - median) / 2))


def cost_of_capital_margin(
    capital: float, rate: float, years: Floats, amounts: Floats, curve: Curve
) -> float:
    """The cost of holding `capital`, which runs off as the `amounts` are paid.

    It is grossed up by the amounts' own discount, which the liability then takes off again.
    """
    size = np.abs(amounts)
    if not size.any():
        return 0.0
    grid = np.linspace(0, years.max(), 2001)
    steps = np.diff(grid) * curve.discount((grid[1:] + grid[:-1]) / 2)
    annuity = np.interp(years, grid, np.r_[0, np.cumsum(steps)])
    return float(rate * capital * (size @ annuity) / (size @ curve.discount(years)))


def equivalent_level(mean: float, quantiles: Floats, margin: float) -> float | None:
    """The chance that the outcome is within the margin; None if it has no spread to judge by."""
    return float(np.interp(mean + margin, quantiles, LEVELS)) if np.ptp(quantiles) > 0 else None
