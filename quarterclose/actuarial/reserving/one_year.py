"""Merz and Wüthrich (2008): the standard error of next year's claims development result."""

from typing import NamedTuple

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder
from quarterclose.actuarial.reserving.link_ratios import ALPHA, link_weights
from quarterclose.actuarial.reserving.mack import mack


class OneYear(NamedTuple):
    std_error: Floats
    total_std_error: Floats


def merz_wuthrich(values: Floats, fit: ChainLadder, lags: int = 1) -> OneYear:
    """The linear approximation, over the next `lags` lags: 12 / lag_months make a year.

    A new cell misses its forecast by its own noise and by the error in the factor. The miss
    moves that origin's ultimate, and through the re-measured factor, those of younger origins.
    The tail scales the result; a year brings no data on it, so its own error does not emerge.
    """
    errors, cells = mack(values, fit), fit.projected
    soon = fit.ahead & (np.arange(cells.shape[-1]) < fit.latest_lag[..., None] + lags)
    observed, later = cells * soon, cells * ~soon
    size = (observed != 0) * np.abs(observed) ** (2 - ALPHA[fit.development.average])
    noise = errors.sigma[..., None, :] ** 2 * size
    factor_variance = errors.factor_std_error[..., None, :] ** 2
    carried = fit.to_ultimate[..., None, 1:] ** 2

    def by_column(amounts: Floats) -> Floats:
        return amounts.sum(axis=-2, keepdims=True)

    # How far a miss of 1 in each new cell moves its column's factor.
    weights = soon * link_weights(observed, fit.development)
    pull = divide(weights, fit.volume[..., None, :] + by_column(weights * observed))
    revision = by_column(pull**2 * noise) + by_column(pull * observed) ** 2 * factor_variance
    by_origin = noise + observed**2 * factor_variance + later**2 * revision

    effect = 1 + pull * by_column(later)
    total = by_column(effect**2 * noise) + by_column(effect * observed) ** 2 * factor_variance
    return OneYear(
        np.sqrt((by_origin * carried).sum(axis=-1)), np.sqrt((total * carried).sum(axis=(-2, -1)))
    )
