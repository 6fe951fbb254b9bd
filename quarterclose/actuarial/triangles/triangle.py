"""One segment's cumulative triangles. Zero is a value; NaN is an unknown or future cell."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, Integers

MEASURES = ("paid", "incurred", "count")
CELLS = pl.Schema(
    {
        "origin": pl.String,
        "origin_month": pl.Int64,
        "origin_months": pl.Int64,
        "lag": pl.Int64,
        **dict.fromkeys((*MEASURES, "premium"), pl.Float64),
    }
)
# The last month that a cell takes in.
VALUATION_MONTH = pl.col("origin_month") + pl.col("lag") * pl.col("origin_months") - 1


@dataclass(frozen=True)
class Triangle:
    """Rows are origin periods, oldest first; column 0 is lag 1, the origin period itself."""

    origins: list[str]
    origin_month: Integers
    months: int
    paid: Floats
    incurred: Floats
    count: Floats
    premium: Floats

    @classmethod
    def from_cells(cls, cells: pl.DataFrame) -> "Triangle":
        """Build from rows in the `CELLS` layout; an origin's premium is its latest stated one."""
        origins = (
            cells.sort("origin_month", "lag")
            .group_by("origin_month", maintain_order=True)
            .agg(pl.col("origin").first(), pl.col("premium").drop_nulls().last())
        )
        origin_month = origins["origin_month"].to_numpy()
        row = np.searchsorted(origin_month, cells["origin_month"].to_numpy())
        column = cells["lag"].to_numpy() - 1
        values = np.full((len(MEASURES), origins.height, column.max() + 1), np.nan)
        values[:, row, column] = cells.select(MEASURES).to_numpy().T
        paid, incurred, count = values
        return cls(
            origins["origin"].to_list(),
            origin_month,
            cells["origin_months"][0],
            paid,
            incurred,
            count,
            origins["premium"].to_numpy(),
        )


def latest_lag(values: Floats) -> Integers:
    """The column of each origin's last known cell."""
    return values.shape[-1] - 1 - np.argmax(~np.isnan(values[..., ::-1]), axis=-1)


def latest(values: Floats) -> Floats:
    """Each origin's last known cell; NaN where it has none."""
    return np.take_along_axis(values, latest_lag(values)[..., None], axis=-1)[..., 0]
