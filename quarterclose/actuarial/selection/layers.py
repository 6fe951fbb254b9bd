"""Large losses and recoveries, projected apart from the rest.

They are too sparse for link ratios, so each lag's movement is a share of the main ultimate:
the additive method, with that ultimate as the volume.
"""

from dataclasses import dataclass, replace

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.methods import METHODS
from quarterclose.actuarial.reserving.projection import Assumptions, Projection
from quarterclose.actuarial.triangles.triangle import Triangle, latest_lag


@dataclass(frozen=True)
class Layer:
    projection: Projection
    # Of each origin's reserve, and last the total's.
    variance: Floats


def project_layer(layer: Triangle, main_ultimate: Floats) -> Layer:
    """On incurred amounts where there are any, since a large claim is reserved long before paid."""
    volume = np.maximum(main_ultimate, 1e-9 * np.abs(main_ultimate).max(initial=1.0))
    has_incurred = not np.isnan(layer.incurred).all()
    assumptions = Assumptions(basis="incurred" if has_incurred else "paid")
    projection = METHODS["additive"].project(replace(layer, premium=volume), assumptions)
    return Layer(projection, _variance(layer.incurred if has_incurred else layer.paid, volume))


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
