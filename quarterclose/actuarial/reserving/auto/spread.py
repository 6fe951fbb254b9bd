"""The reserve's distribution: four sources of variance, and a skewed shape with heavy tails."""

from statistics import NormalDist

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide, with_total
from quarterclose.actuarial.reserving.auto.blend import Blend
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.auto.line import Line
from quarterclose.actuarial.reserving.auto.rates import remaining
from quarterclose.actuarial.reserving.projection import LEVELS

NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
# What is left of the variance of a segment that has many peers. This is judgement.
POOLED = 0.8


def sources(line: Line, blend: Blend) -> dict[str, Floats]:
    """Variances as (..., segment, origin + 1), the total last, named as their `Constants` are."""
    reserve = blend.reserve * line.present
    size = np.maximum(abs(line.latest_paid + reserve), abs(reserve)) * line.present
    # Chance in the cells to come, as the past diagonals show it.
    variances = np.stack([method.variance for method in blend.methods.values()])
    process = with_total(size * divide(1, (blend.weights * divide(1, variances)).sum(axis=0)))

    # Patterns shift, for all origins at once: more in a noisy book, and more over a long wait.
    shift = np.sqrt(process) * with_total(abs(reserve) * np.sqrt(_years_to_pay(line, blend)))
    has_reserves = np.sum(np.fmax(line.incurred, line.booked) > line.paid, axis=(-2, -1)) > 0

    # A method that is wrong for one origin tends to be wrong for all.
    apart = np.sqrt((blend.weights * (blend.reserves - reserve) ** 2).sum(axis=0)) * line.present
    return {
        "process": process,
        "shift": shift,
        "unseen_shift": shift * ~has_reserves[..., None],
        "disagreement": with_total(apart) ** 2,
    }


def _years_to_pay(line: Line, blend: Blend) -> Floats:
    """The mean wait for each origin's remaining payments; at least one lag."""
    unpaid = remaining(blend.pattern)
    lags = line.at_lag(divide(remaining(unpaid[..., :-1]), unpaid, 1.0))
    return lags * line.lag_months / 12


def pooling_gain(line: Line) -> Floats:
    """(..., segment, 1): what is left of a standard error once peers help to estimate the rates."""
    paying = line.latest_paid.any(axis=-1, keepdims=True)
    peers = paying.sum(axis=-2, keepdims=True) - paying
    return np.sqrt(POOLED ** (peers / (peers + 1)))


def std_errors(sources: dict[str, Floats], constants: Constants) -> Floats:
    return np.sqrt(sum(getattr(constants, name) * part for name, part in sources.items()))


def lean(reserve: Floats, std_error: Floats, constants: Constants) -> Floats:
    """A reserve that is uncertain for its size has more room above it than below."""
    return constants.skew * divide(std_error, std_error + abs(reserve))


def quantiles(reserve: Floats, std_error: Floats, constants: Constants) -> Floats:
    """(level, origin + 1): Johnson's SU, sinh(tails * z + lean), with this mean and deviation."""
    shape = np.sinh(constants.tails * NORMAL[:, None] + lean(reserve, std_error, constants))
    return reserve + std_error * (shape - shape.mean(axis=0)) / shape.std(axis=0)
