"""Claims and events that stand so far above the rest that they say little of next year."""

import numpy as np

from quarterclose.actuarial.arrays import Floats, Integers

MOST_ONE_OFFS, FEWEST_OTHERS = 3, 10
# A one-off is over this many times the largest of the others, and over this share of the total.
GAP, SHARE = 3.0, 0.05


def without_one_offs(costs: Floats, days: Integers) -> Floats:
    """Cut a one-off claim, and then a one-off week of accidents, to the largest of the others."""
    costs = np.minimum(costs, _ceiling(costs))
    _, week = np.unique(days // 7, return_inverse=True)
    totals = np.bincount(week, costs).astype(float)
    return costs * np.minimum(_ceiling(totals) / totals, 1)[week]


def _ceiling(amounts: Floats) -> float:
    largest = np.sort(amounts)[::-1]
    for count in range(min(MOST_ONE_OFFS, len(amounts) - FEWEST_OTHERS), 0, -1):
        if largest[count - 1] > max(GAP * largest[count], SHARE * amounts.sum()):
            return float(largest[count])
    return np.inf
