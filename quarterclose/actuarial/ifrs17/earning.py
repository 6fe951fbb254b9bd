"""How much of a policy's cover has passed: by time, or by a seasonal pattern of risk [B126]."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.cover import COVER_END, INCEPTION
from quarterclose.actuarial.ifrs17.engine.premium_allocation import elapsed_share

ONE_DAY = pl.duration(days=1)


@dataclass(frozen=True)
class Earning:
    """`pattern` is each calendar month's weight in a year's risk. None earns evenly by the day."""

    pattern: Sequence[float] | None = None

    def _clock(self, day: pl.Expr) -> pl.Expr:
        """The risk run up to the end of `day`, from an arbitrary start."""
        if self.pattern is None:
            return day.cast(pl.Int32).cast(pl.Float64)
        shares = np.divide(self.pattern, sum(self.pattern))
        month = day.dt.month() - 1
        before, during = (
            pl.lit(pl.Series(each)).gather(month) for each in (np.cumsum(shares) - shares, shares)
        )
        return day.dt.year() + before + during * day.dt.day() / day.dt.month_end().dt.day()

    def written_by(self, day: pl.Expr) -> pl.Expr:
        """The share of the written term up to the end of `day`, had it not been cancelled."""
        start, end = self._clock(INCEPTION - ONE_DAY), self._clock(pl.col("expiry_date"))
        return elapsed_share(start, end, self._clock(day))

    def earned_by(self, day: date) -> pl.Expr:
        return self.written_by(pl.min_horizontal(COVER_END, pl.lit(day)))

    def left_after(self, day: date) -> pl.Expr:
        return self.written_by(COVER_END) - self.earned_by(day)
