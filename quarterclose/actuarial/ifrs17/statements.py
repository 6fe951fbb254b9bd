"""The trial balance and the primary statements [78, 80 to 86]."""

import polars as pl

from quarterclose.actuarial.ifrs17.accounts import (
    IS_HELD,
    KEYS,
    KIND,
    PROFIT_OR_LOSS,
    Chart,
    on_side,
)
from quarterclose.actuarial.ifrs17.journal import MANUAL_STEP
from quarterclose.actuarial.ifrs17.subledger import SIDE, Subledger

ACCOUNT = ["portfolio", "account_key"]
LINE = ["statement", "side", "line", "portfolio", "manual", "column"]


def brought_forward(balances: pl.DataFrame, oci: pl.DataFrame) -> pl.DataFrame:
    """What a first close opens with: the contract balances and OCI, against opening equity."""
    opening = pl.col("opening")
    parts = pl.concat(
        [
            balances.select(
                "portfolio", account_key=on_side(pl.col("component")), closing=-opening
            ),
            oci.select("portfolio", account_key=on_side(pl.lit("oci")), closing=opening),
        ]
    )
    equity = parts.with_columns(-pl.col("closing"), account_key=pl.lit("opening_equity"))
    return pl.concat([parts, equity])


def trial_balance(journal: pl.DataFrame, previous: pl.DataFrame, chart: Chart) -> pl.DataFrame:
    """A row a portfolio and account; a debit balance is positive.

    Balances carry by account key, so the chart can change between closes.
    """
    amounts = ["opening", "debit", "credit"]
    totals = (
        pl.concat(
            [
                previous.select(*ACCOUNT, opening="closing"),
                journal.select(*ACCOUNT, "debit", "credit"),
            ],
            how="diagonal_relaxed",
        )
        .group_by(ACCOUNT)
        .agg(pl.col(amounts).sum())
        .filter(pl.any_horizontal(pl.col(amounts) != 0))
        .with_columns(closing=pl.col("opening") + pl.col("debit") - pl.col("credit"))
        .sort(pl.col("account_key").cast(pl.Enum(KEYS)), "portfolio")
    )
    return chart.name(totals).select("account", *ACCOUNT, *amounts, "closing")


def statements(subledger: Subledger, journal: pl.DataFrame) -> pl.DataFrame:
    """Position from the balances, and performance from the journal.

    Assets and liabilities are both positive. Income is positive and expense negative.
    """
    amount = pl.col("amount")
    position = subledger.ends().with_columns(
        statement=pl.lit("financial_position"),
        side=SIDE,
        line=pl.when("is_asset").then(pl.lit("assets")).otherwise(pl.lit("liabilities")),
        column="end",
        amount=pl.when("is_asset").then(-amount).otherwise(amount),
    )
    performance = (
        journal.filter(KIND.is_in([*PROFIT_OR_LOSS, "oci"]))
        .with_columns(held=IS_HELD)
        .with_columns(
            statement=pl.when(KIND == "oci")
            .then(pl.lit("oci"))
            .otherwise(pl.lit("profit_or_loss")),
            side=SIDE,
            line=KIND.replace({"oci": "finance"}),
            manual=pl.col("step").str.starts_with(MANUAL_STEP),
            column=pl.lit("period"),
            amount=pl.col("credit") - pl.col("debit"),
        )
    )
    return (
        pl.concat(each.select(*LINE, amount) for each in (position, performance))
        .group_by(LINE)
        .agg(amount.sum())
        .sort(LINE)
    )
