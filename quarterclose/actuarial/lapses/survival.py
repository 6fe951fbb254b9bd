"""The Kaplan-Meier estimator, with late entry and competing causes."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats, Integers, divide


def risk_spans(policies: pl.DataFrame, times: Floats) -> tuple[Integers, Integers]:
    """Each policy is at risk at `times[first:stop]`."""
    entry = policies["entry"].to_numpy()
    first = np.where(entry > 0, np.searchsorted(times, entry, "right"), 0)
    return first, np.searchsorted(times, policies["duration"].to_numpy(), "right")


def at_risk(spans: tuple[Integers, Integers], weights: ArrayLike, times: int) -> Floats:
    """The weight at risk at each time. Summed from the last, where risk sets are smallest."""
    first, stop = (np.bincount(each, weights, times + 1) for each in spans)
    return np.cumsum((stop - first)[:0:-1])[::-1]


def hazards(policies: pl.DataFrame, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each distinct duration, and the weight that is at risk, lapses, and leaves otherwise."""
    times, place = np.unique(policies["duration"].to_numpy(), return_inverse=True)
    lapses, others = (
        np.bincount(place, weights * policies[name].to_numpy(), len(times)).astype(float)
        for name in ("lapsed", "competing")
    )
    return times, at_risk(risk_spans(policies, times), weights, len(times)), lapses, others


def kaplan_meier(policies: pl.DataFrame) -> pl.DataFrame:
    """S(t) = prod(1 - d / n) over the times up to and including t.

    Greenwood's variance is S^2 sum(d / (n (n - d))). The cumulative incidence (Aalen-Johansen)
    is the share that has lapsed when the competing causes remove policies too.
    """
    times, exposed, lapses, others = hazards(policies, np.ones(policies.height))
    survival = np.cumprod(1 - lapses / exposed)
    in_force = np.cumprod(1 - (lapses + others) / exposed)
    greenwood = np.cumsum(divide(lapses, exposed * (exposed - lapses), np.nan))
    return pl.DataFrame(
        {
            "time": times,
            "at_risk": exposed.astype(np.int64),
            "survival": survival,
            "events": lapses.astype(np.int64),
            "std_error": survival * np.sqrt(greenwood),
            "cumulative_incidence": np.cumsum(np.r_[1.0, in_force[:-1]] * lapses / exposed),
        }
    ).fill_nan(None)


def kaplan_meier_at(policies: pl.DataFrame, times: ArrayLike) -> pl.DataFrame:
    """The curve at chosen times, with the lapses since the one before. It is unknown, and so
    null, past the longest duration."""
    chosen, curve = np.unique(np.asarray(times, float)), kaplan_meier(policies)
    exposed = at_risk(risk_spans(policies, chosen), np.ones(policies.height), len(chosen))
    so_far = pl.col("events").fill_null(0)
    known = (pl.col("time") <= curve["time"][-1]) | (pl.col("survival") == 0)
    return (
        pl.DataFrame({"time": chosen, "at_risk": exposed.astype(np.int64)})
        .join_asof(curve.drop("at_risk").with_columns(pl.col("events").cum_sum()), on="time")
        .with_columns(
            pl.when(pl.col("survival").is_null())
            .then(start)
            .when(known)
            .then(pl.col(name))
            .alias(name)
            for name, start in (("survival", 1), ("std_error", 0), ("cumulative_incidence", 0))
        )
        .with_columns(events=so_far - so_far.shift(fill_value=0))
    )


def unobserved(policies: pl.DataFrame) -> pl.DataFrame:
    """The spans of duration, from `start` to `end`, in which late entry leaves no one at risk."""
    return (
        policies.select("entry", "duration")
        .sort("entry")
        .select(start=pl.col("duration").cum_max().shift(fill_value=0.0), end="entry")
        .filter(pl.col("end") > pl.col("start"))
    )
