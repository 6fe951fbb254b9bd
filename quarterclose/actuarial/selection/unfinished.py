"""Origins that are not over. The methods project them whole; only events so far are reserved."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.triangles.grain import by_period
from quarterclose.actuarial.triangles.triangle import Triangle, latest_lag


@dataclass(frozen=True)
class Events:
    """When an origin's events happen, by month, and a new claim's `payment_pattern`."""

    profile: Floats
    pattern: pl.DataFrame

    def paid_shares(self, triangle: Triangle, rows: np.ndarray, periods: int) -> Floats:
        """(row, period): the share of a future lag's payments that is for events so far."""
        step = max(triangle.lag_months, 3)
        shares = by_period(self.profile, step)
        happened = step * (np.arange(len(shares)) + 0.5)
        ages = triangle.ages[latest_lag(triangle.paid)][rows]
        years, paid = (self.pattern[name].to_numpy() for name in ("paid_by_years", "share"))
        # (row, end of step, event)
        ends = ages[:, None] + step * np.arange(periods + 1)
        waited = (ends[..., None] - happened) / 12
        due = np.diff(np.interp(waited, np.r_[0, years], np.r_[0, paid.cumsum()]), axis=1) * shares
        so_far = (happened < ages[:, None])[:, None, :]
        whole = due.sum(axis=-1)
        by_step = np.where(
            np.abs(whole) > 1e-12,
            divide((due * so_far).sum(axis=-1), whole),
            (shares * so_far).sum(axis=-1),
        )
        return by_step.clip(0, 1)[:, np.arange(periods) * triangle.lag_months // step]


def for_events_so_far(
    projection: Projection, triangle: Triangle, share: Floats, events: Events
) -> Floats:
    """The payments, less those for events to come: (1 - `share`) x the losses expected.

    Taking these off, rather than scaling the reserve, leaves known claims counted in full.
    """
    payments, rows = projection.payments.copy(), share < 1
    whole = payments[rows]
    expected = projection.ultimate if projection.expected is None else projection.expected
    reserve = whole.sum(axis=-1)
    # No more can be for later events than was projected. Recoveries alone are negative.
    to_come = np.clip(((1 - share) * expected)[rows], reserve.clip(max=0), reserve.clip(min=0))
    timed = whole * events.paid_shares(triangle, rows, whole.shape[-1])
    timing = np.abs(timed)
    timing[:, 0] += ~timing.any(axis=-1)
    rest = reserve - to_come - timed.sum(axis=-1)
    payments[rows] = timed + rest[:, None] * timing / timing.sum(axis=-1, keepdims=True)
    return payments
