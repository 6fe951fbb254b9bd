"""Large losses and recoveries, projected apart from the rest.

They are too sparse for link ratios, so each lag's movement is a share of the main ultimate:
the additive method, with that ultimate as the volume.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.one_off import std_errors
from quarterclose.actuarial.reserving.methods import METHODS
from quarterclose.actuarial.reserving.projection import Assumptions, Projection
from quarterclose.actuarial.triangles.triangle import Triangle, latest, latest_lag

# A movement is one-off beyond this multiple of the largest in any other origin.
REPEATABLE = 2.0


@dataclass(frozen=True)
class Layer:
    projection: Projection
    # Of each origin's reserve, and last the total's.
    variance: Floats


def project_layer(layer: Triangle, main_ultimate: Floats, one_offs_apart: bool) -> Layer:
    """On incurred amounts where there are any, since a large claim is reserved long before paid."""
    volume = np.maximum(main_ultimate, 1e-9 * np.abs(main_ultimate).max(initial=1.0))
    basis: Literal["paid", "incurred"] = "paid" if np.isnan(layer.incurred).all() else "incurred"
    values = getattr(layer, basis)

    def project(amounts: Floats) -> Projection:
        changed: dict[str, Any] = {basis: amounts, "premium": volume}
        return METHODS["additive"].project(replace(layer, **changed), Assumptions(basis=basis))

    ordinary = _repeatable(values)
    # Events still to come are never expected to hold a one-off.
    expected = project(ordinary).expected
    if not one_offs_apart:
        return Layer(replace(project(values), expected=expected), _variance(values, volume))
    # As if known from the first lag, a one-off counts in full and steers no development.
    one_off = np.nan_to_num(latest(values - ordinary))
    projection = replace(project(ordinary + one_off[:, None]), expected=expected)
    held = np.minimum(one_off, np.nan_to_num(latest(values - layer.paid))).clip(min=0)
    return Layer(projection, _variance(ordinary, volume) + std_errors(held) ** 2)


def _repeatable(values: Floats) -> Floats:
    """Each movement cut to a multiple of the largest that a second origin shows."""
    movements = np.diff(values, prepend=0.0)
    peaks = np.sort(np.nan_to_num(np.abs(movements)).max(axis=-1))
    most = REPEATABLE * peaks[-2] if len(peaks) > 1 else 0.0
    return movements.clip(-most, most).cumsum(axis=-1)


def _variance(values: Floats, volume: Floats) -> Floats:
    """With Var(increment) = v s[k]^2, the error for volume v ahead is s[k]^2 (v + v^2 / V[k])."""
    increments = np.diff(values, prepend=0.0)
    seen = np.where(np.isnan(increments), 0.0, volume[:, None])
    total = seen.sum(axis=0)
    rate = divide(np.nansum(increments, axis=0), total)
    squares = divide(np.nan_to_num(increments - rate * seen) ** 2, seen).sum(axis=0)
    spread = divide(squares, (seen > 0).sum(axis=0) - 1)
    ahead = volume[:, None] * (np.arange(values.shape[-1]) > latest_lag(values)[:, None])
    ahead = np.vstack([ahead, ahead.sum(axis=0)])
    return (np.abs(spread) * (ahead + divide(ahead**2, total))).sum(axis=-1)
