"""Origin labels: 2025, 2025H1, 2025Q3, 2025-07, or plain numbers in an undated triangle."""

import polars as pl


def parse_origins(labels: pl.Series) -> pl.DataFrame:
    """`origin`, `origin_month` and `origin_months` for each label; null where it is not one."""
    parts = labels.str.to_uppercase().str.extract_groups(r"^(\d{1,4})(?:[- ]?([HQ])(\d)|-(\d\d))?$")
    year, letter, part, month = (pl.col(str(group)) for group in range(1, 5))
    months = (
        pl.when(month.is_not_null())
        .then(1)
        .otherwise(letter.replace_strict({"H": 6, "Q": 3}, default=12))
    )
    offset = (pl.coalesce(part, month).cast(pl.Int64).fill_null(1) - 1) * months
    valid = year.is_not_null() & offset.is_between(0, 11)
    return parts.struct.unnest().select(
        origin=pl.when(valid).then(labels),
        origin_month=pl.when(valid).then(year.cast(pl.Int64) * 12 + offset),
        origin_months=pl.when(valid).then(months).cast(pl.Int64),
    )
