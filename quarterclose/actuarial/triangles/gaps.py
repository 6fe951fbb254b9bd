"""Fill in a triangle whose diagonals are unevenly spaced, such as year ends and one September."""

from dataclasses import replace
from typing import Any

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.triangles.triangle import AMOUNTS, Triangle, latest_lag


def needs_filling(triangle: Triangle) -> bool:
    """Whether some step between an origin's known cells has no link ratio in any origin."""
    known = ~np.isnan(triangle.paid)
    paired = (known[:, 1:] & known[:, :-1]).any(axis=0)
    ahead = np.arange(paired.size) >= latest_lag(triangle.paid).min()
    return bool((~paired & ahead & _fillable(triangle, known)[:, :-1].any(axis=0)).any())


def filled(triangle: Triangle) -> Triangle:
    """The amounts with their missing past cells interpolated."""
    amounts: dict[str, Any] = {name: _filled(triangle, getattr(triangle, name)) for name in AMOUNTS}
    return replace(triangle, **amounts)


def _fillable(triangle: Triangle, known: np.ndarray) -> np.ndarray:
    """Unknown cells between known ones, or before the one that ends the origin's first period."""
    later = np.logical_or.accumulate(known[:, ::-1], axis=-1)[:, ::-1]
    from_start = known[:, triangle.ages <= triangle.months].any(axis=-1, keepdims=True)
    return ~known & later & (np.logical_or.accumulate(known, axis=-1) | from_start)


def _filled(triangle: Triangle, values: Floats) -> Floats:
    """Interpolate the amount for each unit of cover, by the mean age of the events so far.

    A monotone cubic joins the known cells. Before the first, the amount is a power of that age,
    as the first two cells of all the origins show it.
    """
    known = ~np.isnan(values)
    gaps = _fillable(triangle, known)
    if not gaps.any():
        return values
    from scipy.interpolate import PchipInterpolator

    elapsed = np.minimum(triangle.ages, triangle.months)
    cover, maturity = elapsed / triangle.months, triangle.ages - elapsed / 2
    level, result = values / cover, values.copy()
    first, second = (np.argmax(known.cumsum(axis=-1) == count, axis=-1) for count in (1, 2))
    rows = np.arange(len(values))
    pairs = (second > first) & (level[rows, first] > 0) & (level[rows, second] > 0)
    pairs &= triangle.ages[first] <= triangle.months
    power = 0.0
    if pairs.any():
        growth, ageing = (
            np.log(each[rows, second][pairs] / each[rows, first][pairs])
            for each in (level, np.broadcast_to(maturity, level.shape))
        )
        weights = level[rows, first][pairs]
        power = (weights @ growth) / (weights @ ageing)
    for row in np.flatnonzero(gaps.any(axis=-1)):
        start = first[row]
        curve = level[row, start] * (maturity / maturity[start]) ** power
        if second[row] > start:
            cubic = PchipInterpolator(np.log(maturity[known[row]]), level[row, known[row]])
            curve[start:] = cubic(np.log(maturity[start:]))
        result[row, gaps[row]] = (curve * cover)[gaps[row]]
    return result
