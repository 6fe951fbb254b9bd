"""The sample portfolios. Every parameter is invented, though chosen to look like the line.

The rating factors of the occupational and travel books follow those listed by Mahohoho and
others (2025) and Mahohoho (2024). Unlike theirs, these factors drive the claims.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from quarterclose.actuarial.arrays import Floats, Integers
from quarterclose.actuarial.simulation.market import LAST_DAY


@dataclass(frozen=True)
class Risks:
    """Policies' columns, with the true expected claims over each term and their mean size."""

    columns: dict[str, np.ndarray]
    claims: Floats
    severity: Floats
    # Short cover in days; None for annual policies.
    term_days: Integers | None = None


@dataclass(frozen=True)
class Portfolio:
    prefix: str
    first_year: int
    draw: Callable[[np.random.Generator, int], Risks]
    severity_shape: float
    report_days: float
    settle_days: float
    partial_payments: float
    recovery_chance: float
    loss_ratio: float
    commission: float
    three_year_share: float = 0.0
    # Policies are written from this month of the first year, to the end of the last.
    first_month: int = 1
    last_year: int = LAST_DAY.year
    # Below 1, the tariff sees only part of each risk, so the worst risks are written at a loss.
    tariff_power: float = 0.7
    # Premium rates are multiplied by the factor from the date on.
    rate_change: tuple[date, float] | None = None
    # Gives claim sizes a Pareto tail of this index. At 2 or less their variance is infinite.
    tail_index: float | None = None
    min_report_days: int = 0
    min_open_days: int = 1
    reopen_chance: float = 0.0
    # Handlers' first estimates are low on average, and improve as the claim goes on.
    estimate_bias: float = -0.2
    estimate_spread: float = 0.45


def draw_levels(
    rng: np.random.Generator, size: int, levels: dict[str, tuple[float, float, float]]
) -> tuple[np.ndarray, Floats, Floats]:
    """Draw from {level: (share, frequency relativity, severity relativity)}."""
    share, frequency, severity = np.array(list(levels.values())).T
    drawn = rng.choice(len(levels), size, p=share)
    return np.array(list(levels))[drawn], frequency[drawn], severity[drawn]


def _occupational(rng: np.random.Generator, size: int) -> Risks:
    industry, by_industry, industry_size = draw_levels(
        rng,
        size,
        {
            "construction": (0.2, 1.6, 1.3),
            "manufacturing": (0.2, 1.25, 1.1),
            "healthcare": (0.2, 1.0, 1.0),
            "retail": (0.2, 0.8, 0.8),
            "office": (0.2, 0.5, 0.85),
        },
    )
    risk, by_risk, risk_size = draw_levels(
        rng, size, {"low": (0.4, 0.7, 0.9), "medium": (0.4, 1.0, 1.0), "high": (0.2, 1.7, 1.25)}
    )
    cover, by_cover, _ = draw_levels(
        rng, size, {"individual": (0.6, 0.8, 1), "group": (0.4, 1.3, 1)}
    )
    salary = rng.lognormal(np.log(48_000), 0.35, size).round(-2)
    columns = {
        "limit": rng.choice([100_000.0, 250_000.0, 500_000.0], size),
        "deductible": rng.choice([0.0, 250.0, 500.0], size),
        "industry": industry,
        "occupation_risk": risk,
        "policy_type": cover,
        "annual_salary": salary,
    }
    severity = 6_000 * industry_size * risk_size * (salary / 48_000) ** 0.7
    return Risks(columns, 0.22 * by_industry * by_risk * by_cover, severity)


def _travel(rng: np.random.Generator, size: int) -> Risks:
    purpose, by_purpose, purpose_size = draw_levels(
        rng,
        size,
        {
            "leisure": (0.55, 1.0, 1.0),
            "business": (0.25, 0.75, 1.1),
            "education": (0.12, 1.1, 0.8),
            "medical": (0.08, 1.8, 1.6),
        },
    )
    route, by_route, route_size = draw_levels(
        rng, size, {"local": (0.4, 0.7, 0.6), "international": (0.6, 1.2, 1.25)}
    )
    mode, by_mode, _ = draw_levels(
        rng,
        size,
        {
            "air": (0.6, 1.1, 1),
            "road": (0.2, 1.0, 1),
            "rail": (0.12, 0.6, 1),
            "water": (0.08, 1, 1),
        },
    )
    age = rng.integers(18, 81, size)
    trip_cost = rng.uniform(500, 10_000, size).round(-1)
    term_days = np.clip(rng.lognormal(np.log(21), 0.9, size), 2, 365).astype(np.int64)
    columns = {
        "limit": np.full(size, 50_000.0),
        "deductible": rng.choice([0.0, 50.0, 100.0], size),
        "age": age,
        "country": rng.choice(["Australia", "Canada", "France", "Germany", "UK", "USA"], size),
        "trip_purpose": purpose,
        "route_type": route,
        "transport_mode": mode,
        "trip_cost": trip_cost,
    }
    by_age = 1 + np.maximum(age - 55, 0) / 30
    claims = 2.2 * term_days / 365.25 * by_purpose * by_route * by_mode * by_age
    severity = 900 * purpose_size * route_size * (trip_cost / 5_000) ** 0.4
    return Risks(columns, claims, severity, term_days)


def _motor(rng: np.random.Generator, size: int) -> Risks:
    region, by_region, region_size = draw_levels(
        rng, size, {"city": (0.35, 1.35, 0.95), "town": (0.4, 1.0, 1.0), "rural": (0.25, 0.7, 1.2)}
    )
    vehicle, by_vehicle, vehicle_size = draw_levels(
        rng,
        size,
        {
            "small": (0.35, 0.95, 0.75),
            "family": (0.4, 1.0, 1.0),
            "van": (0.15, 1.15, 1.1),
            "sports": (0.1, 1.3, 1.7),
        },
    )
    driver_age = np.clip(18 + rng.gamma(3.0, 9.0, size), 18, 90).astype(np.int64)
    vehicle_age = rng.integers(0, 18, size)
    columns = {
        "limit": np.full(size, 1_000_000.0),
        "deductible": rng.choice([0.0, 150.0, 300.0], size),
        "driver_age": driver_age,
        "vehicle_age": vehicle_age,
        "vehicle_class": vehicle,
        "region": region,
    }
    by_age = 0.85 + 1.6 * np.exp(-(driver_age - 18) / 7)
    severity = 2_800 * region_size * vehicle_size * 0.975**vehicle_age
    return Risks(columns, 0.16 * by_region * by_vehicle * by_age, severity)


PORTFOLIOS = {
    "motor": Portfolio(
        prefix="MO",
        first_year=2020,
        draw=_motor,
        severity_shape=1.1,
        report_days=14,
        settle_days=150,
        partial_payments=1.5,
        recovery_chance=0.12,
        loss_ratio=0.70,
        commission=0.12,
    ),
    "occupational": Portfolio(
        prefix="OC",
        first_year=2018,
        draw=_occupational,
        severity_shape=0.9,
        report_days=50,
        settle_days=420,
        partial_payments=4.0,
        recovery_chance=0.04,
        loss_ratio=0.74,
        commission=0.14,
        three_year_share=0.15,
    ),
    "travel": Portfolio(
        prefix="TR",
        first_year=2022,
        draw=_travel,
        severity_shape=1.0,
        report_days=12,
        settle_days=35,
        partial_payments=0.3,
        recovery_chance=0.03,
        loss_ratio=0.52,
        commission=0.25,
    ),
}
