"""What a triangle too young to show its development still owes after its last column.

These constants are judgement: there is no run-off to fit them to.
"""

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.auto.line import Line, is_new

# The amount is paid evenly over this many months, and has this coefficient of variation.
PAYOUT_MONTHS, VARIATION = 24, 0.4


def undeveloped(line: Line) -> np.ndarray:
    """(segment,): the line is new, or has paid nothing after its first lag."""
    moved = np.nan_to_num(np.diff(line.paid, axis=-1)).any(axis=(-3, -2, -1))
    return np.full(line.horizon.shape, is_new(line.ages) or not moved)


def beyond_triangle(line: Line, reserve: Floats) -> dict[str, Floats]:
    """(segment, origin): amounts to add to the reserve, by the name that users see."""
    applies = undeveloped(line)[..., None] & line.present
    projected = line.latest_paid + reserve
    incurred = np.fmax(line.now(line.incurred), line.now(line.booked))
    case = np.fmax(incurred - projected, 0) * applies
    # The prior holds in full for a year, then gives way to the claims reported.
    fading = np.minimum(12 / line.ages[line.lag], 1) ** 2
    prior = line.loss_ratio[..., None] * line.premium
    shortfall = fading * np.fmax(prior - projected - case, 0) * applies
    return {"reserves held": case, "prior loss ratio": shortfall}
