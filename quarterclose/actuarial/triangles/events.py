"""When, within an origin period, its insured events happen: a profile of shares by month."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.cover import earned_by_period, typical_term_months
from quarterclose.actuarial.periods import month_of, period_start
from quarterclose.actuarial.reserving.chain_ladder import chain_ladder
from quarterclose.actuarial.reserving.projection import Development
from quarterclose.actuarial.triangles.grain import Grain, by_period, earned_shares, event_profile
from quarterclose.actuarial.triangles.triangle import Triangle

# An origin shows the profile once this share of its cover has passed.
OVER = 0.99
# One whose shape is this many times the usual distance from the others' holds a one-off event.
ODD = 3.0
# A claim shows no season if it is above this many ordinary claims, and this share of an origin.
LARGE_MULTIPLE, LARGE_SHARE = 10.0, 0.1
COST = pl.col("paid") + pl.col("case_reserve")


def cover_profile(policies: pl.DataFrame, grain: Grain, as_of: date) -> Floats:
    """An underwriting period follows the cover of the periods fully written, cover to come too.

    With no such period to go by, and for other origins, events are spread evenly.
    """
    if grain.origin == "underwriting":
        begins = grain.origin_month(pl.col("term_start"))
        written = policies.filter(begins + grain.months <= month_of(as_of) + 1)
        step = min(grain.months, 3)
        cover = earned_by_period(written, pl.col("premium"), date.max, grain, step, [])
        if cover.height:
            later = (cover["month"] - cover["origin_month"]).to_numpy() // step
            earned = np.bincount(later, cover["earned"]).clip(min=0)
            if earned.any():
                return np.repeat(earned / earned.sum() / step, step)
    return event_profile(grain.months, grain.origin, typical_term_months(policies))


def claims_profile(
    claims: pl.DataFrame, by_event: Triangle, cover: Floats, grain: Grain, as_of: date
) -> Floats:
    """The profile of the cost of claims in the origins that are over; with none, the `cover`'s.

    The development factors were measured on those origins, so a season or a renewal date that
    shapes the factors must shape the profile too.
    """
    has_case_reserves = not np.isnan(by_event.incurred).all()
    amounts = by_event.incurred if has_case_reserves else by_event.paid
    fit = chain_ladder(amounts, Development(exclude_high_low=True))
    quarter = period_start(pl.col("event_date"), by_event.months, grain.year_end)
    growth = quarter.replace_strict(by_event.origin_month, divide(1, fit.developed, 1.0), default=1)
    cells = (
        _ordinary(claims)
        .group_by("origin_month", later=(quarter - pl.col("origin_month")) // by_event.months)
        .agg(cost=(COST * growth).sum())
        .filter(pl.col("cost") > 0)
    )
    cells = cells.filter(
        earned_shares(cover, month_of(as_of) + 1 - cells["origin_month"].to_numpy()) >= OVER
    )
    if cells.is_empty():
        return cover
    expected = by_period(cover, by_event.months)
    later = cells["later"].to_numpy()
    origins, row = np.unique(cells["origin_month"], return_inverse=True)
    costs = np.zeros((len(origins), max(later.max() + 1, len(expected))))
    costs[row, later] = cells["cost"]
    shares = _usual_shape(costs, np.pad(expected, (0, costs.shape[1] - len(expected))))
    # Where no event has come this early before, the history cannot say how they develop.
    elapsed = (month_of(as_of) - grain.year_end) % grain.months // by_event.months + 1
    if not shares[:elapsed].any():
        return cover
    return np.repeat(shares / by_event.months, by_event.months)


def _ordinary(claims: pl.DataFrame) -> pl.DataFrame:
    """Without the large claims, judged against all the claims smaller than they are."""
    ranked = claims.sort(COST)
    size = COST.clip(lower_bound=0)
    below, count = size.cum_sum() - size, (size > 0).cum_sum() - 1
    bar = below * pl.max_horizontal(
        LARGE_MULTIPLE / count, LARGE_SHARE / pl.col("origin_month").n_unique()
    )
    return ranked.filter(((size > bar) & (2 * count >= count.max()) & (count > 0)).cum_sum() == 0)


def _usual_shape(costs: Floats, expected: Floats) -> Floats:
    """The mean of the rows' shares, by size, but for a row that is unlike the rest."""
    totals = costs.sum(axis=1)
    shapes = costs / totals[:, None]
    # The expected shape settles which of two origins is the odd one.
    votes = shapes if len(shapes) % 2 else np.vstack([shapes, expected])
    distance = np.abs(votes - np.median(votes, axis=0)).sum(axis=1)
    usual = distance[: len(shapes)] <= ODD * np.median(distance) + 1e-9
    return np.average(shapes, axis=0, weights=usual * np.minimum(totals, 2 * np.median(totals)))
