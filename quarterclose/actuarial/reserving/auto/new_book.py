"""What a triangle too young to show its development still owes after its last column.

These constants are judgement: there is no run-off to fit them to.
"""

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.line import NEW_MONTHS, Line, is_new, ramp

PRIOR = "prior loss ratio"
# The amount is paid evenly over this many months, and has this coefficient of variation.
PAYOUT_MONTHS, VARIATION = 24, 0.4
# Development has ended when the last quarter of the lags holds less than this share of it.
SETTLED_SHARE = 0.02
# Business up to this many months old rests on its prior while its claims are below the first
# share of that prior, and on its projection from the second.
YOUNG_MONTHS, FEW_CLAIMS = 36, (0.25, 0.5)


def undeveloped(line: Line) -> np.ndarray:
    """(segment,): the line has paid nothing after its first lag, or is new and still paying."""
    moves = np.nan_to_num(abs(np.diff(line.paid, axis=-1)))
    by_step = divide(moves.sum(axis=(0, 1)), (~np.isnan(line.paid[..., 1:])).sum(axis=(0, 1)))
    late = by_step[len(by_step) * 3 // 4 :].sum()
    still_open = np.nansum((line.incurred - line.paid)[..., -1])
    unsettled = still_open > SETTLED_SHARE * np.nansum(abs(line.paid[..., -1]))
    still_paying = is_new(line.ages) and (late > SETTLED_SHARE * by_step.sum() or unsettled)
    return np.full(line.horizon.shape, still_paying or not by_step.any())


def beyond_triangle(line: Line, reserve: Floats) -> dict[str, Floats]:
    """(segment, origin): amounts to add to the reserve, by the name that users see."""
    applies = undeveloped(line)[..., None] & line.present
    projected = line.latest_paid + reserve
    incurred = np.fmax(line.now(line.incurred), line.now(line.booked))
    case = np.fmax(incurred - projected, 0) * applies
    # The prior holds in full for a year, then gives way to the claims reported.
    fading = np.minimum(12 / line.ages[line.lag], 1) ** 2
    prior = line.loss_ratio[..., None] * line.premium
    waiting = np.minimum(NEW_MONTHS / line.ages[line.lag], 1) ** 2 * _few_claims(line, prior)
    shortfall = np.maximum(fading * applies, waiting) * np.fmax(prior - projected - case, 0)
    return {"reserves held": case, PRIOR: shortfall}


def _few_claims(line: Line, prior: Floats) -> Floats:
    """(segment, 1): 1 for business with no claim, or new and with few, whatever its line shows."""
    reported = np.fmax(line.now(line.incurred), line.latest_paid)
    written = (line.premium > 0) | (reported != 0)
    young = (line.ages[line.lag] * written).max(axis=-1, keepdims=True) <= YOUNG_MONTHS
    share = divide(abs(reported).sum(-1, keepdims=True), np.nansum(prior, -1, keepdims=True))
    return np.where(young, 1 - ramp(share, *FEW_CLAIMS), share == 0)
