"""Claims development: the estimates made at the time, reconciled to the liability [130]."""

from datetime import date

import polars as pl

from quarterclose.actuarial.ifrs17.disclosures.table import cells
from quarterclose.actuarial.ifrs17.journal import MANUAL_STEP
from quarterclose.actuarial.ifrs17.subledger import Subledger
from quarterclose.actuarial.periods import month_number, month_of

YEARS_SHOWN = 10
INCURRED = pl.col("component").is_in(["lic_pv", "lic_ra"])


def _year(month: pl.Expr, year_end: int) -> pl.Expr:
    """The financial year, named by the calendar year in which it ends."""
    return (month + 12 - year_end) // 12


def claims_history(
    position: pl.DataFrame, previous: pl.DataFrame | None, as_of: date, year_end: int
) -> pl.DataFrame:
    """Earlier closes' undiscounted estimates, untouched, and then this one's."""
    keys = ["held", "portfolio", "accident_year"]
    now = (
        position.drop_nulls("origin_month")
        .with_columns(accident_year=_year(pl.col("origin_month"), year_end))
        .group_by(keys)
        .agg(pl.col("paid").sum(), estimate=(pl.col("paid") + pl.col("reserve")).sum())
        .sort(keys)
        .with_columns(as_of=pl.lit(as_of))
        .select("as_of", *keys, "paid", "estimate")
    )
    return now if previous is None else pl.concat([previous, now], how="vertical_relaxed")


def development(
    history: pl.DataFrame,
    position: pl.DataFrame,
    subledger: Subledger,
    unanalysed: pl.Series,
    as_of: date,
    year_end: int,
) -> pl.DataFrame:
    """The table for contracts issued and, if there is reinsurance, held and net.

    A line of the block `estimate` is the years since the accident year. Its figure is from that
    year's last close. `unanalysed` names the groups that come with no claims by origin.
    """
    first = pl.select(_year(pl.lit(month_of(as_of)), year_end)).item() - YEARS_SHOWN + 1
    year, closed = pl.col("accident_year"), _year(month_number(pl.col("as_of")), year_end)
    shown = history.filter(
        year >= first, pl.col("as_of") == pl.col("as_of").max().over(closed)
    ).with_columns(column=year)
    latest = shown.filter(as_of=as_of)

    def lines(rows: pl.DataFrame, block: str, **amounts: pl.Expr) -> pl.DataFrame:
        index = ["held", "portfolio", "column"]
        return (
            rows.select(*index, **{name: each.cast(pl.Float64) for name, each in amounts.items()})
            .unpivot(index=index, variable_name="line", value_name="amount")
            .with_columns(block=pl.lit(block))
        )

    total = {"column": pl.lit("total")}
    estimate, paid, reserve = pl.col("estimate"), pl.col("paid"), pl.col("reserve")
    is_shown = (_year(pl.col("origin_month"), year_end) >= first).fill_null(False)
    booked = subledger.balances.filter(INCURRED).with_columns(**total)
    apart = booked.filter(~pl.col("manual"), pl.col("group_id").is_in(unanalysed.implode()))
    table = cells(
        "130",
        shown.with_columns(block=pl.lit("estimate"), line=closed - year, amount=estimate),
        lines(latest, "outstanding", current_estimate=estimate, paid=-paid),
        lines(latest.with_columns(**total), "reconciliation", years_shown=estimate - paid),
        lines(
            position.with_columns(**total),
            "reconciliation",
            older_years=pl.when(is_shown).then(0.0).otherwise(reserve),
            handling=pl.col("handling"),
            discounting=pl.col("present_value") - reserve - pl.col("handling"),
            default_allowance=pl.col("allowance"),
            risk_adjustment=pl.col("risk_adjustment"),
        ),
        lines(apart, "reconciliation", other_systems=pl.col("closing")),
        lines(booked.filter("manual"), "reconciliation", **{MANUAL_STEP: pl.col("closing")}),
    )
    if table.filter(side="held").is_empty():
        return table
    return cells("130", table, table.with_columns(side=pl.lit("net")))
