"""What a triangles file's premium means for an origin that is not over."""

import polars as pl

ORIGIN = ["segment", "origin_month"]


def with_premium_age(cells: pl.DataFrame) -> pl.DataFrame:
    """Add `premium_age`, the origin's age in months when each row's premium was stated.

    A figure that is repeated along an origin's rows dates from the last of them.
    """
    stated = pl.col("age").max()
    changes = pl.col("premium").drop_nulls().n_unique() > 1
    return cells.with_columns(
        premium_age=pl.when(changes.over(ORIGIN))
        .then(stated.over(*ORIGIN, "premium"))
        .otherwise(stated.over(ORIGIN))
    )
