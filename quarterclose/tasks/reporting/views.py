"""Result tables laid out for reading. The page and the workbook share them."""

import polars as pl

from quarterclose.actuarial.ifrs17.roll_forward import COMPONENTS

LABELS = {
    "lrc": "Remaining coverage",
    "lic_pv": "Claims: present value",
    "lic_ra": "Claims: risk adjustment",
    "group_id": "Group",
    "entry_id": "Entry",
    "std_error": "Standard error",
    "one_year_std_error": "One-year error",
    "odp": "ODP",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
}
# Columns that are not money.
PERCENTAGES = {
    "variance_kept",
    "credibility",
    "loss_ratio",
    "weight",
    "level",
    "confidence_level",
    "rate",
    "adequacy",
}
FACTORS = {
    "relativity",
    "coefficient",
    "coefficient_error",
    "value",
    "statistic",
    "lower",
    "upper",
    "residual",
    "factor",
    "to_ultimate",
    "sigma",
    "deviance",
    "constant_deviance",
    "largest_difference",
}


def label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " ").capitalize())


def triangle_view(cells: pl.DataFrame, measure: str) -> pl.DataFrame:
    """One segment's cells with origins down and lags across."""
    lags = cells["lag"].unique().sort()
    return cells.sort("origin_month").pivot("lag", on_columns=lags, index="origin", values=measure)


def _is_compared() -> pl.Expr:
    """Mack repeats the chain ladder, and the selection has a column of its own."""
    method = pl.col("method")
    repeats = (method == "mack") & (method == "chain_ladder").any()
    return ~repeats & (method != "selection")


def reserves_view(reserves: pl.DataFrame) -> pl.DataFrame:
    """Each method's reserve side by side, then the selection."""
    key = ["segment", "origin"]
    methods = reserves.filter(_is_compared()).pivot("method", index=key, values="reserve")
    selected = (
        reserves.with_columns(order=pl.int_range(pl.len()).first().over(key))
        .filter("selected")
        .sort("order")
    )
    return (
        selected.select(*key, "paid")
        .join(methods, on=key, maintain_order="left")
        .join(
            selected.select(
                *key, "ultimate", "std_error", selected="method", selected_reserve="reserve"
            ),
            on=key,
            maintain_order="left",
        )
        .select(pl.exclude("ultimate", "std_error"), "ultimate", "std_error")
    )


def quantiles_view(quantiles: pl.DataFrame) -> pl.DataFrame:
    named = quantiles.with_columns(
        pl.col("segment").fill_null("Total"),
        level=(pl.col("level") * 100).round(1).cast(pl.String).str.strip_suffix(".0") + "%",
    )
    return named.pivot("level", index="segment", values="reserve")


def experience_view(experience: pl.DataFrame) -> pl.DataFrame:
    """Actual against expected by segment, for events before the period."""
    change = pl.col("closing_ultimate") - pl.col("opening_ultimate")
    return (
        experience.group_by("segment", maintain_order=True)
        .agg(pl.exclude("origin").sum())
        .with_columns(change_in_ultimate=change)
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


def relativities_view(relativities: pl.DataFrame) -> pl.DataFrame:
    """Renamed, since elsewhere a level and a weight are percentages and an error is money."""
    names = {"level": "band", "weight": "volume", "std_error": "coefficient_error"}
    return relativities.rename(names, strict=False)


def is_percentage(column: str) -> bool:
    return column in PERCENTAGES or column.endswith(("_ratio", "_margin"))


def trial_balance_view(trial_balance: pl.DataFrame) -> pl.DataFrame:
    """The portfolios together, on the user's accounts."""
    amounts = pl.col("opening", "debit", "credit", "closing").sum()
    accounts = trial_balance.group_by("account", maintain_order=True).agg(amounts)
    return pl.concat([accounts, trial_balance.select(pl.lit("Total").alias("account"), amounts)])


def adjustments_view(adjustments: pl.DataFrame) -> pl.DataFrame:
    return adjustments.select(
        "period",
        pl.coalesce("group_id", "portfolio").alias("group_or_portfolio"),
        pl.col("debit_key").alias("debit_account"),
        pl.col("credit_key").alias("credit_account"),
        "amount",
        "reason",
        "prepared_by",
        "approved_by",
        reversal="is_reversal",
    )
