"""Tell a change of rates from a change in the sizes written, by premiums alone."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats

FEWEST_CONTRACTS, STANDARD_ERRORS = 5, 2.5
QUARTILES = np.array([0.25, 0.75])
# Earlier quarters are compared through this many of their quantiles at most.
POINTS = 2000
# Among contracts of many sizes, a greater shift than this is another kind of business.
GREATEST_CHANGE = np.log(3)


def rate_levels(contracts: pl.DataFrame) -> Floats:
    """Each contract's log rate level, from its `quarter`, `policy_id` and `price`, which is
    log(premium / tariff). The first quarter's level is nil, and a level holds until it is seen
    to change: in renewals if a quarter has enough, and otherwise in the spread of its prices."""
    price = contracts["price"].to_numpy()
    quarter = contracts["quarter"].rank("dense").cast(pl.Int64).to_numpy() - 1
    # Contracts come sorted by id and date, but for those not yet begun.
    order = contracts.select(pl.arg_sort_by("policy_id", "quarter")).to_series()
    ids, places = contracts["policy_id"].gather(order), order.to_numpy()
    renews = (ids == ids.shift()).fill_null(False).arg_true().to_numpy()
    previous = np.full(len(price), -1)
    previous[places[renews]] = places[renews - 1]

    levels, earlier = np.zeros(quarter.max() + 1), np.empty(0)
    for now in range(len(levels)):
        rows = np.flatnonzero(quarter == now)
        levels[now] = levels[max(now - 1, 0)]
        renewed = rows[(previous[rows] >= 0) & (quarter[previous[rows]] < now)]
        prices = np.sort(price[rows])
        if len(renewed) >= FEWEST_CONTRACTS:
            before = price[previous[renewed]] - levels[quarter[previous[renewed]]]
            levels[now] += _renewal_change(price[renewed] - levels[now] - before)
        elif min(len(rows), len(earlier)) >= FEWEST_CONTRACTS:
            levels[now] += _shift(prices - levels[now], earlier)
        thinned = prices[:: len(prices) // POINTS + 1]
        earlier = np.sort(np.r_[earlier, thinned - levels[now]])
    return levels[quarter]


def _renewal_change(changes: Floats) -> float:
    """The median change, if a sign test tells it from nil."""
    signs = np.sign(changes.round(6))
    clear = abs(signs.sum()) > min(STANDARD_ERRORS * np.sqrt(len(signs)), len(signs) - 1)
    return float(np.median(changes)) if clear else 0.0


def _shift(prices: Floats, earlier: Floats) -> float:
    """The lesser shift of the two quartiles, if both have clearly moved the same way.

    A change of rates moves small and large contracts alike, as a change of mix does not.
    """

    def at(ordered: Floats, shares: Floats) -> Floats:
        return ordered[(shares * len(ordered)).astype(int).clip(0, len(ordered) - 1)]

    margin = STANDARD_ERRORS * np.sqrt(0.25 * 0.75 * (1 / len(prices) + 1 / len(earlier)))
    now, then = at(prices, QUARTILES), at(earlier, QUARTILES)
    fell = (now < at(earlier, QUARTILES - margin) - 1e-6).all()
    rose = (now > at(earlier, QUARTILES + margin) + 1e-6).all()
    shift = min(now - then, key=abs)
    other_business = abs(shift) > GREATEST_CHANGE and then[1] - then[0] > np.log(2)
    return float(shift) if (fell or rose) and not other_business else 0.0
