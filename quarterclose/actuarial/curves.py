"""Discounting on a curve of annually compounded spot rates."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats

# A quarter can end on a holiday, and the curve then carries the last trading day.
CURVE_DATE_TOLERANCE = timedelta(days=7)


@dataclass(frozen=True)
class Curve:
    """Forward rates are constant between maturities; the last spot rate holds beyond them."""

    maturities: Floats
    rates: Floats

    @classmethod
    def from_frame(cls, points: pl.DataFrame) -> "Curve":
        """A curve from `maturity` and `rate`. With no rows it does not discount."""
        if points.is_empty():
            return cls(np.array([1.0]), np.array([0.0]))
        ordered = points.sort("maturity")
        return cls(ordered["maturity"].to_numpy(), ordered["rate"].to_numpy())

    def discount(self, years: ArrayLike) -> Floats:
        time = np.asarray(years, float)
        force = np.log1p(self.rates)
        within = np.interp(time, np.r_[0.0, self.maturities], np.r_[0.0, force * self.maturities])
        return np.exp(-np.where(time > self.maturities[-1], force[-1] * time, within))


def curve_at(curves: pl.DataFrame, day: date) -> pl.DataFrame:
    """The points dated `day` or just before it. Undated points serve every date."""
    dated = pl.col("date")
    usable = curves.filter(dated.is_null() | dated.is_between(day - CURVE_DATE_TOLERANCE, day))
    return usable.filter(dated.eq_missing(dated.max())).select("maturity", "rate").sort("maturity")
