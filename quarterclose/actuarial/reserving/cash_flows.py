"""Reserves as dated payments."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.periods import first_days
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder
from quarterclose.actuarial.triangles.triangle import Triangle


def future_payments(
    triangle: Triangle, paid: ChainLadder, reserve: Floats, valuation_month: int, signed: bool
) -> pl.DataFrame:
    """Spread each origin's reserve over what is left of the paid pattern, at mid-period.

    `signed` keeps expected recoveries as negative payments. That suits a reserve made from this
    pattern; any other could be blown up by steps that nearly cancel. Where nothing is left of
    the pattern, the reserve is paid in the next period.
    """
    steps = np.diff(paid.growth, axis=-1, append=paid.growth[:, -1:])
    steps = steps if signed else np.maximum(steps, 0.0)
    left = steps.sum(axis=-1, keepdims=True)
    next_period = np.arange(steps.shape[-1]) == paid.latest_lag[:, None]
    amount = reserve[:, None] * np.where(np.abs(left) > 1e-12, divide(steps, left), next_period)

    row, column = np.nonzero(amount)
    due = triangle.origin_month[row] + (column + 1) * triangle.months
    start = np.maximum(due, valuation_month + 1)
    first, after = first_days(start), first_days(start + triangle.months)
    return pl.DataFrame(
        {
            "origin": pl.Series(triangle.origins).gather(row),
            "origin_month": triangle.origin_month[row],
            "payment_date": first + (after - first - 1) // 2,
            "amount": amount[row, column],
        }
    )


def payment_pattern(paid: ChainLadder, months: int) -> pl.DataFrame:
    """A new claim's payments: `share` of the ultimate, `years` after the accident.

    Accidents fall mid-period on average, so lag k is k - 1 periods later, and the origin
    period's own payments a quarter of a period later.
    """
    share = np.diff(paid.pattern, prepend=0.0)
    return pl.DataFrame(
        {"years": np.maximum(np.arange(len(share)), 0.25) * months / 12, "share": share}
    )
