"""A simulated life insurer: four products sold from 2018, followed month by month to 2025."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quarterclose.actuarial.arrays import Floats, Integers
from quarterclose.actuarial.periods import first_day, last_day, month_of
from quarterclose.actuarial.simulation.market import LAST_DAY

FIRST_SALE, FIRST_RECORD, LAST = (
    month_of(date(2018, 1, 1)),
    month_of(date(2023, 12, 1)),
    month_of(LAST_DAY),
)
SELECT = [0.6, 0.8, 1.0]


@dataclass(frozen=True)
class Plan:
    """What really happens. The sample's assumptions are close to it, as a good actuary's are."""

    share: float
    terms: tuple[int, ...]
    lapse: tuple[float, ...]
    commission: tuple[float, float]
    initial_expense: float
    expense: float
    credited: float = 0.0
    charge: float = 0.0
    allocation: float = 1.0
    surrender_charge: tuple[float, ...] = (0.0,)


PLANS = {
    "term": Plan(0.4, (10, 15, 20), (0.11, 0.08, 0.06, 0.05), (0.6, 0.03), 150, 36),
    "endowment": Plan(
        0.25,
        (10, 15, 20),
        (0.08, 0.06, 0.04),
        (0.2, 0.02),
        200,
        48,
        0.029,
        0.0,
        1.0,
        (0.5, 0.2, 0.1, 0.05),
    ),
    "savings": Plan(
        0.15,
        (5, 8, 10),
        (0.03, 0.05),
        (0.015, 0.0),
        100,
        30,
        0.028,
        0.006,
        0.985,
        (0.03, 0.02, 0.01),
    ),
    "unit_linked": Plan(
        0.2,
        (10, 15, 20),
        (0.09, 0.07),
        (0.15, 0.01),
        150,
        42,
        0.0,
        0.015,
        0.97,
        (0.3, 0.15, 0.05, 0.0),
    ),
}
TECHNICAL_RATE = 0.02


def death_rate(age: Floats, male: NDArray[np.bool_], year: Integers) -> Floats:
    """Makeham's law, lighter in the two years after underwriting."""
    return (0.0003 + 2e-5 * 1.1 ** (age - 4 + 4 * male)) * np.take(SELECT, year, mode="clip")


def simulate_life(policies: int, seed: int) -> dict[str, pl.DataFrame]:
    """The life inputs: policies at each quarter end from 2023Q4, and cash flows from then on."""
    snapshots, cash = [], []
    sizes = np.diff(np.round(policies * np.cumsum([0, *(plan.share for plan in PLANS.values())])))
    for name, size in zip(PLANS, sizes.astype(int), strict=True):
        rng = np.random.default_rng([seed, *name.encode()])
        own = _follow(rng, name, _sell(rng, name, size))
        snapshots.append(own[0])
        cash.append(own[1])
    rows = pl.concat(snapshots)
    grid = (
        pl.DataFrame({"table": ["male", "female"]})
        .join(pl.DataFrame({"age": np.arange(18, 101)}), how="cross")
        .join(pl.DataFrame({"duration": range(len(SELECT))}), how="cross")
        .sort(pl.all())
    )
    rates = death_rate(
        grid["age"].to_numpy(), (grid["table"] == "male").to_numpy(), grid["duration"].to_numpy()
    )
    return {
        "life_policies": rows,
        "life_cash_flows": pl.concat(cash),
        "life_assets": _bonds(rows),
        "mortality": grid.with_columns(rate=rates.round(7)),
    }


def _sell(rng: np.random.Generator, name: str, size: int) -> pl.DataFrame:
    age, term = rng.integers(25, 56, size), rng.choice(PLANS[name].terms, size)
    male, scale = rng.random(size) < 0.5, rng.lognormal(0, 0.7, size)
    cost = death_rate(age + 0.55 * term, male, np.full(size, 2))
    assured = ((150_000 if name == "term" else 25_000) * scale).round(-3)
    saving = TECHNICAL_RATE / ((1 + TECHNICAL_RATE) ** term - 1)
    premium = {
        # A flat fee that leaves the smallest policies short of their expenses.
        "term": assured * cost * 1.45 / 12 + 3,
        "endowment": assured * (saving + cost / 2) * 1.06 / 12,
        "savings": (20_000 * scale).round(-2),
        "unit_linked": (120 * scale).round(),
    }[name]
    least = {"savings": 1.05 * premium, "unit_linked": 60 * premium}
    issue = rng.integers(FIRST_SALE, LAST + 1, size)
    return pl.DataFrame(
        {
            "issue_month": issue,
            "age": age,
            "sex": np.where(male, "M", "F"),
            "term": term,
            "sum_assured": least.get(name, assured).round(),
            "premium": premium.round(2),
        }
    ).select(
        pl.format(
            "{}{}", pl.lit(name[0].upper()), pl.int_range(1, size + 1).cast(pl.String).str.zfill(7)
        ).alias("policy_id"),
        pl.lit(name).alias("product"),
        first_day(pl.col("issue_month")).alias("issue_date"),
        pl.all(),
    )


