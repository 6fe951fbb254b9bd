"""Mack (1993), Distribution-free calculation of the standard error of chain ladder reserves.

The errors use the recursion of Mack (1999), which never divides by a projected cell.
"""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder, link_pairs


@dataclass(frozen=True)
class Mack:
    sigma: Floats
    std_error: Floats
    total_std_error: Floats
    # False when no column has two link ratios, so that the errors are nil for want of data.
    measured: np.ndarray


def mack(values: Floats, fit: ChainLadder) -> Mack:
    """Standard errors of the reserve, by origin and in total.

    Var(C[k+1] | C[k]) = sigma[k]^2 |C[k]|: Mack's model, with the absolute value so that a
    negative cumulative amount cannot give a negative variance.
    """
    before, after = link_pairs(values)
    size = np.abs(before)
    ratios = (size > 0).sum(axis=-2)
    squares = divide((after - fit.factors[..., None, :] * before) ** 2, size).sum(axis=-2)
    variance = _extrapolate(divide(squares, ratios - 1), measured=ratios > 1)
    factor_variance = divide(variance * size.sum(axis=-2), fit.volume**2)

    projected = np.where(fit.ahead, (fit.latest[..., None] * fit.growth)[..., :-1], 0.0)
    # An error made at step k is carried to the ultimate by the factors after it.
    carried = fit.to_ultimate[..., 1:] ** 2
    process = (np.abs(projected) * (variance * carried)[..., None, :]).sum(axis=-1)
    parameter = (projected**2 * (factor_variance * carried)[..., None, :]).sum(axis=-1)
    # Origins share the estimated factors, so their parameter errors add before squaring.
    total_parameter = (projected.sum(axis=-2) ** 2 * factor_variance * carried).sum(axis=-1)
    return Mack(
        sigma=np.sqrt(variance),
        std_error=np.sqrt(process + parameter),
        total_std_error=np.sqrt(process.sum(axis=-1) + total_parameter),
        measured=(ratios > 1).any(axis=-1),
    )


def _extrapolate(variance: Floats, measured: np.ndarray) -> Floats:
    """Mack's rule where a column has one ratio or none: min(s1^2 / s2, s1, s2).

    s1 and s2 are the variances one and two columns earlier. The second column repeats the
    first; columns before any measured one take the first that is.
    """
    result = variance.copy()
    if not result.shape[-1]:
        return result
    first = np.argmax(measured, axis=-1)
    at_first = np.take_along_axis(np.where(measured, variance, 0.0), first[..., None], -1)[..., 0]
    for k in range(result.shape[-1]):
        s1, s2 = result[..., max(k - 1, 0)], result[..., max(k - 2, 0)]
        rule = np.minimum(divide(s1**2, s2), np.minimum(s1, s2))
        assumed = np.where(k <= first, at_first, rule)
        result[..., k] = np.where(measured[..., k], variance[..., k], assumed)
    return result
