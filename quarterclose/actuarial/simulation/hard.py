"""The hard sample: a lumpy book, as real ones are. Every parameter is invented."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from quarterclose.actuarial.simulation.book import (
    SimulatedBook,
    simulate_segments,
    split_at_last_day,
)
from quarterclose.actuarial.simulation.claims import simulate_claims
from quarterclose.actuarial.simulation.market import jumping_yield_curves
from quarterclose.actuarial.simulation.portfolios import PORTFOLIOS, Portfolio, Risks, draw_levels

STORM_ID, STORM_DAY, STORM_DAYS = "STORM-2025", date(2025, 2, 17), 3
STORM_CHANCE, STORM_SEVERITY = 0.4, 0.8  # of a claim on each policy; of its usual size
# Nine days before the treaties renew, so that the month's accidents fall under two of them.
LARGE_CLAIM_DAY, LARGE_CLAIM_SIZE = date(2025, 5, 6), 2_000_000.0


def _property(rng: np.random.Generator, size: int) -> Risks:
    """Buildings from a kiosk to a factory, whose size the file gives."""
    use, by_use, use_size = draw_levels(
        rng, size, {"home": (0.5, 0.8, 0.9), "shop": (0.3, 1.1, 1.0), "works": (0.2, 1.4, 1.3)}
    )
    scale = np.clip(rng.lognormal(0, 1.2, size), 0.1, 100)
    sum_insured = (400_000 * scale).round(-3)
    columns = {
        "limit": sum_insured,
        "deductible": rng.choice([0.0, 250.0], size),
        "sum_insured": sum_insured,
        "building_use": use,
    }
    return Risks(columns, 0.3 * by_use * scale**0.4, 3_500 * use_size * scale**0.4)


def _liability(rng: np.random.Generator, size: int) -> Risks:
    """Firms from a sole trader to a national chain, whose size only the premium shows."""
    trade, by_trade, trade_size = draw_levels(
        rng,
        size,
        {"office": (0.4, 0.6, 0.9), "retail": (0.35, 1.0, 0.9), "trade": (0.25, 1.6, 1.2)},
    )
    columns = {"limit": np.full(size, 5_000_000.0), "deductible": np.zeros(size), "trade": trade}
    scale = np.clip(rng.lognormal(0, 1.3, size), 0.1, 100)
    return Risks(columns, 0.2 * by_trade * scale, 6_000 * trade_size)


LIABILITY = Portfolio(
    prefix="LI",
    first_year=2018,
    draw=_liability,
    severity_shape=1.0,
    report_days=90,
    settle_days=450,
    partial_payments=1.5,
    recovery_chance=0.03,
    loss_ratio=0.5,
    commission=0.15,
    tariff_power=1.0,
    tail_index=1.9,
    reopen_chance=0.06,
)
HARD_PORTFOLIOS = {
    "motor": replace(
        PORTFOLIOS["motor"],
        recovery_chance=0.25,
        rate_change=(date(2025, 4, 1), 1.25),
        tail_index=2.8,
        reopen_chance=0.04,
    ),
    "property": Portfolio(
        prefix="PR",
        first_year=2020,
        draw=_property,
        severity_shape=1.0,
        report_days=10,
        settle_days=120,
        partial_payments=1.0,
        recovery_chance=0.08,
        loss_ratio=0.45,
        commission=0.18,
        tariff_power=1.0,
        tail_index=2.3,
        reopen_chance=0.03,
    ),
    "liability": LIABILITY,
    "occupational": replace(
        PORTFOLIOS["occupational"],
        last_year=2022,
        three_year_share=0.0,
        settle_days=600,
        reopen_chance=0.08,
    ),
    # Its claims take nine months to come to light, so that 2025 sees none.
    "professional": replace(
        LIABILITY, prefix="PI", first_year=2025, first_month=4, loss_ratio=0.6, min_report_days=275
    ),
}
SHARES = {
    "motor": 0.45,
    "property": 0.22,
    "liability": 0.2,
    "occupational": 0.12,
    "professional": 0.01,
}


def simulate_hard_book(policies: int, seed: int) -> SimulatedBook:
    """Five segments, a storm and a large open claim. The truth also has the ultimates."""
    spare = policies - len(SHARES)
    sizes = [1 + int(spare * SHARES[segment]) for segment in HARD_PORTFOLIOS]
    sizes[0] += policies - sum(sizes)
    book, run_off = simulate_segments(HARD_PORTFOLIOS, sizes, seed)
    rng = np.random.default_rng([seed, *b"shocks"])
    run_off = pl.concat([run_off, _storm(rng, book), _large_claim(rng, book)], how="diagonal")
    run_off = run_off.sort("transaction_date", maintain_order=True)
    simulated = split_at_last_day(book, run_off, {"yield_curve": jumping_yield_curves()})
    return replace(simulated, truth=simulated.truth | _ultimates(run_off))


def _exposed(book: pl.DataFrame, segment: str, first: date, days: int) -> pl.DataFrame:
    """The segment's policies in force on all those days, with their cover cut down to them."""
    last = first + timedelta(days - 1)
    return book.filter(
        pl.col("segment") == segment,
        pl.col("inception_date") <= first,
        pl.col("expiry_date") >= last,
        (pl.col("cancel_date") > last).fill_null(True),
    ).with_columns(inception_date=pl.lit(first), expiry_date=pl.lit(last))


def _storm(rng: np.random.Generator, book: pl.DataFrame) -> pl.DataFrame:
    exposed = _exposed(book, "property", STORM_DAY, STORM_DAYS)
    exposed = exposed.with_columns(pl.col("true_severity") * STORM_SEVERITY)
    handling = replace(HARD_PORTFOLIOS["property"], prefix="PR-S", recovery_chance=0.0)
    hits = rng.binomial(1, STORM_CHANCE, exposed.height)
    return simulate_claims(rng, handling, exposed, hits).with_columns(event_id=pl.lit(STORM_ID))


def _large_claim(rng: np.random.Generator, book: pl.DataFrame) -> pl.DataFrame:
    """On the largest policy. It is estimated with care, and nothing is paid for two years."""
    exposed = _exposed(book, "liability", LARGE_CLAIM_DAY, 1).top_k(1, by="premium")
    exposed = exposed.with_columns(true_severity=pl.lit(LARGE_CLAIM_SIZE))
    handling = replace(
        LIABILITY,
        prefix="LI-L",
        severity_shape=400.0,
        tail_index=None,
        report_days=3,
        min_open_days=730,
        partial_payments=0.0,
        recovery_chance=0.0,
        reopen_chance=0.0,
        estimate_bias=0.0,
        estimate_spread=0.05,
    )
    return simulate_claims(rng, handling, exposed, np.ones(exposed.height, np.int64))


def _ultimates(run_off: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """What each claim costs in the end, reported or not; and each accident quarter."""
    accident = pl.col("accident_date").dt
    claims = (
        run_off.group_by(
            "claim_id", "segment", "policy_id", "event_id", "accident_date", "report_date"
        )
        .agg(ultimate=pl.col("paid").sum().round(2))
        .with_columns(origin=pl.format("{}Q{}", accident.year(), accident.quarter()))
        .sort("claim_id")
    )
    origins = claims.group_by("segment", "origin").agg(pl.col("ultimate").sum().round(2))
    return {"claim_ultimates": claims, "ultimates": origins.sort("segment", "origin")}
