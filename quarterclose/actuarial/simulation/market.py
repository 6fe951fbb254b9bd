"""An invented economy for the sample books. It is the same for every seed."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats

LAST_DAY = date(2025, 12, 31)
# Yearly inflation from 2017 on; the last rate holds for ever.
INFLATION = [0.02, 0.02, 0.02, 0.015, 0.035, 0.07, 0.05, 0.03, 0.025]
MATURITIES = [0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0]


def price_index(days: np.ndarray) -> Floats:
    """The index, 100 at the start of 2017, on the given dates."""
    years = (days - np.datetime64("2017-01-01")).astype(float) / 365.25
    logs = np.r_[0.0, np.cumsum(np.log1p(INFLATION))]
    beyond = np.maximum(years - len(INFLATION), 0) * np.log1p(INFLATION[-1])
    return 100 * np.exp(np.interp(years, np.arange(len(logs)), logs) + beyond)


def inflation_index() -> pl.DataFrame:
    months = pl.date_range(date(2017, 1, 1), LAST_DAY, "1mo", eager=True).dt.month_end()
    return pl.DataFrame({"date": months, "index": price_index(months.to_numpy()).round(3)})


def yield_curves() -> pl.DataFrame:
    """A curve at each quarter end, with the short rate falling from a peak in 2023."""
    quarters = pl.date_range(date(2022, 12, 1), LAST_DAY, "3mo", eager=True).dt.month_end()
    short = np.interp(np.arange(len(quarters)), [0, 3, len(quarters) - 1], [0.028, 0.038, 0.021])
    return _curves(quarters, short, np.full(len(quarters), 0.031))


def jumping_yield_curves() -> pl.DataFrame:
    """A curve at each quarter end: low until 2022, and up by two points in 2025Q2."""
    quarters = pl.date_range(date(2017, 12, 1), LAST_DAY, "3mo", eager=True).dt.month_end()
    short = np.interp(np.arange(len(quarters)), [16, 22], [0.005, 0.02])
    short += 0.02 * (quarters > date(2025, 3, 31)).to_numpy()
    return _curves(quarters, short, short + 0.008)


def _curves(quarters: pl.Series, short: Floats, long: Floats) -> pl.DataFrame:
    rate = pl.col("long") + (pl.col("short") - pl.col("long")) * (-pl.col("maturity") / 5).exp()
    return (
        pl.DataFrame({"date": quarters, "short": short, "long": long})
        .join(pl.DataFrame({"maturity": MATURITIES}), how="cross", maintain_order="left_right")
        .select("date", "maturity", rate=rate.round(5))
    )
