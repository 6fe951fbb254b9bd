"""The figures that a close is summed up in."""

import polars as pl

from quarterclose.actuarial.ifrs17 import journal
from quarterclose.actuarial.ifrs17.accounts import PROFIT_OR_LOSS
from quarterclose.actuarial.ifrs17.roll_forward import COMPONENTS

FIGURES = {
    "reserve": "Claims reserve, undiscounted",
    "lic_pv": "Incurred claims: present value",
    "lic_ra": "Incurred claims: risk adjustment",
    "lrc": "Remaining coverage",
    "loss_component": "Loss component",
    "liability": "Insurance contract liability",
    "opening_liability": "Liability at opening",
    "revenue": "Insurance revenue",
    "service_expense": "Insurance service expense",
    "finance_expense": "Insurance finance expense",
    "result": "Insurance result",
}
NEED_POLICIES = ["lrc", "loss_component", "revenue", "result"]
NEED_CLAIMS = ["reserve", "lic_pv", "lic_ra", "result"]


def headline(tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """A row for the whole book (null segment), then one a segment.

    A figure that the data cannot support is null, not nil. So is the book's result if any
    segment's is.
    """
    closing, amount = pl.col("closing"), pl.col("amount")
    balances = (
        tables["balances"]
        .group_by("segment")
        .agg(
            *(closing.filter(pl.col("component") == name).sum().alias(name) for name in COMPONENTS),
            liability=closing.sum(),
            opening_liability=pl.col("opening").sum(),
        )
    )
    line = journal.STEP_KIND
    results = (
        tables["movements"]
        .group_by("segment")
        .agg(
            revenue=-amount.filter(line == "revenue").sum(),
            service_expense=amount.filter(line == "service_expense").sum(),
            finance_expense=amount.filter(line == "finance").sum(),
            result=-amount.filter(line.is_in(PROFIT_OR_LOSS)).sum(),
        )
    )
    segment = pl.col("segment")
    covered = pl.concat(
        [
            tables["remaining_coverage"]["segment"],
            tables["movements"].filter(component="lrc")["segment"],
        ]
    )
    claimed = pl.concat(
        [
            tables["reserve_summary"]["segment"],
            tables["movements"].filter(component="lic_pv")["segment"],
        ]
    )
    has_policies, has_claims = segment.is_in(covered.implode()), segment.is_in(claimed.implode())
    figures = (
        balances.join(results, on="segment", how="left")
        .join(tables["reserve_summary"].select("segment", "reserve"), on="segment", how="left")
        .select(segment, pl.col(list(FIGURES)).cast(pl.Float64).fill_null(0.0))
        .with_columns(pl.when(has_policies).then(pl.col(NEED_POLICIES)))
        .with_columns(pl.when(has_claims).then(pl.col(NEED_CLAIMS)))
        .sort("segment")
    )
    values = pl.col(list(FIGURES))
    total = figures.select(pl.when(values.count() > 0).then(values.sum().round(6)).name.keep())
    if figures["result"].has_nulls():
        total = total.with_columns(result=pl.lit(None, pl.Float64))
    return pl.concat([figures.clear(), total, figures], how="diagonal")


def headline_rows(figures: pl.DataFrame, most_segments: int) -> list[list[str]]:
    """The headline as text, a row a figure, headers first. Segments show if there are few."""
    shown = figures if 2 < figures.height <= most_segments + 1 else figures.head(1)
    rows = [["", *(name or "Total" for name in shown["segment"])]]
    for name, label in FIGURES.items():
        rows.append([label, *(whole(value, "not measured") for value in shown[name])])
    return rows


def whole(value: float | None, blank: str = "") -> str:
    if value is None:
        return blank
    return f"{round(value):,}" if abs(value) < float("inf") else "unknown"
