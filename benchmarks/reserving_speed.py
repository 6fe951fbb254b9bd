"""Reserving beside chainladder: the bootstrap, Mack on the CAS triangles, and building triangles.

Each contender runs in its own process, which times the work without imports and input. Both sides
print a figure from their result, and the two must agree. chainladder's bootstrap needs 11 GB.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from timing import measure

CAS = Path(__file__).parents[2] / "shared" / "data" / "reserving" / "cas_1988_1997.csv"
RUNS, ROWS, AS_OF = 10_000, 5_000_000, date(2025, 12, 31)
Work = Callable[[], float]


def forty_by_forty() -> np.ndarray:
    lag = np.arange(40)
    steps = np.random.default_rng(0).gamma(2000 * 0.9**lag, 500, (40, 40))
    return np.where(np.add.outer(lag, lag) < 40, steps.cumsum(axis=1), np.nan)


def cas_cells() -> pl.DataFrame:
    year = pl.col("accident_year") + pl.col("development_lag") - 1
    cells = pl.read_csv(CAS).sort("line", "company", "accident_year", "development_lag")
    return cells.with_columns(year=year, paid=pl.when(year <= 1997).then("cumulative_paid") * 1.0)


def transactions() -> pl.DataFrame:
    """Five a claim on average, in ten segments over ten years, in order of date."""
    random = np.random.default_rng(0)
    claim = random.integers(ROWS // 5, size=ROWS)
    age = random.integers(3653, size=ROWS // 5)[claim]
    today = np.datetime64(AS_OF)
    return pl.DataFrame(
        {
            "segment": "S" + pl.Series(claim % 10).cast(pl.String),
            "claim_id": "C" + pl.Series(claim).cast(pl.String),
            "accident_date": today - age,
            "transaction_date": today - age + (age * random.random(ROWS) ** 3).astype(int),
            "paid": random.gamma(1, 1000, ROWS).round(2),
            "case_reserve": random.gamma(1, 3000, ROWS).round(2),
        }
    ).sort("transaction_date", maintain_order=True)


def our_bootstrap() -> Work:
    from quarterclose.actuarial.reserving.methods import METHODS
    from quarterclose.actuarial.reserving.projection import Assumptions
    from quarterclose.actuarial.triangles.triangle import Triangle

    triangle, assumptions = Triangle.of(forty_by_forty()), Assumptions(simulations=RUNS)
    return lambda: METHODS["bootstrap"].project(triangle, assumptions).payments.sum()


def their_bootstrap() -> Work:
    import chainladder as cl

    values = forty_by_forty()
    row, column = np.nonzero(~np.isnan(values))
    cells = pl.DataFrame({"origin": 1980 + row, "year": 1980 + row + column})
    cells = cells.with_columns(paid=values[row, column]).to_pandas()
    triangle = cl.Triangle(cells, "origin", "year", "paid", cumulative=True)

    def work() -> float:
        runs = cl.BootstrapODPSample(n_sims=RUNS, random_state=0).fit_transform(triangle)
        return np.nansum(cl.Chainladder().fit(runs).ibnr_.values) / RUNS

    return work


def our_mack() -> Work:
    from quarterclose.actuarial.reserving.methods import METHODS
    from quarterclose.actuarial.reserving.projection import Assumptions
    from quarterclose.actuarial.triangles.triangle import Triangle

    triangle = Triangle.of(cas_cells()["paid"].to_numpy().reshape(-1, 10, 10))

    def work() -> float:
        result = METHODS["mack"].project(triangle, Assumptions())
        # Compared on the largest insurer, as chainladder takes the zeros of small ones as unknown.
        return np.take(result.total_std_error, result.ultimate.sum(axis=-1).argmax())

    return work


def their_mack() -> Work:
    import chainladder as cl

    cells = cas_cells().drop_nulls("paid").to_pandas()
    index = ["line", "company"]
    triangle = cl.Triangle(cells, "accident_year", "year", "paid", index, cumulative=True)

    def work() -> float:
        factors = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
        result = cl.MackChainladder().fit(factors)
        largest = np.nansum(result.ultimate_.values, axis=(1, 2, 3)).argmax()
        return np.take(result.total_mack_std_err_.to_numpy(), largest)

    return work


def our_triangles() -> Work:
    from quarterclose.actuarial.triangles import claims
    from quarterclose.actuarial.triangles.grain import Grain

    rows, grain = transactions(), Grain(3, 3)

    def work() -> float:
        movements = claims.with_origins(claims.movements_known_at(rows, AS_OF), grain)
        increments = claims.period_increments(movements, grain)
        first = increments["origin_month"].to_numpy().min()
        parts = increments.partition_by("segment")
        return sum(claims.cumulate(part, first, AS_OF, grain)["paid"].sum() for part in parts)

    return work


def their_triangles(paid_only: bool) -> Work:
    """Ours always gives incurred and counts too, which chainladder's user derives in pandas."""
    import chainladder as cl

    rows = transactions().to_pandas()

    def derived() -> Any:
        ordered = rows.sort_values("transaction_date", kind="stable")
        before = ordered.groupby(["segment", "claim_id"], sort=False)["case_reserve"].shift()
        incurred = ordered["paid"] + ordered["case_reserve"] - before.fillna(0)
        return ordered.assign(incurred=incurred, count=before.isna().astype(float))

    def work() -> float:
        frame, columns = (
            (rows, ["paid"]) if paid_only else (derived(), ["paid", "incurred", "count"])
        )
        dates = ("accident_date", "transaction_date")
        monthly = cl.Triangle(frame, *dates, columns, "segment", cumulative=False)
        return np.nansum(monthly.grain("OQDQ").incr_to_cum()["paid"].set_backend("numpy").values)

    return work


