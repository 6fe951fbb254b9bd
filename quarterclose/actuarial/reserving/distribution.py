"""A reserve's distribution, from its mean and standard error or from simulations."""

import numpy as np
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.projection import LEVELS


def lognormal_sigma(mean: ArrayLike, std_error: ArrayLike) -> Floats:
    return np.sqrt(np.log1p(divide(std_error, mean) ** 2))


def quantiles_of(samples: Floats, levels: int = len(LEVELS)) -> Floats:
    """(..., run) to (..., level): the mean of each equal slice of the sorted runs.

    Unlike interpolated quantiles, these keep the mean of the runs exactly.
    """
    ordered, runs = np.sort(samples, axis=-1), samples.shape[-1]
    # Measured from the median, so that a constant comes back unchanged.
    centre = ordered[..., [runs // 2]]
    ordered -= centre
    whole, part = np.divmod(np.arange(levels + 1) * runs, levels)
    at = np.minimum(whole, runs - 1)
    below = np.cumsum(ordered, axis=-1)[..., at] - ordered[..., at] * (
        1 + at - whole - part / levels
    )
    return centre + np.sort(np.diff(below, axis=-1), axis=-1) * levels / runs
