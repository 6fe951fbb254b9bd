"""What happened to earlier claims in the period, beside what the opening close expected."""

import polars as pl

from quarterclose.actuarial.ifrs17.roll_forward import Valuation


def actual_vs_expected(opening: Valuation, closing: Valuation) -> pl.DataFrame:
    """By origin, undiscounted, for events up to the opening date."""
    paid, ultimate = pl.col("paid").sum(), (pl.col("paid") + pl.col("reserve")).sum()
    expected = (
        opening.cash_flows.filter(pl.col("payment_date") <= closing.as_of)
        .group_by("origin_month")
        .agg(expected_paid=pl.col("amount").sum())
    )
    before = opening.incurred.group_by("origin_month", "origin").agg(
        paid_then=paid, opening_ultimate=ultimate
    )
    now = (
        closing.incurred.filter(~pl.col("current"))
        .group_by("origin_month")
        .agg(paid_now=paid, closing_ultimate=ultimate)
    )
    return (
        before.join(now, on="origin_month")
        .join(expected, on="origin_month", how="left")
        .sort("origin_month")
        .select(
            "origin",
            pl.col("expected_paid").fill_null(0.0),
            actual_paid=pl.col("paid_now") - pl.col("paid_then"),
            opening_ultimate="opening_ultimate",
            closing_ultimate="closing_ultimate",
        )
    )
