"""`auto`'s projection by quarter of event, regrouped into longer origins.

It stands in where those origins are too few or too unlike to be developed themselves.
"""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.selection.preparation import paid_to_date
from quarterclose.actuarial.triangles.triangle import Triangle


def regrouped(
    projection: Projection, fine: Triangle, triangle: Triangle, parts: pl.DataFrame
) -> Projection:
    """The `projection` of `fine`, by the origins of `triangle`, whose lags are as long.

    `parts` are those of `likeness.event_parts`.
    """
    reserve = projection.payments.sum(axis=-1)
    shares = _shares(parts, fine, triangle, reserve)
    payments, sizes = shares @ projection.payments, shares * np.abs(reserve)
    assert projection.std_error is not None and projection.quantiles is not None
    paid, held, towards_tail = (
        projection.one_off_paid,
        projection.one_off_payments,
        projection.towards_tail,
    )
    return Projection(
        ultimate=paid_to_date(triangle) + payments.sum(axis=-1),
        payments=payments,
        std_error=np.minimum(shares @ projection.std_error, np.asarray(projection.total_std_error)),
        total_std_error=projection.total_std_error,
        quantiles=projection.quantiles[:, -1:],
        warnings=projection.warnings,
        weights={
            name: divide(sizes @ each, sizes.sum(axis=-1))
            for name, each in projection.weights.items()
        },
        one_off_paid=None if paid is None else _by_lag(paid, fine, triangle, shares),
        one_off_payments=None if held is None else shares @ held,
        towards_tail=None if towards_tail is None else shares @ towards_tail,
        events_so_far=True,
    )


def _shares(parts: pl.DataFrame, fine: Triangle, triangle: Triangle, reserve: Floats) -> Floats:
    """(origin, period of events): its case reserves and its weight in the rest, as a share."""
    row, column = (
        np.searchsorted(each.origin_month, parts[name].to_numpy(), side="right").clip(min=1) - 1
        for each, name in ((triangle, "origin_month"), (fine, "month"))
    )
    weight, case = np.zeros((2, len(triangle.origins), len(fine.origins)))
    np.add.at(weight, (row, column), parts["weight"].to_numpy().clip(min=0))
    np.add.at(case, (row, column), parts["case_reserve"].to_numpy().clip(min=0))
    # A period with neither belongs to the origin in which it falls.
    within = np.searchsorted(triangle.origin_month, fine.origin_month, side="right").clip(min=1) - 1
    weight[within, np.arange(len(within))] += ~weight.any(axis=0)
    weight /= weight.sum(axis=0)
    amounts = case + weight * np.maximum(reserve - case.sum(axis=0), 0)
    return np.where(amounts.any(axis=0), divide(amounts, amounts.sum(axis=0)), weight)


def _by_lag(cumulative: Floats, fine: Triangle, triangle: Triangle, shares: Floats) -> Floats:
    """Each payment keeps its date."""
    later = (fine.origin_month - triangle.origin_month[:, None]) // fine.lag_months
    lag = np.arange(len(triangle.ages)) - later[..., None]
    own = np.take_along_axis(cumulative[None], lag.clip(0, len(fine.ages) - 1), axis=-1)
    return (shares[..., None] * own * (lag >= 0)).sum(axis=1)
