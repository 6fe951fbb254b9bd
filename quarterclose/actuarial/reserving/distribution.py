"""A reserve's distribution, from its mean and standard error or from simulations."""


import numpy as np
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats, divide


def lognormal_sigma(mean: ArrayLike, std_error: ArrayLike) -> Floats:
    return np.sqrt(np.log1p(divide(std_error, mean) ** 2))
