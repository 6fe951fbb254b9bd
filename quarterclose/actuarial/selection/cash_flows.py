"""Reserves as dated payments."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.periods import first_days
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder
from quarterclose.actuarial.triangles.triangle import Triangle


def dated_payments(triangle: Triangle, payments: Floats, valuation_month: int) -> pl.DataFrame:
    """(origin, period) payments, each at the middle of its lag after the valuation date."""
    row, period = np.nonzero(payments)
    start = valuation_month + 1 + period * triangle.lag_months
    first, after = first_days(start), first_days(start + triangle.lag_months)
    return pl.DataFrame(
        {
            "origin": pl.Series(triangle.origins).gather(row),
            "origin_month": triangle.origin_month[row],
            "payment_date": first + (after - first - 1) // 2,
            "amount": payments[row, period],
        }
    )


def payment_pattern(triangle: Triangle, paid: ChainLadder, profile: Floats) -> pl.DataFrame:
    """A new claim's payments: `share` of the ultimate, `years` after the accident.

    That is from the mean date of an origin's events, given by their monthly `profile`, to the
    middle of each lag; and at least a quarter of a lag. `paid_by_years` is to the end of the lag.
    """
    share, step = np.diff(paid.extended.pattern, prepend=0.0), triangle.lag_months
    middles = triangle.ages[0] + step * (np.arange(len(share)) - 0.5)
    mean_event = (np.arange(len(profile)) + 0.5) @ profile
    months = np.maximum(middles - mean_event, step / 4)
    ends = np.maximum(middles + step / 2 - mean_event, step / 2)
    return pl.DataFrame({"years": months / 12, "share": share, "paid_by_years": ends / 12})
