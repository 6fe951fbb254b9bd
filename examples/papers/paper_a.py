"""The study of Mahohoho, Chimedza, Matarise and Munyira (2025), on our occupational simulator.

The paper gives no parameters for its data, so its errors are on another scale than ours.

    python examples/papers/paper_a.py [POLICIES]
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import polars as pl

from quarterclose.actuarial.pricing.aggregate import aggregate_from_sample
from quarterclose.actuarial.pricing.late_losses import late_losses
from quarterclose.actuarial.pricing.models import Experience, Options, fit
from quarterclose.actuarial.pricing.premium import technical_premium
from quarterclose.actuarial.simulation.book import simulate_book
from quarterclose.actuarial.simulation.market import INFLATION, LAST_DAY, price_index
from quarterclose.actuarial.simulation.portfolios import PORTFOLIOS
from quarterclose.actuarial.underwriting import underwrite

FACTORS = ["industry", "occupation_risk", "policy_type", "annual_salary", "limit", "deductible"]
FIRST_YEAR = PORTFOLIOS["occupational"].first_year
YEARS = LAST_DAY.year - FIRST_YEAR + 1
EXPENSE_RATIO, PROFIT_MARGIN = 0.1, 0.05
# Its Table 2.
PUBLISHED = pl.DataFrame(
    {
        "model": ["reserve", "premium"],
        "paper_seconds": [5.69, 5.33],
        "paper_mae": [16.21248, 601.7895],
        "paper_mse": [452.6318, 494_274.0],
        "paper_rmse": [21.27515, 703.0463],
    }
)


@contextmanager
def timed(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    print(f"{name}: {time.perf_counter() - start:.2f} s")


def prices(days: pl.Series) -> np.ndarray:
    """The price level on `days`, over that at the valuation date."""
    return price_index(days.to_numpy()) / price_index(np.array([LAST_DAY], "datetime64[D]"))


def earned(policies: pl.DataFrame) -> pl.DataFrame:
    """Years of cover by policy and accident year."""
    year = pl.col("origin") + FIRST_YEAR
    first = pl.max_horizontal("inception_date", pl.date(year, 1, 1))
    last = pl.min_horizontal(
        "expiry_date", pl.col("cancel_date").dt.offset_by("-1d"), pl.date(year, 12, 31)
    )
    return (
        policies.join(pl.DataFrame({"origin": range(YEARS)}), how="cross")
        .select("risk", "origin", exposure=((last - first).dt.total_days() + 1) / 365.25)
        .filter(pl.col("exposure") > 0)
        .sort("risk", "origin")
    )


def priced(policies: pl.DataFrame, transactions: pl.DataFrame) -> pl.DataFrame:
    """What `underwrite` needs, from models of developed losses at valuation-date prices."""
    factors, exposure = policies.select(FACTORS), earned(policies)
    case_move = pl.col("case_reserve") - pl.col("case_reserve").shift(fill_value=0).over("claim_id")
    moves = transactions.join(
        policies.select("policy_id", "risk"), on="policy_id", maintain_order="left"
    ).with_columns(
        origin=pl.col("accident_date").dt.year() - FIRST_YEAR,
        lag=pl.col("transaction_date").dt.year() - pl.col("accident_date").dt.year(),
        case_move=case_move,
    )
    moves = moves.with_columns(
        amount=(pl.col("paid") + pl.col("case_move")) / prices(moves["transaction_date"])
    )
    amounts = moves.group_by("claim_id", "risk", "origin", "lag", maintain_order=True).agg(
        pl.col("amount").sum()
    )
    reports = moves.unique("claim_id", keep="first", maintain_order=True).with_columns(amount=1.0)

    def by_policy(rows: pl.DataFrame, values: pl.Series | np.ndarray) -> np.ndarray:
        return np.bincount(rows["risk"], values, policies.height)

    late_count, late_amount = (
        by_policy(exposure, late_losses(factors, exposure, each, YEARS).late)
        for each in (reports, amounts)
    )
    count, amount = by_policy(reports, reports["amount"]), by_policy(amounts, amounts["amount"])
    years, options = by_policy(exposure, exposure["exposure"]), Options(effort="quick")
    counted = Experience("frequency", factors, count + late_count, years)
    frequency = fit("xgboost", counted, options).predict(factors)
    size = fit("xgboost", Experience("severity", factors, amount, count), options).predict(factors)
    severity = size * (amount + late_amount).sum() / (years * frequency * size).sum()
    case = by_policy(moves, moves["case_move"])
    return policies.with_columns(
        exposure=1.0,
        expenses=EXPENSE_RATIO * pl.col("premium"),
        frequency=frequency,
        severity=severity,
        expected_claims=frequency
        * severity
        * prices(policies["inception_date"].dt.offset_by("6mo")),
        claim_count=count,
        incurred=by_policy(moves, moves["paid"]) + case,
        reserve=case + late_amount,
    ).with_columns(technical_premium=technical_premium(EXPENSE_RATIO, PROFIT_MARGIN, 0.0))


def main(size: int = 100_000) -> None:
    pl.Config(tbl_rows=30, tbl_cols=12, tbl_width_chars=160, float_precision=2)
    pl.Config(tbl_hide_dataframe_shape=True, tbl_hide_column_data_types=True)
    with timed(f"Simulate {size:,} policies"):
        data = simulate_book(["occupational"], size, seed=1).data
    with timed("Late losses, frequency and severity"):
        book = priced(data["policies"].with_row_index("risk"), data["claims"])
    with timed("Reserve and premium models, indicators and groups"):
        age = (pl.lit(LAST_DAY) - pl.col("inception_date")).dt.total_days()
        study = underwrite(book, book.select(*FACTORS, age=age), INFLATION[-1])

    print("\nHeld-out errors, beside the paper's")
    print(study.scores.join(PUBLISHED, on="model"))
    print("\nRisk groups")
    ratios = "incurred_loss_ratio", "expected_loss_ratio", "combined_ratio"
    print(study.groups.select("grouping", "group", "policies", "lowest", "highest", *ratios))

    print("\nTotal losses on a year of the latest year's policies")
    latest = book.filter(pl.col("inception_date").dt.year() == LAST_DAY.year)
    claims = data["claims"].group_by("claim_id", maintain_order=True)
    sizes = claims.agg(size=pl.col("paid").sum() + pl.col("case_reserve").last())["size"].to_numpy()
    count, cost = latest["frequency"].sum(), latest["expected_claims"].sum()
    print(aggregate_from_sample(count, sizes * cost / (count * sizes.mean())).table([0.75, 0.99]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
