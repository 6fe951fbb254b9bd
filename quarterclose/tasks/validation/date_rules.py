"""Rules that the data must meet to be valued at a given date."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from quarterclose.actuarial.curves import curve_at
from quarterclose.actuarial.periods import month_of, months_before
from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.tasks.validation.rules import broken, finding


def diagonal_rule(cells: pl.DataFrame, day: date) -> Iterator[pl.DataFrame]:
    """An origin's cells must reach `day`, unless they already reach the triangle's last lag."""
    month = month_of(day)
    begun = cells.filter(pl.col("origin_month") <= month, pl.col("paid").is_not_null())
    out_of_step = (month + 1 - pl.col("origin_month")) % pl.col("origin_months") != 0
    if months := begun.filter(out_of_step)["origin_months"].to_list():
        message = f"the triangles develop every {months[0]} months and have no diagonal at {day}"
        yield finding("triangles", "diagonal", message)
        return
    known_lag = pl.col("lag").filter(month >= VALUATION_MONTH).max()
    due = (month + 1 - pl.col("origin_month")) // pl.col("origin_months")
    origins = (
        begun.group_by("segment", "origin", maintain_order=True)
        .agg(pl.col("file", "row", "origin_month", "origin_months").last(), known=known_lag)
        .with_columns(pl.col("known").fill_null(0))
    )
    last_lag = pl.col("known").max().over("segment").clip(lower_bound=1)
    short = pl.col("known") < pl.min_horizontal(due, last_lag)
    message = f"segment {{}}, origin {{}} has no paid amount at {day} (lag {{}})"
    yield broken("triangles", "diagonal", origins, short, message, "segment", "origin", due)


def curve_date_rule(curves: pl.DataFrame, day: date) -> Iterator[pl.DataFrame]:
    if curve_at(curves, day).is_empty():
        yield finding("yield_curve", "curve_date", f"no curve is dated {day}")


def stale_extract_rule(activity: pl.DataFrame, day: date) -> Iterator[pl.DataFrame]:
    """`activity` holds each distinct transaction date."""
    known = activity.filter(pl.col("transaction_date") <= day)["transaction_date"].sort()
    if len(known) and known[-1] <= months_before(day, 12):
        yield finding("claims", "stale_extract", f"the last transaction by {day} is on {known[-1]}")
