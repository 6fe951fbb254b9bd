"""A reserve's distribution from its mean and standard error."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats, divide


def lognormal_sigma(mean: ArrayLike, std_error: ArrayLike) -> Floats:
    return np.sqrt(np.log1p(divide(std_error, mean) ** 2))


def reserve_quantile(mean: Floats, std_error: Floats, level: float) -> Floats:
    """Lognormal, as Mack suggests; normal where the mean is not positive."""
    z = NormalDist().inv_cdf(level)
    sigma = lognormal_sigma(mean, std_error)
    return np.where(mean > 0, mean * np.exp(z * sigma - sigma**2 / 2), mean + z * std_error)
