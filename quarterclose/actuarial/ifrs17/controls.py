"""Reconciliations that every close must pass. They check the booking, not the estimates."""

import polars as pl

from quarterclose.actuarial.ifrs17.accounts import BASE_KEY, KIND
from quarterclose.actuarial.ifrs17.booking import BALANCE

CONTROLS = pl.Schema(
    {
        "control": pl.String,
        "checked": pl.Int64,
        "largest_difference": pl.Float64,
        "passed": pl.Boolean,
    }
)


def agree(
    control: str, left: pl.DataFrame, right: pl.DataFrame, by: list[str], tolerance: float = 0.0
) -> pl.DataFrame:
    """Whether `amount` has the same total on both sides for every value of `by`."""
    amount = pl.col("amount")
    differences = (
        pl.concat([left.select(*by, amount), right.select(*by, -amount)], how="vertical_relaxed")
        .group_by(by)
        .agg(amount.sum().abs().cast(pl.Float64))
    )
    return differences.select(
        control=pl.lit(control),
        checked=pl.len(),
        largest_difference=amount.max().fill_null(0.0),
        passed=(amount <= tolerance).all(),
    ).cast(CONTROLS)


def ledger_controls(
    balances: pl.DataFrame, movements: pl.DataFrame, journal: pl.DataFrame
) -> pl.DataFrame:
    change = balances.with_columns(amount=pl.col("closing") - pl.col("opening"))
    account = pl.col("component")
    postings = journal.filter(KIND == "contracts").with_columns(account=BASE_KEY)
    return pl.concat(
        [
            agree("Opening plus movements equals closing", change, movements, BALANCE),
            agree(
                "Debits equal credits in every entry",
                journal.with_columns(amount="debit"),
                journal.with_columns(amount="credit"),
                ["entry_id"],
            ),
            agree(
                "The journal moves each liability from opening to closing",
                change.with_columns(account=account),
                postings.with_columns(amount=pl.col("credit") - pl.col("debit")),
                ["group_id", "account"],
            ),
        ]
    )
