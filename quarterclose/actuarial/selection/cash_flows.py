"""Reserves as dated payments."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.periods import first_days
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder
from quarterclose.actuarial.triangles.grain import by_period
from quarterclose.actuarial.triangles.triangle import Triangle

# The weight of a step in the pattern from one period to the next, against a miss of that size.
SMOOTHING = 0.1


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
    reached, step = paid.extended.pattern.copy(), triangle.lag_months
    # A factor from nil is taken as 1, which would bring the first payments forward.
    reached[: np.nan_to_num(triangle.paid).any(axis=0).argmax()] = 0
    share = np.diff(reached, prepend=0.0)
    first_age, period = triangle.ages[0], max(step, 3)
    if len(np.trim_zeros(profile, "b")) > period and first_age == step:
        share = _by_event(by_period(share, period // step), by_period(profile, period))
        first_age, step, profile = period, period, np.full(period, 1 / period)
    middles = first_age + step * (np.arange(len(share)) - 0.5)
    mean_event = (np.arange(len(profile)) + 0.5) @ profile
    months = np.maximum(middles - mean_event, step / 4)
    ends = np.maximum(middles + step / 2 - mean_event, step / 2)
    return pl.DataFrame({"years": months / 12, "share": share, "paid_by_years": ends / 12})


def assumed_pattern(triangle: Triangle, payments: Floats, otherwise: pl.DataFrame) -> pl.DataFrame:
    """With nothing paid to go by, a new claim is paid as the newest origin's reserve is."""
    reserved = np.flatnonzero(payments.sum(axis=-1) > 0)
    if not reserved.size:
        return otherwise
    due, step = np.trim_zeros(payments[reserved[-1]].clip(min=0), "b"), triangle.lag_months / 12
    years = step * np.arange(len(due) + 1)
    share = np.r_[0, due / due.sum()]
    return pl.DataFrame({"years": years, "share": share, "paid_by_years": years + step / 2})


def _by_event(of_origin: Floats, events: Floats) -> Floats:
    """The pattern of one period's events that, spread over all of them, gives the origin's.

    Solved exactly, noise would make it swing from period to period. It is then smoothed, and may
    not be negative.
    """
    from scipy.linalg import toeplitz
    from scipy.optimize import nnls

    count = len(of_origin)
    spread = toeplitz(np.pad(events, (0, count))[:count], np.zeros(count))
    pattern = np.linalg.lstsq(spread, of_origin)[0]
    # The exact answer is kept if it dies away in time, and has recoveries only if the origin has.
    if abs(pattern.sum() - 1) > 1e-6 or (pattern.min() < -1e-6 < of_origin.min()):
        smooth = SMOOTHING * np.diff(np.eye(count), axis=0)[1:]
        pattern = nnls(np.vstack([spread, smooth]), np.r_[of_origin, np.zeros(len(smooth))])[0]
    return pattern / pattern.sum() if pattern.sum() > 0 else of_origin
