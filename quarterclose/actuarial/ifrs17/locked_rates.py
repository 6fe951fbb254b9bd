"""Which curve is locked in: a group's at recognition, a claim's when it was incurred [B72].

Claims lock in by the quarter of their event. A quarter is numbered by its last month.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.curves import Curve, Curves
from quarterclose.actuarial.ifrs17.future_cover import time_of
from quarterclose.actuarial.ifrs17.incurred_claims import CELL
from quarterclose.actuarial.ifrs17.roll_forward import Valuation
from quarterclose.actuarial.periods import last_day, month_number, month_of

MONTH, ORIGIN = pl.col("month"), pl.col("origin_month")
QUARTER_KEY = pl.format("incurred {}", last_day(pl.col("quarter")))
# Books closed before claims locked in by quarter have one curve for each origin.
ORIGIN_KEY = pl.format("origin {}", ORIGIN)
COVERS = pl.Schema({"group_id": pl.String, "first": pl.Int64, "last": pl.Int64})
# Keeps the weights defined where nothing is expected to be unpaid.
FLOOR = 1e-6


def period_end(month: pl.Expr, as_of: date, months: int) -> pl.Expr:
    """The last month of the period that holds `month`, if a period ends on `as_of`."""
    return month + (month_of(as_of) - month) % months


class CurveHistory:
    """Curves by the time at which they were observed. Of two at one time, the later given wins."""

    def __init__(self, *curves: Curve) -> None:
        self._curves = {curve.observed: curve for curve in curves}

    def has(self, day: date) -> bool:
        return time_of(day) in self._curves

    def at(self, day: date) -> Curve:
        """The latest curve on or before `day`, or else the oldest [C13]."""
        earlier = [time for time in self._curves if time <= time_of(day)]
        return self._curves[max(earlier) if earlier else min(self._curves)]


def stored_curves(locked: pl.DataFrame) -> list[Curve]:
    parts = locked.partition_by("key")
    return [Curve.from_frame(points, points["observed"][0]) for points in parts]


def with_curves(locked: pl.DataFrame, curves: Mapping[str, Curve]) -> pl.DataFrame:
    """`locked`, with each of `curves` whose key has none yet."""
    new = Curves.of(curves).table.join(locked, on="key", how="anti")
    return Curves(pl.concat([locked, new])).table


def reserves_by_month(
    valuation: Valuation, profile: Floats, open_claims: pl.DataFrame | None
) -> pl.DataFrame:
    """Each origin's gross reserve, as a `weight` for each `month` of its events.

    What is `outstanding` on `open_claims` lies at their `event_date`. The rest follows the
    `profile` of events, times the share that is still unpaid on origins of that age.
    """
    now, amount = month_of(valuation.as_of), pl.col("amount")
    ultimate = pl.col("paid") + pl.col("reserve")
    origins = (
        valuation.incurred.filter(ultimate > 0)
        .group_by("origin_month")
        .agg(pl.col("reserve").sum(), unpaid=pl.col("reserve").sum() / ultimate.sum())
    )
    events = (
        origins.join(
            pl.DataFrame({"later": np.arange(len(profile)), "share": profile}), how="cross"
        )
        .with_columns(month=ORIGIN + pl.col("later"))
        .filter(now >= MONTH)
    )
    if events.is_empty():
        return events.select("origin_month", "month", weight="share")
    share = pl.col("share")
    ages = (
        events.group_by("origin_month", "unpaid")
        .agg(month=(MONTH * share).sum() / share.sum())
        .sort("month")
    )
    unpaid = np.interp(events["month"], ages["month"], ages["unpaid"]).clip(0, 1) + FLOOR
    known = events.clear().select("origin_month", "month", amount="reserve")
    if open_claims is not None:
        known = (
            open_claims.filter(pl.col("event_date") <= valuation.as_of, pl.col("outstanding") > 0)
            .group_by("origin_month", month=month_number(pl.col("event_date")))
            .agg(amount=pl.col("outstanding").sum())
        )
    rest = (pl.col("reserve") - amount.fill_null(0.0)).clip(lower_bound=FLOOR)
    spread = (
        events.with_columns(share * unpaid)
        .join(known.group_by("origin_month").agg(amount.sum()), on="origin_month", how="left")
        .select("origin_month", "month", amount=rest * share / share.sum().over("origin_month"))
    )
    weights = pl.concat([known, spread], how="vertical_relaxed").rename({"amount": "weight"})
    return weights.sort(pl.all())


def quarter_shares(
    valuation: Valuation, weights: pl.DataFrame, covers: pl.DataFrame, since: date, span: int
) -> pl.DataFrame:
    """`CELL`, `quarter` and `share`: when the claims behind each cell's reserve were incurred.

    `current` cells hold the events after `since`. A group in `covers` has only the events of its
    months. A cell that no weight reaches takes the last that it can of its origin's `span` months.
    """
    cells = valuation.cash_flows.filter(pl.col("amount") != 0).select(CELL).unique()
    quarter, current = period_end(MONTH, valuation.as_of, 3), pl.col("current")
    inside = (
        cells.join(weights, on="origin_month", maintain_order="right")
        .join(covers, on="group_id", how="left", maintain_order="left")
        .filter(
            (month_of(since) < MONTH) == current,
            MONTH.is_between("first", "last").fill_null(True),
            pl.col("weight") > 0,
        )
    )
    last = pl.min_horizontal(ORIGIN + span - 1, month_of(since))
    others = cells.join(inside, on=CELL, how="anti").with_columns(
        month=pl.when(current).then(month_of(valuation.as_of)).otherwise(last), weight=1.0
    )
    weight = pl.col("weight")
    return (
        pl.concat([inside, others], how="diagonal_relaxed")
        .group_by(*CELL, quarter=quarter)
        .agg(weight.sum())
        .sort(*CELL, "quarter")
        .filter(weight > FLOOR * weight.sum().over(CELL))
        .select(*CELL, "quarter", share=weight / weight.sum().over(CELL))
    )


def split_by_curve(flows: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """Cash flows, divided among the `key`s of their cells' `shares`."""
    return (
        flows.filter(pl.col("amount") != 0)
        .join(shares, on=CELL, how="left", maintain_order="left_right")
        .with_columns(pl.col("amount", "handling", "allowance") * pl.col("share").fill_null(1.0))
    )
