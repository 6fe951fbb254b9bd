"""The risk adjustment as a quantile less the mean [37, 119, B91]."""

from dataclasses import dataclass
from math import expm1
from statistics import NormalDist

from quarterclose.actuarial.reserving.distribution import lognormal_sigma


@dataclass(frozen=True)
class RiskMargin:
    """An undiscounted margin over the mean, and the confidence level that it amounts to."""

    amount: float
    confidence_level: float


def risk_margin(reserve: float, std_error: float, confidence_level: float) -> RiskMargin:
    """Lognormal over the full run-off; normal where the reserve is not positive.

    A lognormal quantile falls back towards the mean once sigma passes z, but B91(c) wants more
    margin for a wider distribution, not less. So the margin is held at its peak from there on,
    and the higher confidence level that this gives is the one disclosed.
    """
    normal = NormalDist()
    z = normal.inv_cdf(confidence_level)
    if reserve <= 0:
        return RiskMargin(z * std_error, confidence_level)
    sigma = float(lognormal_sigma(reserve, std_error))
    if sigma <= z:
        return RiskMargin(reserve * expm1(z * sigma - sigma**2 / 2), confidence_level)
    return RiskMargin(reserve * expm1(z**2 / 2), normal.cdf((z**2 + sigma**2) / (2 * sigma)))
