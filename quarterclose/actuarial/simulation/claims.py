"""Simulated claims, each followed from its accident to its last transaction."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Integers
from quarterclose.actuarial.simulation.market import price_index
from quarterclose.actuarial.simulation.policies import serial_ids
from quarterclose.actuarial.simulation.portfolios import Portfolio

# Or a claim from a Pareto tail would stay open for decades.
MOST_SLOWNESS = 2.5


def simulate_claims(
    rng: np.random.Generator,
    portfolio: Portfolio,
    policies: pl.DataFrame,
    counts: Integers | None = None,
) -> pl.DataFrame:
    """Every transaction in the claims file's layout, however far in the future.

    `counts` is each policy's number of accidents; by default, Poisson about `true_claims`.
    """
    if counts is None:
        counts = rng.poisson(policies["true_claims"].to_numpy())
    claims = _accidents(rng, portfolio, policies[np.repeat(np.arange(policies.height), counts)])
    payments = _payments(rng, portfolio, claims)
    settled = payments.group_by("claim", maintain_order=True).agg(
        pl.col("paid").sum(), pl.col("transaction_date").last()
    )
    recoveries = settled.with_columns(
        transaction_date=pl.Series(
            settled["transaction_date"].to_numpy() + rng.integers(20, 240, settled.height)
        ),
        paid=(-pl.col("paid") * rng.uniform(0.1, 0.6, settled.height)).round(2),
        case_reserve=0.0,
    ).filter(pl.Series(rng.random(settled.height) < portfolio.recovery_chance))
    unrecovered = settled.with_columns(limit=claims["limit"]).join(
        recoveries, on="claim", how="anti", maintain_order="left"
    )
    return (
        pl.concat([payments, recoveries, _reopenings(rng, portfolio, unrecovered)], how="diagonal")
        .join(claims.with_row_index("claim"), on="claim", maintain_order="left")
        .sort("transaction_date", "claim", maintain_order=True)
        .select(
            "claim_id",
            "segment",
            "policy_id",
            "accident_date",
            "report_date",
            "transaction_date",
            "paid",
            "case_reserve",
        )
    )


def _accidents(rng: np.random.Generator, portfolio: Portfolio, hit: pl.DataFrame) -> pl.DataFrame:
    """A claim for each row of `hit`. `size` is at the index's base prices, after the deductible."""
    inception, count = hit["inception_date"].to_numpy(), hit.height
    term = (hit["expiry_date"].to_numpy() - inception).astype(int) + 1
    accident = inception + rng.integers(0, term)
    loss = rng.gamma(portfolio.severity_shape, hit["true_severity"] / portfolio.severity_shape)
    if portfolio.tail_index:
        # An inverse gamma factor with a mean of 1 makes the size a generalised Pareto.
        loss *= (portfolio.tail_index - 1) / rng.gamma(portfolio.tail_index, 1.0, count)
    # Larger claims take longer to settle.
    slowness = 0.5 + 0.5 * np.sqrt(loss / hit["true_severity"].to_numpy())
    if portfolio.tail_index:
        slowness = np.minimum(slowness, MOST_SLOWNESS)
    delay = portfolio.min_report_days + rng.exponential(portfolio.report_days, count).astype(int)
    settling = rng.gamma(2.0, portfolio.settle_days / 2, count) * slowness
    claims = (
        hit.select("policy_id", "segment", "cancel_date", "limit")
        .with_columns(
            accident_date=accident,
            report_date=accident + delay,
            size=loss - hit["deductible"].to_numpy(),
            open_days=portfolio.min_open_days + settling,
        )
        .filter(
            pl.col("size") > 1, (pl.col("accident_date") < pl.col("cancel_date")).fill_null(True)
        )
        .sort("report_date", maintain_order=True)
    )
    return claims.with_columns(claim_id=serial_ids(f"{portfolio.prefix}-C", claims.height))


def _payments(rng: np.random.Generator, portfolio: Portfolio, claims: pl.DataFrame) -> pl.DataFrame:
    """A notification with a first estimate, any partial payments, and a settlement."""
    counts = 2 + rng.poisson(portfolio.partial_payments, claims.height)
    claim = np.repeat(np.arange(claims.height), counts)
    position = np.arange(len(claim)) - np.repeat(np.cumsum(counts) - counts, counts)
    first, last = position == 0, position == counts[claim] - 1

    progress = np.where(first, 0.0, np.where(last, 1.0, rng.random(len(claim))))
    progress = progress[np.lexsort((progress, claim))]
    open_days = claims["open_days"].to_numpy()[claim]
    day = claims["report_date"].to_numpy()[claim] + (progress * open_days).astype(int)
    # No two transactions of a claim share a day, so the order of the rows means nothing.
    apart = pl.DataFrame({"claim": claim, "day": day.astype(np.int64) - position})
    day = (
        apart.select(pl.col("day").cum_max().over("claim")).to_series().to_numpy() + position
    ).astype(day.dtype)
    weight = np.where(first, 0.0, rng.exponential(1.0, len(claim)) + last)
    share = weight / np.bincount(claim, weight)[claim]
    paid = share * claims["size"].to_numpy()[claim] * price_index(day) / 100
    within_limit = np.minimum(1, (claims["limit"].to_numpy() - 1) / np.bincount(claim, paid))
    first_error = rng.normal(portfolio.estimate_bias, portfolio.estimate_spread, claims.height)
    error = first_error[claim] * (1 - progress)

    to_come = pl.col("paid").sum().over("claim") - pl.col("paid").cum_sum().over("claim")
    return pl.DataFrame(
        {
            "claim": claim.astype(np.uint32),
            "transaction_date": day,
            "paid": (paid * within_limit[claim]).round(2),
        }
    ).with_columns(case_reserve=(to_come * np.exp(error)).round(2).abs())


def _reopenings(
    rng: np.random.Generator, portfolio: Portfolio, settled: pl.DataFrame
) -> pl.DataFrame:
    """Some settled claims get a new case reserve, and then a further payment within the limit."""
    claims = settled.filter(pl.Series(rng.random(settled.height) < portfolio.reopen_chance))
    count, paid = claims.height, claims["paid"].to_numpy()
    further = np.minimum(paid * rng.uniform(0.1, 0.8, count), claims["limit"].to_numpy() - paid)
    reopened = claims["transaction_date"].to_numpy() + rng.integers(30, 540, count)
    estimate = further * rng.lognormal(0, portfolio.estimate_spread, count)
    return pl.DataFrame(
        {
            "claim": np.tile(claims["claim"].to_numpy(), 2),
            "transaction_date": np.r_[reopened, reopened + rng.integers(30, 270, count)],
            "paid": np.r_[np.zeros(count), np.floor(further * 100) / 100],
            "case_reserve": np.r_[estimate.round(2), np.zeros(count)],
        }
    )