def _follow(
    rng: np.random.Generator, name: str, sold: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    plan, size = PLANS[name], sold.height
    issue, age, term, assured, premium = (
        sold[each].to_numpy() for each in ("issue_month", "age", "term", "sum_assured", "premium")
    )
    male, fund, ended = (sold["sex"] == "M").to_numpy(), np.zeros(size), np.full(size, LAST + 1)
    # The same markets for every seed.
    units = np.random.default_rng(2018).normal(0.004, 0.025, LAST + 1 - FIRST_SALE)
    snapshots, cash = [], []
    for month in range(FIRST_SALE, LAST + 1):
        duration = month - issue
        live, year = (duration >= 0) & (ended > LAST), duration.clip(0) // 12
        paid = premium * live * (duration == 0 if name == "savings" else 1)
        growth = units[month - FIRST_SALE] if name == "unit_linked" else plan.credited / 12
        reserve = np.zeros(size)
        if name == "endowment":
            rate = 1 + TECHNICAL_RATE
            reserve = assured * (rate ** ((duration + 1) / 12) - 1) / (rate**term - 1) * live
            fund = fund * (1 + growth) + reserve * (growth - TECHNICAL_RATE / 12)
        elif name != "term":
            fund = (fund + paid * plan.allocation) * (1 + growth) * (1 - plan.charge / 12)
        chance = rng.random((2, size)) * 12
        dies = live & (chance[0] < 0.95 * death_rate(age + year, male, year))
        lapses = live & ~dies & (chance[1] < -np.log1p(-np.take(plan.lapse, year, mode="clip")))
        matures = live & ~dies & ~lapses & (duration + 1 == 12 * term)
        ended[dies | lapses | matures] = month
        if month < FIRST_RECORD:
            continue
        value, prices = reserve + fund, 1.025 ** ((month - FIRST_RECORD) / 12)
        amounts = {
            "premium": paid,
            "commission": paid * np.take(plan.commission, year, mode="clip"),
            "initial_expense": plan.initial_expense * (duration == 0),
            "death": dies * (assured + fund if name == "endowment" else np.maximum(assured, fund)),
            "surrender": lapses * value * (1 - np.take(plan.surrender_charge, year, mode="clip")),
            "maturity": matures * value,
        }
        cash.append(_cash_rows(sold, month, amounts, live.sum() * plan.expense / 12 * prices))
        if month % 3 == 2:
            left = pl.Series(ended)
            snapshots.append(
                sold.with_columns(
                    valuation_date=last_day(pl.lit(month)),
                    fund=pl.Series(fund.round(2)) if name != "term" else pl.lit(None, pl.Float64),
                    exit_date=pl.when(left <= month).then(last_day(pl.lit(left))),
                )
                .filter(pl.col("issue_month") <= month, left > month - 3)
                .drop("issue_month")
            )
    return pl.concat(snapshots), pl.concat(cash)


def _cash_rows(
    sold: pl.DataFrame, month: int, amounts: dict[str, Floats], overhead: float
) -> pl.DataFrame:
    """A death is paid in the month after it. Running costs are known only by product."""
    kind, this = pl.col("kind"), pl.lit(month)
    rows = (
        sold.select(
            "policy_id",
            "product",
            **{each: pl.Series(amounts[each], dtype=pl.Float64) for each in amounts},
        )
        .unpivot(index=["policy_id", "product"], variable_name="kind", value_name="amount")
        .filter(pl.col("amount") > 0)
    )
    costs = sold.head(1).select(
        "product", kind=pl.lit("expense"), amount=pl.lit(overhead, pl.Float64)
    )
    paid_on = pl.when(kind == "death").then(first_day(this + 1)).otherwise(last_day(this))
    return pl.concat([rows, costs], how="diagonal").with_columns(
        pl.col("amount").round(2),
        date=pl.when(paid_on <= LAST_DAY).then(paid_on),
        incurred_date=pl.when(kind == "death").then(last_day(this)),
    )


def _bonds(policies: pl.DataFrame) -> pl.DataFrame:
    """A ladder bought in leaner years, for about half of each guaranteed product's reserves."""
    first = policies.filter(pl.col("valuation_date") == pl.col("valuation_date").min())
    size = pl.when(product="savings").then("fund").otherwise(pl.col("premium") * 30)
    sizes = (
        first.filter(pl.col("product").is_in(["endowment", "savings"]))
        .group_by("product")
        .agg(nominal=(size.sum() / 12).ceil())
    )
    ladder = pl.DataFrame(
        {
            "maturity_date": [date(year, 6, 30) for year in range(2026, 2032)],
            "coupon": [0.018, 0.021, 0.024, 0.027, 0.03, 0.033],
        }
    )
    return (
        sizes.join(ladder, how="cross")
        .with_columns(book_value="nominal")
        .sort("product", "maturity_date")
    )
