"""What is done to a triangle before the methods see it, and undone afterwards."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide, with_total
from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.selection.unfinished import Events, for_events_so_far
from quarterclose.actuarial.triangles import gaps
from quarterclose.actuarial.triangles.triangle import Triangle, latest, latest_lag


@dataclass(frozen=True)
class Prepared:
    """`main` is `actual` less the `layers`, at constant prices if `prices` is given."""

    actual: Triangle
    main: Triangle
    # Large losses and (negative) recoveries, by name.
    layers: dict[str, Triangle] = field(default_factory=dict)
    # The share of each origin's events that has happened. The methods project the whole origin.
    earned_share: Floats | None = None
    prices: PriceLevel | None = None
    # Without it, as for a bare file, the whole origin is reserved.
    events: Events | None = None

    @property
    def cells_per_known(self) -> float:
        """Above 1 if `main` has interpolated cells."""
        main, actual = (np.count_nonzero(~np.isnan(each.paid)) for each in (self.main, self.actual))
        return main / actual if actual else 1.0

    def _payments_so_far(self, projection: Projection) -> Floats:
        share = self.earned_share
        if projection.events_so_far or not self.events or share is None or (share == 1).all():
            return projection.payments
        return for_events_so_far(projection, self.main, share, self.events)

    def so_far(self, projection: Projection) -> Projection:
        """Without the events still to come. Each origin keeps its coefficient of variation."""
        payments, share = self._payments_so_far(projection), self.earned_share
        if payments is projection.payments or share is None:
            return projection
        whole, left = (each.sum(axis=-1) for each in (projection.payments, payments))
        cut = replace(
            projection,
            ultimate=projection.ultimate + left - whole,
            payments=payments,
            events_so_far=True,
        )
        if projection.std_error is None:
            return cut
        error = np.r_[projection.std_error, projection.total_std_error]
        kept = np.where(share < 1, divide(left, whole, 1.0).clip(0, 1), 1.0)
        scale = np.r_[
            kept, np.sqrt(divide(error[:-1] ** 2 @ kept**2, error[:-1] @ error[:-1], 1.0))
        ]
        quantiles = projection.quantiles
        if quantiles is not None:
            last = slice(-quantiles.shape[1], None)
            quantiles = with_total(left)[last] + scale[last] * (quantiles - with_total(whole)[last])
        error = error * scale
        return replace(cut, std_error=error[:-1], total_std_error=error[-1], quantiles=quantiles)

    def restore(self, projection: Projection) -> Floats:
        """Projected payments for the events so far, in the money of their own dates."""
        payments = self._payments_so_far(projection)
        if self.prices is not None:
            years = (np.arange(payments.shape[-1]) + 0.5) * self.main.lag_months / 12
            payments = payments * self.prices.level(years)
        return payments


def plain(triangle: Triangle) -> Prepared:
    """With no layers or indexing."""
    return Prepared(triangle, gaps.filled(triangle) if gaps.needs_filling(triangle) else triangle)


def by_origin(cells: pl.DataFrame, column: str) -> Floats:
    """A column that is the same in all of an origin's cells, in the order of the origins."""
    return cells.unique("origin_month").sort("origin_month")[column].to_numpy()


def prepare(
    cells: pl.DataFrame, large_losses: bool, recoveries: bool, prices: PriceLevel | None
) -> Prepared:
    """From a segment's cells at the valuation date, with their layers.

    `earned_share` and `premium_share` are the parts of an origin's events and premium to date.
    """
    actual = Triangle.from_cells(cells)
    share, of_premium = by_origin(cells, "earned_share"), by_origin(cells, "premium_share")
    parts = {}
    if large_losses:
        parts["large losses"] = {"paid": pl.col("large_paid"), "incurred": pl.col("large_incurred")}
    if recoveries:
        parts["recoveries"] = dict.fromkeys(("paid", "incurred"), -pl.col("recovered"))
    layers = {name: Triangle.from_cells(cells.with_columns(**each)) for name, each in parts.items()}
    main = plain(replace(actual, premium=actual.premium / of_premium)).main
    for layer in layers.values():
        main = replace(main, paid=main.paid - layer.paid, incurred=main.incurred - layer.incurred)
    if prices is not None:
        month = int(np.max(actual.origin_month + actual.ages[latest_lag(actual.paid)]))
        main = _at_constant_prices(main, prices, month)
        layers = {name: _at_constant_prices(each, prices, month) for name, each in layers.items()}
    return Prepared(actual, main, layers, share, prices)


def _at_constant_prices(triangle: Triangle, prices: PriceLevel, month: int) -> Triangle:
    """Each payment is indexed once, from the middle of its period to the start of `month`."""
    ends = triangle.valuation_months + 1 - month
    known = ~np.isnan(triangle.paid)
    column = np.maximum.accumulate(np.where(known, np.arange(known.shape[-1]), 0), axis=-1)
    filled = np.nan_to_num(np.take_along_axis(triangle.paid, column, -1))
    real = np.diff(filled, prepend=0.0) / prices.level((ends - triangle.lag_months / 2) / 12)
    paid = np.where(known, real.cumsum(axis=-1), np.nan)
    level = prices.level(ends / 12)
    earned_at = np.minimum(triangle.origin_month + triangle.months / 2 - month, 0) / 12
    return replace(
        triangle,
        paid=paid,
        incurred=paid + (triangle.incurred - triangle.paid) / level,
        booked_incurred=paid + (triangle.booked_incurred - triangle.paid) / level,
        premium=triangle.premium / prices.level(earned_at),
    )


def paid_to_date(triangle: Triangle) -> Floats:
    return np.nan_to_num(latest(triangle.paid))
