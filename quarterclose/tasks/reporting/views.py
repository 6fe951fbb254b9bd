"""Result tables laid out for reading. The page and the workbook share them."""

import polars as pl

from quarterclose.actuarial.ifrs17.journal import STEPS
from quarterclose.actuarial.ifrs17.roll_forward import CATCH_UP, COMPONENTS

LABELS = {
    "lrc": "Remaining coverage",
    "lic_pv": "Claims: present value",
    "lic_ra": "Claims: risk adjustment",
    "group_id": "Group",
    "entry_id": "Entry",
    "std_error": "Standard error",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
}
# Columns that are not money.
PERCENTAGES = {"loss_ratio", "prior_loss_ratio", "confidence_level", "rate", "adequacy"}
FACTORS = {"factor", "to_ultimate", "sigma", "deviance", "constant_deviance", "largest_difference"}


def label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " ").capitalize())


def triangle_view(cells: pl.DataFrame, measure: str) -> pl.DataFrame:
    """One segment's cells with origins down and lags across."""
    lags = cells["lag"].unique().sort()
    return cells.sort("origin_month").pivot("lag", on_columns=lags, index="origin", values=measure)


def reserves_view(reserves: pl.DataFrame) -> pl.DataFrame:
    """Each method's reserve side by side, then the selection."""
    key = ["segment", "origin"]
    methods = reserves.filter(pl.col("method") != "mack").pivot(
        "method", index=key, values="reserve"
    )
    selected = reserves.filter("selected")
    return (
        selected.select(*key, "paid")
        .join(methods, on=key, maintain_order="left")
        .join(
            selected.select(*key, "ultimate", "std_error", selected_reserve="reserve"),
            on=key,
            maintain_order="left",
        )
        .select(pl.exclude("ultimate", "std_error"), "ultimate", "std_error")
    )


def roll_forward_view(balances: pl.DataFrame, movements: pl.DataFrame) -> pl.DataFrame:
    """Opening, each step and closing down the side; components across [100]."""
    steps = ["opening", *(step + end for step in STEPS for end in ("", CATCH_UP)), "closing"]
    ends = balances.unpivot(
        ["opening", "closing"], index="component", variable_name="step", value_name="amount"
    )
    amount = pl.col("amount")
    return (
        pl.concat([ends, movements.select(ends.columns)])
        .group_by("step")
        .agg(
            *(amount.filter(pl.col("component") == name).sum().alias(name) for name in COMPONENTS),
            total=amount.sum(),
        )
        .sort(pl.col("step").cast(pl.Enum(steps)))
        .with_columns(pl.col("step").replace_strict({step: label(step) for step in steps}))
    )


def groups_view(balances: pl.DataFrame) -> pl.DataFrame:
    """Closing balances of the groups that have any."""
    return (
        balances.pivot("component", on_columns=COMPONENTS, index="group_id", values="closing")
        .filter(pl.any_horizontal(pl.col(COMPONENTS) != 0))
        .with_columns(total=pl.sum_horizontal(COMPONENTS))
    )


def pricing_view(premiums: pl.DataFrame) -> pl.DataFrame:
    """Charged against technical premium, by segment and year of inception."""
    year = pl.col("inception_date").dt.year().cast(pl.String)
    return (
        premiums.drop_nulls("technical_premium")
        .group_by("segment", cohort=year)
        .agg(
            pl.len().alias("policies"),
            pl.col("expected_claims", "technical_premium", "premium").sum(),
        )
        .with_columns(
            adequacy=pl.when(pl.col("technical_premium") > 0).then(
                pl.col("premium") / pl.col("technical_premium")
            )
        )
        .sort("segment", "cohort")
    )


def trial_balance_view(journal: pl.DataFrame) -> pl.DataFrame:
    accounts = journal.group_by("account").agg(pl.col("debit", "credit").sum()).sort("account")
    total = journal.select(pl.lit("Total").alias("account"), pl.col("debit", "credit").sum())
    return pl.concat([accounts, total])
