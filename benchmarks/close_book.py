"""A simulated book of ten segments with ten claim transactions a policy, for the close benchmark.

python benchmarks/close_book.py FOLDER POLICIES
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import quarterclose
from quarterclose.actuarial.simulation.market import inflation_index, yield_curves

SEGMENTS, TRANSACTIONS, CLAIM_TRANSACTIONS = 10, 10, 8
FIRST, LAST = np.datetime64("2020-01-01"), np.datetime64("2025-12-31")
FACTORS = ["age", "value", "bonus", "region", "cover"]


def policies(rng: np.random.Generator, size: int) -> pl.DataFrame:
    start = FIRST + rng.integers(0, (LAST - FIRST).astype(int), size)
    return pl.DataFrame(
        {
            "number": np.arange(size),
            "inception_date": start,
            "expiry_date": start + 364,
            "age": rng.integers(18, 85, size),
            "value": rng.lognormal(9.5, 0.6, size).round(),
            "bonus": rng.integers(0, 10, size),
            "region": pl.Series([f"R{n}" for n in range(20)]).gather(rng.integers(0, 20, size)),
            "cover": pl.Series(["basic", "plus", "full"]).gather(rng.integers(0, 3, size)),
            "premium": rng.lognormal(8.1, 0.2, size).round(2),
        }
    ).with_columns(
        policy_id=pl.format("P{}", "number"),
        segment=pl.format("segment {}", pl.col("number") % SEGMENTS),
        acquisition_cost=(pl.col("premium") * 0.12).round(2),
    )


def transactions(rng: np.random.Generator, book: pl.DataFrame) -> pl.DataFrame:
    """Twice as many claims as are needed are drawn, since many are not known by the last day."""
    risk = np.exp(0.8 * (book["age"] < 26).to_numpy() - 0.08 * book["bonus"].to_numpy())
    count = 2 * book.height * TRANSACTIONS // CLAIM_TRANSACTIONS
    owner = book[rng.choice(book.height, count, p=risk / risk.sum())]
    accident = owner["inception_date"].to_numpy() + rng.integers(0, 365, count)
    report = accident + rng.exponential(25, count).astype(int)
    cost = rng.lognormal(7, 0.9, count) * (owner["value"].to_numpy() / 13_000) ** 0.4
    shares = rng.dirichlet(np.ones(CLAIM_TRANSACTIONS), count)
    waits = 1 + rng.exponential(45, shares.shape).astype(int)
    claim = np.arange(count).repeat(CLAIM_TRANSACTIONS)
    rows = pl.DataFrame(
        {
            "claim_id": claim,
            "policy_id": owner["policy_id"].gather(claim),
            "segment": owner["segment"].gather(claim),
            "accident_date": accident[claim],
            "report_date": report[claim],
            "transaction_date": (report[:, None] + waits.cumsum(axis=1)).ravel(),
            "paid": (cost[:, None] * shares).round(2).ravel(),
            "case_reserve": (0.9 * cost[:, None] * (1 - shares.cumsum(axis=1))).round(2).ravel(),
        }
    )
    return (
        rows.filter(pl.col("transaction_date") <= date(2025, 12, 31))
        .head(book.height * TRANSACTIONS)
        .with_columns(pl.col("case_reserve").abs(), claim_id=pl.format("C{}", "claim_id"))
    )


def main(folder: Path, size: int) -> None:
    rng, data = np.random.default_rng(0), quarterclose.init(folder) / "data"
    book = policies(rng, size)
    transactions(rng, book).write_csv(data / "claims.csv")
    book.drop("number").write_csv(data / "policies.csv")
    yield_curves().write_csv(data / "yield_curve.csv")
    inflation_index().write_csv(data / "inflation.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
