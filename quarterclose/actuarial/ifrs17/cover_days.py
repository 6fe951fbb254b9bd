"""How each origin's risk and premium fall on its days, for treaties that cover only some."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import COVER_END, INCEPTION, TERM_DAYS, typical_term_months
from quarterclose.actuarial.ifrs17.earning import ONE_DAY
from quarterclose.actuarial.periods import first_day, last_day
from quarterclose.actuarial.triangles.grain import Grain

DAY, EARNED, ORIGIN = pl.col("day"), pl.col("earned"), pl.col("origin_month")


def exposure_by_day(
    policies: pl.DataFrame, origins: pl.DataFrame, grain: Grain, as_of: date
) -> pl.DataFrame:
    """`origin_month`, `day`, its expected claims (`earned`), and whether it `has_policies`.

    An origin with none is taken as even: in its events, or for underwriting in its inceptions.
    """
    ratio = pl.col("initial_loss_ratio")
    expected = pl.col("premium") * ratio.fill_null(ratio.median()).fill_null(1.0)
    terms = policies.select(INCEPTION, COVER_END, "term_start", daily=expected / TERM_DAYS)
    written = _by_day(terms, grain, as_of).join(origins, on="origin_month", how="semi")
    term = f"{typical_term_months(policies)}mo" if grain.origin == "underwriting" else "1d"
    even = (
        origins.join(written, on="origin_month", how="anti")
        .select(day=pl.date_ranges(first_day(ORIGIN), last_day(ORIGIN + grain.months - 1)))
        .explode("day")
        .select(
            inception_date=DAY, term_start=DAY, cover_end=DAY.dt.offset_by(term) - ONE_DAY, daily=1
        )
    )
    return pl.concat(
        [
            written.with_columns(has_policies=True),
            _by_day(even, grain, as_of).with_columns(has_policies=False),
        ]
    ).sort("origin_month", "day")


def _by_day(terms: pl.DataFrame, grain: Grain, as_of: date) -> pl.DataFrame:
    """The `daily` amounts in force each day, as a running sum of those that start and stop."""
    underwriting, daily = grain.origin == "underwriting", pl.col("daily").cast(pl.Float64)
    terms = terms.with_columns(
        cover_end=pl.min_horizontal(COVER_END, pl.lit(as_of)),
        origin_month=grain.origin_month(pl.col("term_start")) if underwriting else 0,
    ).filter(INCEPTION <= COVER_END)
    changes = [
        terms.select(ORIGIN, daily, day=INCEPTION),
        terms.select(ORIGIN, -daily, day=COVER_END + ONE_DAY),
    ]
    return (
        pl.concat(changes)
        .group_by("origin_month", "day")
        .agg(daily.sum())
        .sort("origin_month", "day")
        .with_columns(earned=daily.cum_sum().over(ORIGIN), until=DAY.shift(-1).over(ORIGIN))
        # Where all cover has stopped, the sum is left with rounding error.
        .filter(EARNED.gt(1e-12 * daily.abs().max()), pl.col("until").is_not_null())
        .with_columns(day=pl.date_ranges(DAY, "until", closed="left"))
        .explode("day")
        .select(
            origin_month=ORIGIN if underwriting else grain.origin_month(DAY), day=DAY, earned=EARNED
        )
    )


def premium_by_day(cells: pl.DataFrame, exposure: pl.DataFrame) -> pl.DataFrame:
    """`origin_month`, `day` and `premium`, from the triangle, for the origins with no policies.

    An origin's latest premium is what it has earned. If it rises on every diagonal until the
    origin is complete, those say when it was earned. Otherwise it follows the exposure.
    """
    premium, valued = pl.col("premium"), pl.col("valuation_date")
    stated = (
        cells.sort("origin_month", "valuation_date")
        .select(ORIGIN, valued, premium.forward_fill().backward_fill().over(ORIGIN))
        .with_columns(
            rise=(premium - premium.shift(fill_value=0.0)).over(ORIGIN),
            premium=premium.last().over(ORIGIN),
        )
    )
    rise = pl.col("rise")
    weight = (
        pl.when((rise > 0).all().over(ORIGIN))
        .then(rise * EARNED / EARNED.sum().over(ORIGIN, valued))
        .otherwise(EARNED)
    )
    return (
        exposure.filter(has_policies=False)
        .join_asof(
            stated,
            left_on="day",
            right_on="valuation_date",
            by="origin_month",
            strategy="forward",
            check_sortedness=False,
        )
        .filter(premium != 0)
        .with_columns(earned=weight)
        .select(ORIGIN, DAY, premium * EARNED / EARNED.sum().over(ORIGIN))
    )
