"""How `auto` does against known run-off. It prints the tables of docs/auto.md.

python benchmarks/reserving_accuracy.py [cas] [simulated] [splice] [classic] [speed]

Each CAS square is scored with constants fitted without its company (reserving_constants.py).
"""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from reserving_squares import DATA, Squares, load
from scipy.stats import kstest

from quarterclose.actuarial.arrays import Floats, divide, with_total
from quarterclose.actuarial.reserving.auto import auto
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.simulation.book import simulate_book
from quarterclose.actuarial.triangles.triangle import Triangle, latest, latest_lag

KUO_LINES = ("comauto", "othliab", "ppauto", "wkcomp")
GRAINS = {"yearly": (12, 12), "yearly by quarter": (12, 3), "quarterly": (3, 3), "monthly": (1, 1)}
CLASSICS = ("raa", "genins", "abc", "ukmotor", "mw2008", "mw2014", "mortgage", "usaa_paid")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def chain_ladder(cells: Floats) -> Floats:
    """Volume-weighted ultimates, written apart from the product."""
    both = ~np.isnan(cells[:, 1:] + cells[:, :-1])
    factors = divide(cells[:, 1:].sum(0, where=both), cells[:, :-1].sum(0, where=both), 1.0)
    return latest(cells) * np.append(np.cumprod(factors[::-1])[::-1], 1)[latest_lag(cells)]


def cape_cod(cells: Floats, premium: Floats) -> Floats:
    developed = divide(latest(cells), chain_ladder(cells), 1.0)
    ratio = divide(latest(cells).sum(), (premium * developed).sum())
    return latest(cells) + ratio * premium * (1 - developed)


def by_last_lag(triangle: Triangle, projection: Projection) -> Floats:
    """Each origin's payments up to the last column, which is all that an outcome shows."""
    left = len(triangle.ages) - 1 - latest_lag(triangle.paid)
    return projection.payments.sum(1, where=np.arange(projection.payments.shape[1]) < left[:, None])


def percentile(triangle: Triangle, projection: Projection, needed: Floats | float) -> Floats:
    """Of each origin and the total, less what is due after the last column. A tie counts half."""
    later = projection.payments.sum(axis=1) - by_last_lag(triangle, projection)
    levels = projection.quantiles - with_total(later)
    return (levels < needed).mean(axis=0) + (levels == needed).mean(axis=0) / 2


def calibration(percentiles: Floats) -> tuple[str, str, str]:
    inside = ((percentiles > 0.05) & (percentiles < 0.95)).mean()
    distance = kstest(percentiles, "uniform").statistic
    return f"{distance:.3f}", f"{inside:.1%}", f"{(percentiles < 0.75).mean():.1%}"


def out_of_fold(squares: Squares, pooled: bool, among: np.ndarray) -> tuple[Floats, Floats]:
    """Each square's total ultimate and its outcomes' percentiles. Only `among` are seen."""
    folds = json.loads(Path(__file__).with_name("reserving_folds.json").read_text())
    ultimate, percentiles = np.full(len(among), np.nan), np.full(squares.needed.shape, np.nan)
    groups = squares.line if pooled else np.arange(len(among))
    fold_of, needed = squares.fold, squares.needed
    for group in np.unique(groups[among]):
        members = np.flatnonzero(among & (groups == group))
        triangles = [squares.triangles[index] for index in members]
        for fold in np.unique(fold_of[members]):
            results = auto(triangles, constants=Constants(**folds[fold]))
            for index, result in zip(members, results, strict=True):
                if fold_of[index] == fold:
                    triangle = squares.triangles[index]
                    ultimate[index] = squares.paid[index] + by_last_lag(triangle, result).sum()
                    percentiles[index] = percentile(triangle, result, needed[index])
    return ultimate, percentiles


