"""A triangle of recoveries alone is projected as its mirror image."""

from dataclasses import replace

import numpy as np

from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.triangles.triangle import Triangle


def is_recoveries(triangle: Triangle) -> bool:
    return bool(
        (triangle.paid < 0).any() and not (np.fmax(triangle.paid, triangle.incurred) > 0).any()
    )


def mirror_triangle(triangle: Triangle) -> Triangle:
    return replace(
        triangle,
        paid=-triangle.paid,
        incurred=-triangle.incurred,
        booked_incurred=-triangle.booked_incurred,
    )


def mirror_projection(projection: Projection) -> Projection:
    assert projection.quantiles is not None
    return replace(
        projection,
        ultimate=-projection.ultimate,
        payments=-projection.payments,
        quantiles=-projection.quantiles[::-1],
    )
