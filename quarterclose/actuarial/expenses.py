"""Per-policy, per-premium and mixed allocation of expenses (Szepesváry 2022, 3.2)."""

import numpy as np
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats, divide


def average_premium(premium: ArrayLike, cost: ArrayLike) -> float:
    """The premium that bears one unit cost. At this level, no allocation changes the total."""
    return float(divide(np.dot(premium, cost), np.sum(cost)))


def expense_weights(premium: ArrayLike, average: float, per_policy_share: float) -> Floats:
    """How many unit costs each contract bears: s + (1 - s) x its premium / the average."""
    return per_policy_share + (1 - per_policy_share) * divide(premium, average, otherwise=1.0)
