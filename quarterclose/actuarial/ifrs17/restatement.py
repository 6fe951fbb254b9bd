"""The entries that take a ledger from a signed close to its restatement."""

import polars as pl

from quarterclose.errors import ControlError

ENTRY = ["group_id", "segment", "component", "step", "portfolio"]
LINE = ["account", "account_key"]
OPENING_STEP = "opening_restated"


def journal_lines(journal: pl.DataFrame) -> pl.DataFrame:
    return journal.select(*ENTRY, *LINE, net=pl.col("debit") - pl.col("credit"))


def opening_lines(trial_balance: pl.DataFrame) -> pl.DataFrame:
    """The balances brought forward, as one entry a portfolio."""
    return trial_balance.select("portfolio", *LINE, step=pl.lit(OPENING_STEP), net="opening")


def difference(signed: list[pl.DataFrame], restated: list[pl.DataFrame]) -> pl.DataFrame:
    """Restated lines less signed ones, in exact minor units, with the journal's own columns."""
    net = pl.col("net")
    lines = (
        pl.concat(
            [*restated, *(each.with_columns(-net) for each in signed)], how="diagonal_relaxed"
        )
        .group_by(*ENTRY, *LINE)
        .agg(net.sum())
        .filter(net != 0)
        .sort(*ENTRY, net < 0, *LINE)
        .with_columns(entry_id=pl.struct(ENTRY).rle_id().cast(pl.Int64) + 1)
    )
    if lines.group_by("entry_id").agg(net.sum()).filter(net != 0).height:
        raise ControlError("The restatement's journal does not balance, so nothing was published.")
    nil = pl.lit(0).cast(lines.schema["net"])
    return lines.with_columns(
        debit=pl.max_horizontal(net, nil), credit=pl.max_horizontal(-net, nil)
    ).select("entry_id", "group_id", "account", "debit", "credit", *ENTRY[1:], "account_key")
