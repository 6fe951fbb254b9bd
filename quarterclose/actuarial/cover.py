"""How a policy's cover passes: by the day, from inception to expiry or cancellation."""

from datetime import date

import polars as pl

from quarterclose.actuarial.periods import DAYS_A_YEAR, first_day, last_day, period_start

# Renewals may share an id, so a contract is an id and the day its term began.
CONTRACT = ["policy_id", "term_start"]
# Keeps users' column names apart from ours.
FACTOR_PREFIX = "factor:"


def days(first: pl.Expr, last: pl.Expr) -> pl.Expr:
    """Days from `first` to `last`, both counted; nil if they are the wrong way round."""
    return ((last - first).dt.total_days() + 1).clip(lower_bound=0)


INCEPTION, COVER_END = pl.col("inception_date"), pl.col("cover_end")
TERM_DAYS = days(INCEPTION, pl.col("expiry_date"))


def policies_known_at(policies: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Policies begun by `as_of`, with `cover_end`, their last day of cover as then known."""
    cancelled = pl.when(pl.col("cancel_date") <= as_of).then("cancel_date")
    return (
        policies.filter(pl.col("inception_date") <= as_of)
        .with_columns(
            cancel_date=cancelled,
            cover_end=pl.min_horizontal("expiry_date", cancelled - pl.duration(days=1)),
            exposure=pl.col("exposure").fill_null(TERM_DAYS / DAYS_A_YEAR),
            acquisition_cost=pl.col("acquisition_cost").fill_null(0.0),
        )
        .sort(*CONTRACT, "inception_date")
    )


def earned_share(day: date) -> pl.Expr:
    """The share of the written term that was covered up to the end of `day`."""
    return days(INCEPTION, pl.min_horizontal(COVER_END, pl.lit(day))) / TERM_DAYS


def unexpired_share(day: date) -> pl.Expr:
    """The share of the written term still to be covered after `day`."""
    return days(pl.lit(day) + pl.duration(days=1), COVER_END) / TERM_DAYS


def earned_by_period(
    policies: pl.DataFrame, amount: pl.Expr, as_of: date, months: int, by: list[str]
) -> pl.DataFrame:
    """`amount` earned in each calendar period up to `as_of`: `by`, `origin_month`, `earned`."""
    start = pl.col("origin_month")
    covered = days(
        pl.max_horizontal(INCEPTION, first_day(start)),
        pl.min_horizontal(COVER_END, last_day(start + months - 1)),
    )
    return (
        policies.select(
            *by,
            INCEPTION,
            cover_end=pl.min_horizontal(COVER_END, pl.lit(as_of)),
            daily=amount / TERM_DAYS,
        )
        .filter(INCEPTION <= COVER_END)
        .with_columns(
            origin_month=pl.int_ranges(
                period_start(INCEPTION, months), period_start(COVER_END, months) + 1, months
            )
        )
        .explode("origin_month")
        .with_columns(earned=pl.col("daily") * covered)
        .group_by(*by, "origin_month")
        .agg(pl.col("earned").sum())
        .sort(*by, "origin_month")
    )
