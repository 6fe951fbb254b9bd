"""When premium is received. The liability for remaining coverage follows the cash [55]."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from quarterclose.actuarial.cover import CONTRACT, INCEPTION
from quarterclose.actuarial.periods import month_number


def scheduled_receipts(day: date, instalments: Mapping[str, int]) -> pl.Expr:
    """Premium due by `day`: at inception, or in equal instalments so many times a year.

    None falls due after a cancellation.
    """
    if not instalments:
        return pl.col("premium") * (INCEPTION <= day)

    def whole_months(until: pl.Expr) -> pl.Expr:
        short = until.dt.day() < pl.min_horizontal(
            INCEPTION.dt.day(), until.dt.month_end().dt.day()
        )
        return month_number(until) - month_number(INCEPTION) - short

    apart = 12 // pl.col("segment").replace_strict(instalments, default=None, return_dtype=pl.Int64)
    # A term that ends on its anniversary has no instalment that day.
    count = (
        (whole_months(pl.col("expiry_date") - pl.duration(days=1)) // apart + 1)
        .clip(1)
        .fill_null(1)
    )
    due = (
        (whole_months(pl.min_horizontal("cover_end", pl.lit(day))) // apart + 1)
        .clip(1)
        .fill_null(1)
    )
    return pl.col("premium") * pl.min_horizontal(due, count) / count * (INCEPTION <= day)


def actual_receipts(policies: pl.DataFrame, receipts: pl.DataFrame, day: date) -> pl.Series:
    """The receipts of each contract by `day`, on its first row; none before it has begun."""
    received = (
        receipts.filter(pl.col("date") <= day, pl.col("term_start") <= day)
        .group_by(CONTRACT)
        .agg(pl.col("amount").sum().round(6))
    )
    first = pl.struct(CONTRACT).is_first_distinct()
    joined = policies.select(CONTRACT).join(
        received, on=CONTRACT, how="left", maintain_order="left"
    )
    return joined.select(pl.col("amount").fill_null(0.0) * first).to_series()


def link_receipts(receipts: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """Add `term_start`: that of the stated inception, else the last term begun, else the first."""
    terms = policies.select(CONTRACT).unique().sort("term_start")
    dated = receipts.with_columns(by=pl.coalesce("inception_date", "date")).sort("by")
    last = dated.join_asof(
        terms, left_on="by", right_on="term_start", by="policy_id", check_sortedness=False
    )
    first = terms.group_by("policy_id").agg(first=pl.col("term_start").min())
    return (
        last.join(first, on="policy_id", how="left")
        .with_columns(pl.coalesce("term_start", "first"))
        .drop("by", "first")
    )