# The task: its label, ours, theirs, and how closely their figures must agree.
TASKS = {
    "bootstrap": ("10,000 bootstrap runs, 40 x 40", our_bootstrap, their_bootstrap, 0.01),
    "mack": ("Mack, 779 triangles", our_mack, their_mack, 1e-6),
    "triangles": (
        "5 million transactions: paid, incurred, count",
        our_triangles,
        partial(their_triangles, False),
        1e-6,
    ),
    "paid": (
        "the same, chainladder building paid alone",
        our_triangles,
        partial(their_triangles, True),
        1e-6,
    ),
}


def contend(task: str, side: int, repeats: int) -> None:
    warnings.simplefilter("ignore")
    work, seconds = TASKS[task][side](), []
    for _ in range(repeats):
        started = time.perf_counter()
        figure = work()
        seconds.append(time.perf_counter() - started)
    print(statistics.median(seconds), float(figure))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--repeats", type=int, default=3, help="chainladder's bootstrap runs once")
    parser.add_argument("--side", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.side:
        return contend(options.tasks[0], options.side, options.repeats)

    print("| task | Quarterclose | chainladder | times faster |\n|---|---|---|---|")
    for task in options.tasks:
        label, _, _, tolerance = TASKS[task]
        if task == "mack" and not CAS.exists():
            print(f"Mack is skipped: {CAS} is absent.", file=sys.stderr)
            continue
        cells, seconds, figures = [], [], []
        for side in (1, 2):
            repeats = 1 if (task, side) == ("bootstrap", 2) else options.repeats
            run = measure(__file__, "--tasks", task, "--side", side, "--repeats", repeats)
            elapsed, figure = map(float, run.printed.split())
            cells.append(f"{elapsed:.3g} s, {run.megabytes:,.0f} MB")
            seconds.append(elapsed)
            figures.append(figure)
        print(f"| {label} | {' | '.join(cells)} | {seconds[1] / seconds[0]:.1f} |", flush=True)
        if not np.isclose(*figures, rtol=tolerance):
            raise SystemExit(f"The results of {task} differ: {figures}")


if __name__ == "__main__":
    main()
