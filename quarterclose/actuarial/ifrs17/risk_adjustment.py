"""The risk adjustment as a quantile less the mean [37, 119, B91]."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.projection import LEVELS


@dataclass(frozen=True)
class RiskMargin:
    """An undiscounted margin over the mean, and the confidence level that it amounts to."""

    amount: float
    confidence_level: float


def risk_margin(mean: float, quantiles: Floats, confidence_level: float) -> RiskMargin:
    """From the reserve's quantiles at `LEVELS`, over the full run-off.

    In a very skewed distribution the mean overtakes the quantile, but B91(c) wants more margin
    for more risk, not none. So the margin is at least half the distance from the median to the
    quantile, and the higher confidence level that this gives is the one disclosed.
    """
    median, quantile = np.interp([0.5, confidence_level], LEVELS, quantiles)
    floor = float(quantile - median) / 2
    if quantile - mean >= floor or floor == 0:
        return RiskMargin(max(float(quantile - mean), 0.0), confidence_level)
    return RiskMargin(floor, float(np.interp(mean + floor, quantiles, LEVELS)))
