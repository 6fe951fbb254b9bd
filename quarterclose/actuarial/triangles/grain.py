"""How claims are cut into origin periods and lags."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, Integers, divide
from quarterclose.actuarial.periods import period_start

OriginKind = Literal["accident", "underwriting", "report"]


@dataclass(frozen=True)
class Grain:
    months: int = 3
    lag_months: int = 3
    # The month, 1 to 12, in which the fiscal year ends.
    year_end: int = 12
    origin: OriginKind = "accident"

    @property
    def by_event(self) -> "Grain":
        """A grain fine enough to show how soon after its event a claim is paid."""
        if self.months <= 3 and self.origin != "underwriting":
            return self
        step, origin = min(self.months, 3), self.origin
        return Grain(step, step, self.year_end, "report" if origin == "report" else "accident")

    def origin_month(self, day: pl.Expr) -> pl.Expr:
        return period_start(day, self.months, self.year_end)


def grain_of_cells(cells: pl.DataFrame, origin: OriginKind) -> Grain:
    start, months, lag_months = cells.select("origin_month", "origin_months", "lag_months").row(0)
    return Grain(months, lag_months, start % 12 or 12, origin)


def event_profile(months: int, origin: OriginKind, term_months: int = 12) -> Floats:
    """The share of an origin's insured events in each month from its start, if spread evenly.

    An underwriting period's events run on for the policies' term after it: the parallelogram.
    """
    written = np.full(months, 1 / months)
    if origin != "underwriting":
        return written
    # Written mid-month on average, a policy covers half of its first and last months.
    cover = np.r_[0.5, np.ones(term_months - 1), 0.5] / term_months
    return np.convolve(written, cover)


def by_period(profile: Floats, months: int) -> Floats:
    """A monthly profile added up by periods of `months`."""
    return np.add.reduceat(profile, np.arange(0, len(profile), months))


def earned_shares(profile: Floats, ages: Integers) -> Floats:
    """The share of each origin's events that have happened by its age in months."""
    shares = np.cumsum(profile)[np.clip(ages, 1, len(profile)) - 1]
    return np.where(shares > 1 - 1e-9, 1.0, shares)


def projected_shares(profile: Floats, ages: Integers) -> Floats:
    """The same, as shares of what a projection takes in: events up to the oldest origin's age."""
    shares = earned_shares(profile, ages)
    return np.where(shares > 0, divide(shares, shares.max()), 1.0)
