"""Simulated claims, each followed from its accident to its last transaction."""

import numpy as np
import polars as pl

from quarterclose.actuarial.simulation.market import price_index
from quarterclose.actuarial.simulation.policies import serial_ids
from quarterclose.actuarial.simulation.portfolios import Portfolio

# Handlers' first estimates are low on average, and improve as the claim goes on.
ESTIMATE_BIAS, ESTIMATE_SPREAD = -0.2, 0.45


def simulate_claims(
    rng: np.random.Generator, portfolio: Portfolio, policies: pl.DataFrame
) -> pl.DataFrame:
    """Every transaction in the claims file's layout, however far in the future."""
    claims = _accidents(rng, portfolio, policies)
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
    return (
        pl.concat([payments, recoveries], how="diagonal")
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


def _accidents(
    rng: np.random.Generator, portfolio: Portfolio, policies: pl.DataFrame
) -> pl.DataFrame:
    """A row a claim. `size` is at the index's base prices, after the deductible."""
    hit = policies[np.repeat(np.arange(policies.height), rng.poisson(policies["true_claims"]))]
    inception, count = hit["inception_date"].to_numpy(), hit.height
    term = (hit["expiry_date"].to_numpy() - inception).astype(int) + 1
    accident = inception + rng.integers(0, term)
    loss = rng.gamma(portfolio.severity_shape, hit["true_severity"] / portfolio.severity_shape)
    # Larger claims take longer to settle.
    slowness = 0.5 + 0.5 * np.sqrt(loss / hit["true_severity"].to_numpy())
    claims = (
        hit.select("policy_id", "segment", "cancel_date", "limit")
        .with_columns(
            accident_date=accident,
            report_date=accident + rng.exponential(portfolio.report_days, count).astype(int),
            size=loss - hit["deductible"].to_numpy(),
            open_days=1 + rng.gamma(2.0, portfolio.settle_days / 2, count) * slowness,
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
    error = rng.normal(ESTIMATE_BIAS, ESTIMATE_SPREAD, claims.height)[claim] * (1 - progress)

    to_come = pl.col("paid").sum().over("claim") - pl.col("paid").cum_sum().over("claim")
    return pl.DataFrame(
        {
            "claim": claim.astype(np.uint32),
            "transaction_date": day,
            "paid": (paid * within_limit[claim]).round(2),
        }
    ).with_columns(case_reserve=(to_come * np.exp(error)).round(2).abs())
