"""Price levels from an inflation index, relative to the valuation date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.periods import years_after

TREND_YEARS = 3.0


@dataclass(frozen=True)
class PriceLevel:
    """Log-linear between the index's points, level before them, and at `future_rate` after."""

    years: Floats
    log_index: Floats
    future_rate: float

    @classmethod
    def at(cls, index: pl.DataFrame, as_of: date, future_rate: float | None) -> "PriceLevel":
        """Use the points known at `as_of`; the default rate is their last three years' average."""
        known = index.filter(pl.col("date") <= as_of).sort("date")
        if known.is_empty():
            return cls(np.zeros(1), np.zeros(1), future_rate or 0.0)
        years = known.select(years_after(pl.col("date"), as_of)).to_series().to_numpy()
        log_index = np.log(known["index"].to_numpy())
        if future_rate is None:
            span = min(TREND_YEARS, years[-1] - years[0])
            rise = log_index[-1] - np.interp(years[-1] - span, years, log_index)
            future_rate = float(np.expm1(rise / span)) if span > 0 else 0.0
        return cls(years, log_index, future_rate)

    def level(self, years: ArrayLike) -> Floats:
        """Prices `years` after the valuation date (negative for the past), over prices at it."""
        return np.exp(self._log_level(np.asarray(years, float)) - self._log_level(np.zeros(1)))

    def _log_level(self, time: Floats) -> Floats:
        beyond = np.maximum(time - self.years[-1], 0.0)
        return np.interp(time, self.years, self.log_index) + beyond * np.log1p(self.future_rate)
