"""Whether long origin periods are alike enough for one to show how another develops."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import divide
from quarterclose.actuarial.periods import month_of
from quarterclose.actuarial.triangles.grain import Grain

# Only so many of the newest origins are compared: the older ones barely steer the reserve.
RECENT = 5
# Origins are unlike when this share of the cover falls in other quarters. With only claims to go
# by, chance adds this multiple of one over the root of their number.
MOVED, CHANCE = 0.1, 1.5


def event_parts(claims: pl.DataFrame, earned: pl.DataFrame, grain: Grain) -> pl.DataFrame:
    """By `origin_month` and `month` of the events: the `case_reserve`, and a `weight`.

    That is the premium `earned`, or with none the number of claims.
    """
    month = grain.by_event.origin_month(pl.col("event_date"))
    weight = pl.lit(float(earned.is_empty()))
    rows = claims.select("origin_month", "case_reserve", month=month, weight=weight)
    return (
        pl.concat([rows, earned.rename({"earned": "weight"})], how="diagonal_relaxed")
        .group_by("origin_month", "month")
        .agg(pl.col("weight", "case_reserve").sum().round(6))
        .sort("origin_month", "month")
    )


def are_unlike(parts: pl.DataFrame, by_count: bool, grain: Grain, as_of: date) -> bool:
    """Whether an origin's cover falls otherwise than the one's before, up to the same age."""
    step, end = grain.by_event.months, month_of(as_of) + 1
    starts = np.arange(parts["origin_month"][0], end, grain.months)[-RECENT:]
    first = int(starts[0])
    rows = parts.filter(pl.col("origin_month") >= first)
    ages = (end - starts) // step
    weights = np.zeros((len(starts), ages[0] + 1))
    later = (rows["month"] - rows["origin_month"]).clip(0) // step
    row = (rows["origin_month"] - first) // grain.months
    np.add.at(weights, (row.to_numpy(), later.to_numpy()), rows["weight"].to_numpy())
    # (older or newer, pair, period)
    pairs = np.stack([weights[:-1], weights[1:]]) * (np.arange(ages[0] + 1) < ages[1:, None])
    totals = pairs.sum(axis=-1)
    moved = np.abs(np.subtract(*divide(pairs, totals[..., None]))).sum(axis=-1) / 2
    bar = MOVED + by_count * CHANCE * np.sqrt(divide(1.0, np.abs(totals)).mean(axis=0))
    return bool(((moved > bar) & (totals > 0).all(axis=0)).any())
