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
    assert projection.quantiles is not None and projection.expected is not None
    paid, payments = projection.one_off_paid, projection.one_off_payments
    return replace(
        projection,
        expected=-projection.expected,
        one_off_paid=None if paid is None else -paid,
        one_off_payments=None if payments is None else -payments,
        towards_tail=None if projection.towards_tail is None else -projection.towards_tail,
        ultimate=-projection.ultimate,
        payments=-projection.payments,
        quantiles=-projection.quantiles[::-1],
    )
