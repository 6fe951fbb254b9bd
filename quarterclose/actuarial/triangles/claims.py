"""From claim transactions to claims, and to triangles, as known at a valuation date."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import month_of, period_label, period_start, years_after
from quarterclose.actuarial.triangles.triangle import CELLS, MEASURES

CLAIM = ["segment", "claim_id"]


def movements_known_at(transactions: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Transactions up to `as_of`, with the change each makes to incurred and to the count.

    A blank case reserve leaves the balance as it was. Within a day, the given order holds.
    A claim counts from its first transaction: an extract may lack claims reported but not yet
    touched, and counting the others by report date would understate only the newest diagonal.
    """
    known = transactions.filter(pl.col("transaction_date") <= as_of).sort(
        *CLAIM, "transaction_date", maintain_order=True
    )
    first = pl.any_horizontal(pl.col(CLAIM).ne_missing(pl.col(CLAIM).shift()))
    stated = pl.col("case_reserve")
    balance = pl.when("first").then(stated.fill_null(0.0)).otherwise(stated).forward_fill()
    before = pl.when("first").then(0.0).otherwise(pl.col("balance").shift())
    return (
        known.with_columns(first=first)
        .with_columns(balance=balance)
        .with_columns(
            incurred=pl.col("paid") + pl.col("balance") - before,
            count=pl.col("first").cast(pl.Float64),
            claim=pl.col("first").cum_sum(),
        )
    )


def summarise_claims(
    movements: pl.DataFrame, as_of: date, opening: date, prices: PriceLevel
) -> pl.DataFrame:
    """A row a claim. `indexed_paid` is at the prices of `as_of`, by payment date."""
    day = pl.col("transaction_date")
    level = prices.level(movements.select(years_after(day, as_of)).to_series())
    return (
        movements.with_columns(
            indexed_paid=pl.col("paid") / pl.Series(level),
            paid_before=pl.when(day <= opening).then("paid").otherwise(0.0),
        )
        .group_by("claim", maintain_order=True)
        .agg(
            pl.col(*CLAIM, "policy_id", "term_start", "accident_date").first(),
            pl.col("paid", "paid_before", "indexed_paid").sum(),
            case_reserve=pl.col("balance").last(),
        )
        .drop("claim")
    )


def period_increments(movements: pl.DataFrame, months: int) -> pl.DataFrame:
    """Movements summed by segment, accident period and lag."""
    origin = period_start(pl.col("accident_date"), months)
    lag = (period_start(pl.col("transaction_date"), months) - origin) // months + 1
    has_case_reserves = pl.col("case_reserves").sum().over("segment") > 0
    return (
        movements.group_by("segment", origin_month=origin, lag=lag)
        .agg(pl.col(MEASURES).sum(), case_reserves=pl.col("case_reserve").count())
        .sort("segment", "origin_month", "lag")
        # Rounding keeps the order of the additions out of the content key.
        .with_columns(pl.col(MEASURES).round(6))
        .with_columns(incurred=pl.when(has_case_reserves).then("incurred"))
        .drop("case_reserves")
    )


def cumulate(increments: pl.DataFrame, first_month: int, as_of: date, months: int) -> pl.DataFrame:
    """One segment's full triangle. A period with no transaction is a known zero."""
    starts = np.arange(first_month, month_of(as_of) + 1, months)
    grid = pl.DataFrame(
        {
            "origin": [period_label(start, months) for start in starts.tolist()],
            "origin_month": starts,
            "ages": np.arange(len(starts), 0, -1),
        }
    ).with_columns(lag=pl.int_ranges(1, pl.col("ages") + 1))
    given = [name for name in MEASURES if increments[name].is_not_null().any()]
    return (
        grid.explode("lag")
        .join(increments, on=["origin_month", "lag"], how="left", maintain_order="left")
        .with_columns(
            pl.col(given).fill_null(0.0).cum_sum().over("origin_month").round(6),
            origin_months=months,
            premium=None,
        )
        .select(CELLS.names())
        .cast(CELLS)
    )