def cas() -> None:
    squares = load()
    kuo, meyers = squares.listed("meyers_200_2015_kuo"), squares.listed("meyers_200_2019")
    usable, everyone = squares.usable, np.ones(len(kuo), bool)
    no_bulk = squares.without("booked_incurred")
    paid_only = no_bulk.without("incurred")
    classics = {
        "paid chain ladder": lambda each: chain_ladder(each.paid),
        "incurred chain ladder": lambda each: chain_ladder(each.incurred),
        "paid Cape Cod": lambda each: cape_cod(each.paid, each.premium),
        "incurred Cape Cod": lambda each: cape_cod(each.incurred, each.premium),
    }
    runs = {
        "`auto`": out_of_fold(squares, True, everyone),
        "`auto`, no booked incurred": out_of_fold(no_bulk, True, everyone),
        "`auto`, paid and premium": out_of_fold(paid_only, True, everyone),
        "`auto`, only the two lists pooled": out_of_fold(squares, True, kuo | meyers),
        "`auto` alone": out_of_fold(squares, False, everyone),
        "`auto` alone, no booked incurred": out_of_fold(no_bulk, False, everyone),
        "`auto` alone, paid and premium": out_of_fold(paid_only, False, everyone),
        "`auto` alone, paid only": out_of_fold(paid_only.without("premium"), False, everyone),
    }
    ultimates = {
        name: np.array([method(each).sum() for each in squares.triangles])
        for name, method in classics.items()
    } | {name: run[0] for name, run in runs.items()}
    others = ~usable & (squares.paid > 0) & (squares.outcome > 0)
    sets = {name: kuo & (squares.line == name) for name in KUO_LINES}
    sets |= {f"usable {usable.sum()}": usable, f"other {others.sum()}": others}

    header("MAPE", *sets, "reserve bias")
    for name, ultimate in ultimates.items():
        error = abs(divide(ultimate, squares.outcome) - 1)
        bias = (ultimate - squares.paid)[usable].sum() / (squares.outcome - squares.paid)[
            usable
        ].sum()
        cells = [*(f"{error[chosen].mean():.4f}" for chosen in sets.values()), f"{bias - 1:+.1%}"]
        row(name, *("" if "nan" in cell else cell for cell in cells))

    measures = ("KS", "in 90%", "below 75%")
    header("calibration", *(f"{on}: {each}" for on in ("Meyers", "usable") for each in measures))
    for name, (_, percentiles) in runs.items():
        whole = (
            ("",) * 3
            if np.isnan(percentiles[usable, -1]).any()
            else calibration(percentiles[usable, -1])
        )
        row(name, *calibration(percentiles[meyers, -1]), *whole)

    header("origin", *measures)
    for origin in (1990, 1993, 1995, 1997):
        row(origin, *calibration(runs["`auto`"][1][usable, origin - 1988]))

    header("valued at", "paid chain ladder MAPE", "`auto` MAPE", "reserve bias", *measures)
    for years in (5, 6, 7, 8, 9):
        early = load(years)
        kept = early.usable
        ultimate, percentiles = out_of_fold(early, True, everyone)
        ladder = np.array([chain_ladder(each.paid).sum() for each in early.triangles])
        errors = (abs(each[kept] / early.outcome[kept] - 1).mean() for each in (ladder, ultimate))
        bias = (ultimate - early.paid)[kept].sum() / (early.outcome - early.paid)[kept].sum() - 1
        mapes = (f"{error:.4f}" for error in errors)
        row(1987 + years, *mapes, f"{bias:+.1%}", *calibration(percentiles[kept, -1]))


