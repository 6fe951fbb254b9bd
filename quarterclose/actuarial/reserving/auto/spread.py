"""The reserve's distribution: four sources of variance, and a skewed shape with heavy tails."""

from statistics import NormalDist

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.blend import Blend
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.auto.line import Line
from quarterclose.actuarial.reserving.auto.methods import PAID_CAPE_COD
from quarterclose.actuarial.reserving.projection import LEVELS

NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def sources(line: Line, blend: Blend) -> dict[str, Floats]:
    """Variances as (..., segment, origin + 1), the total last, named as their `Constants` are."""
    reserve = blend.reserve * line.present
    size = np.maximum(abs(line.latest_paid + reserve), abs(reserve)) * line.present
    paid = blend.methods[PAID_CAPE_COD]
    variances = np.stack([method.variance for method in blend.methods.values()])
    process = size * (blend.weights * np.sqrt(variances)).sum(axis=0) ** 2

    # The error in a rate is shared by every origin that has yet to pass that step.
    ahead = size[..., None] * (np.arange(len(line.ages) - 1) >= line.lag[..., None])
    ahead = np.concatenate([ahead, ahead.sum(axis=-2, keepdims=True)], axis=-2)
    support = np.maximum(paid.rates.support, line.size.mean(axis=-1, keepdims=True))
    estimation = (ahead**2 * (paid.rates.noise / support)[..., None, :]).sum(axis=-1)

    # A method that is wrong for one origin tends to be wrong for all.
    apart = np.sqrt((blend.weights * (blend.reserves - reserve) ** 2).sum(axis=0)) * line.present
    return {
        "process": with_total(process),
        "paid_process": with_total(size * paid.variance),
        "estimation": estimation,
        "disagreement": with_total(apart) ** 2,
        "systemic": with_total(abs(reserve)) ** 2,
    }


def peers(line: Line) -> Floats:
    """How many segments have experience to share."""
    active = np.nan_to_num(line.paid).any(axis=(-2, -1))
    return np.maximum(active.sum(axis=-1), 1.0)[..., None, None]


def std_errors(sources: dict[str, Floats], peers: Floats, constants: Constants) -> Floats:
    variance = sum(getattr(constants, name) * part for name, part in sources.items())
    return np.sqrt(variance * (1 + constants.alone / peers))


def lean(reserve: Floats, std_error: Floats, constants: Constants) -> Floats:
    """A reserve that is uncertain for its size has more room above it than below."""
    return constants.skew * divide(std_error, std_error + abs(reserve))


def quantiles(reserve: Floats, std_error: Floats, constants: Constants) -> Floats:
    """(level, origin + 1): Johnson's SU, sinh(tails * z + lean), with this mean and deviation."""
    shape = np.sinh(constants.tails * NORMAL[:, None] + lean(reserve, std_error, constants))
    return reserve + std_error * (shape - shape.mean(axis=0)) / shape.std(axis=0)


def with_total(by_origin: Floats) -> Floats:
    return np.concatenate([by_origin, by_origin.sum(axis=-1, keepdims=True)], axis=-1)
