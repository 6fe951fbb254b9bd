"""The yield-decrease indicator (Szepesváry, 3.3 and figure 9)."""

import polars as pl

LAPSED, PREMIUM, FALLS = pl.col("lapsed"), pl.col("premium"), pl.col("yield_falls")


def rates_by_decrease(policies: pl.DataFrame, threshold: float, by: list[str]) -> pl.DataFrame:
    """Lapse rates of policies whose `yield_decrease` is at least the threshold, and of the rest.

    A row is a policy in one month. `multiple` is the first rate over the second, within `by`.
    """
    rates = {"rate": LAPSED.mean()}
    if "premium" in policies.columns:
        rates["premium_rate"] = (PREMIUM * LAPSED).sum() / PREMIUM.sum()

    def multiple(name: str) -> pl.Expr:
        steady = pl.col(name).filter(~FALLS).first().over(by or pl.lit(0))
        ratio = pl.when(FALLS & (steady > 0)).then(pl.col(name) / steady)
        return ratio.alias(name.replace("rate", "multiple"))

    return (
        # Rounded, as 0.03 - 0.02 is under 0.01 in floating point.
        policies.group_by(*by, yield_falls=pl.col("yield_decrease").round(12) >= threshold)
        .agg(policies=pl.len(), lapses=LAPSED.sum(), **rates)
        .fill_nan(None)
        .sort(*by, FALLS)
        .with_columns(map(multiple, rates))
    )
