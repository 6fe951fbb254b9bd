"""Simulated policies."""

import numpy as np
import polars as pl

from quarterclose.actuarial.simulation.market import LAST_DAY, price_index
from quarterclose.actuarial.simulation.portfolios import Portfolio

CANCELLATION_CHANCE = 0.03


def serial_ids(prefix: str, size: int) -> pl.Series:
    numbers = pl.int_range(1, size + 1, eager=True).cast(pl.String).str.zfill(7)
    return prefix + numbers


def simulate_policies(
    rng: np.random.Generator, segment: str, portfolio: Portfolio, size: int
) -> pl.DataFrame:
    """The policies file, plus the truth: `true_claims` over the term and `true_severity`."""
    risks = portfolio.draw(rng, size)
    first = np.datetime64(f"{portfolio.first_year}-{portfolio.first_month:02}-01")
    last = np.datetime64(f"{portfolio.last_year}-12-31")
    inception = first + np.sort(rng.integers(0, (last - first).astype(int) + 1, size))
    years = np.where(np.diff(np.floor(np.arange(size + 1) * portfolio.three_year_share)) > 0, 3, 1)
    if risks.term_days is None:
        expiry = (
            pl.Series(inception).dt.offset_by(pl.Series(years).cast(pl.String) + "y").to_numpy() - 1
        )
    else:
        expiry = inception + risks.term_days - 1
    cancel = inception + 1 + rng.integers(0, (expiry - inception).astype(int))
    cancelled = (rng.random(size) < CANCELLATION_CHANCE) & (cancel <= np.datetime64(LAST_DAY))

    cost = risks.claims * years * risks.severity
    term = (expiry - inception).astype(float) + 1
    tariff = term * (cost / term) ** portfolio.tariff_power * rng.lognormal(0, 0.08, size)
    level = price_index(inception) / 100
    if portfolio.rate_change:
        day, factor = portfolio.rate_change
        level *= np.where(inception >= np.datetime64(day), factor, 1)
    premium = (tariff * cost.sum() / tariff.sum() * level / portfolio.loss_ratio).round(2)
    return pl.DataFrame(
        {
            "policy_id": serial_ids(f"{portfolio.prefix}-P", size),
            "segment": segment,
            "inception_date": inception,
            "expiry_date": expiry,
            "premium": premium,
            "acquisition_cost": (premium * portfolio.commission).round(2),
            "cancel_date": np.where(cancelled, cancel, np.datetime64("NaT", "D")),
            **risks.columns,
            "true_claims": risks.claims * years,
            "true_severity": risks.severity,
        }
    )