def cut(
    moves: pl.DataFrame, earned: Floats | None, months: int, step: int, valued: int
) -> tuple[Triangle, float]:
    """The triangle after `valued` months, and what is then paid up to its last column.

    `moves` has the months of `accident` and `booking`, from 0, and changes in `paid` and `case`.
    """
    origins, lags = -(-valued // months), valued // step
    origin = moves["accident"].to_numpy() // months
    lag = (moves["booking"].to_numpy() - origin * months) // step
    inside = (origin < origins) & (lag < lags)
    paid, case = (
        np.bincount((origin * lags + lag)[inside], moves[name].to_numpy()[inside], origins * lags)
        .reshape(origins, lags)
        .cumsum(axis=1)
        for name in ("paid", "case")
    )
    blank = Triangle.of(paid, months, step)
    seen = np.where(blank.valuation_months < valued, 1.0, np.nan)
    triangle = replace(blank, paid=paid * seen, incurred=(paid + case) * seen)
    if earned is not None:
        of_month = np.arange(valued) // months
        annualised = months * np.bincount(of_month, earned[:valued]) / np.bincount(of_month)
        triangle = replace(triangle, premium=annualised)
    return triangle, paid[:, -1].sum() - latest(triangle.paid).sum()


def simulated_books(segment: str, seeds: int) -> Iterator[tuple[pl.DataFrame, Floats]]:
    """Books from small to large, as moves and the premium earned in each month."""
    for seed in range(seeds):
        book = simulate_book([segment], (3_000, 10_000, 30_000)[seed % 3], seed)
        policies = book.data["policies"]
        start, end = (policies[name].to_numpy() for name in ("inception_date", "expiry_date"))
        first = start.min().astype("datetime64[Y]")
        edges = (first + np.arange(121).astype("timedelta64[M]")).astype("datetime64[D]")
        elapsed = np.clip((edges[:, None] - start) / (end - start + 1), 0, 1)
        accident, booking = (
            (pl.col(name).dt.year() - first.item().year) * 12 + pl.col(name).dt.month() - 1
            for name in ("accident_date", "transaction_date")
        )
        case = pl.col("case_reserve") - pl.col("case_reserve").shift(fill_value=0).over("claim_id")
        moves = book.truth["run_off"].select("paid", accident=accident, booking=booking, case=case)
        yield moves, np.diff(elapsed @ policies["premium"].to_numpy())


def score(label: str, grain: str, trials: list[tuple[Triangle, float]]) -> None:
    needed = np.array([outcome for _, outcome in trials])
    triangles = [triangle for triangle, _ in trials]
    results = [auto([triangle])[0] for triangle in triangles]
    ours = np.array([each.sum() for each in map(by_last_lag, triangles, results)])
    ladder = np.array([(chain_ladder(each.paid) - latest(each.paid)).sum() for each, _ in trials])
    errors = (f"{abs(each - needed).sum() / needed.sum():.1%}" for each in (ladder, ours))
    percentiles = np.array([each[-1] for each in map(percentile, triangles, results, needed)])
    bias = f"{ours.sum() / needed.sum() - 1:+.1%}"
    row(label, grain, len(trials), *errors, bias, *calibration(percentiles)[1:])


SCORES = ("grain", "runs", "chain ladder error", "`auto` error", "bias", "in 90%", "below 75%")


def simulated() -> None:
    header("book", *SCORES)
    for segment, years in {"motor": 5, "occupational": 7, "travel": 3}.items():
        books = list(simulated_books(segment, 60))
        for grain, (months, step) in GRAINS.items():
            # Mid-year where the grain allows, so that the newest yearly origin is partial.
            valued = 12 * years + 6 // step * step
            score(segment, grain, [cut(*book, months, step, valued) for book in books])


def splice() -> None:
    claims, changes = (
        pl.read_parquet(DATA / "claims" / f"synthetic_splice5_{name}.parquet")
        for name in ("claim", "incurred")
    )
    paid, case = (
        pl.col(name) - pl.col(name).shift(fill_value=0).over("claim_no")
        for name in ("cumpaid", "OCL")
    )
    moves = changes.join(claims, on="claim_no", maintain_order="left").select(
        accident=(3 * pl.col("occurrence_time")).cast(int),
        booking=(3 * pl.col("txn_time")).cast(int),
        paid=paid,
        case=case,
    )
    header("book", *SCORES)
    for grain, periods in GRAINS.items():
        score("SPLICE", grain, [cut(moves, None, *periods, 12 * years) for years in range(5, 11)])


def classic() -> None:
    header("triangle", "chain ladder reserve", "`auto` reserve", "ratio", "`auto` standard error")
    for name in CLASSICS:
        cells = pl.read_csv(DATA / "reserving" / "triangles" / f"{name}.csv")
        wide = cells.pivot("development_lag", index="origin", values="cumulative")
        paid = wide.drop("origin").to_numpy().astype(float)
        result = auto([Triangle.of(paid)])[0]
        ladder, ours = (chain_ladder(paid) - latest(paid)).sum(), result.payments.sum()
        error = f"{result.total_std_error:,.0f}"
        row(name, f"{ladder:,.0f}", f"{ours:,.0f}", f"{ours / ladder:.2f}", error)


def speed() -> None:
    squares = load()
    lines = [np.flatnonzero(squares.line == name) for name in np.unique(squares.line)]
    lag = np.arange(600)
    paid = np.random.default_rng(0).gamma(2, np.exp(-lag / 40), (600, 600)).cumsum(axis=1)
    paid[lag[:, None] + lag >= 600] = np.nan
    jobs = {
        "one 10 x 10 triangle": [squares.triangles[:1]],
        "779 triangles in six lines": [[squares.triangles[at] for at in line] for line in lines],
        "one 600 x 600 triangle, paid and incurred": [[Triangle.of(paid, 1, incurred=1.1 * paid)]],
    }
    header("job", "seconds")
    for name, calls in jobs.items():
        start = time.perf_counter()
        for triangles in calls:
            auto(triangles)
        row(name, f"{time.perf_counter() - start:.3f}")


if __name__ == "__main__":
    for table in (cas, simulated, splice, classic, speed):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
