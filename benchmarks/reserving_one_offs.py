"""How `auto` answers one large open claim, or one paid catastrophe: the tables of docs/auto.md.

python benchmarks/reserving_one_offs.py [open] [paid] [later] [ordinary]

Each trial projects a simulated triangle with and without the added amount, at a random origin.
Sizes are in years of ordinary losses.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from reserving_accuracy import GRAINS, by_last_lag, header, row

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.auto import auto
from quarterclose.actuarial.triangles.triangle import Triangle, latest, latest_lag

YEAR, TRIALS = 1e6, 60
# Claims a year, and the lognormal sigma of their sizes. With no claims, the cells are drawn.
BOOKS = {
    "no noise": (0, 0.0),
    "cells vary by 10%": (0, 0.1),
    "cells vary by 25%": (0, 0.25),
    "1,000 claims a year": (1000, 1.0),
    "100 claims a year": (100, 1.0),
    "30 claims a year": (30, 1.0),
}
SIZES = (0.1, 0.25, 0.5, 1, 5, 20)


def simulate(
    rng: np.random.Generator, claims: int, sigma: float, growth: float = 1.0
) -> tuple[Triangle, float]:
    """A triangle of a random grain, length and speed, and what it pays up to its last column."""
    months, step = list(GRAINS.values())[rng.choice(4, p=[0.5, 0.2, 0.2, 0.1])]
    years = rng.integers(6, 11) if months == 12 else rng.integers(3, 6)
    origins, lags = 12 * years // months, 12 * years // step
    volume = growth ** ((np.arange(origins) - origins + 1) * months / 12) * months / 12
    # The mean months from accident to report, and from report to payment.
    report, settle = np.array([0.8, 1.6]) * years * rng.uniform(0.6, 1.3)
    counts = rng.poisson(claims * volume) if claims else [4000]
    origin = np.repeat(np.arange(len(counts)), counts)
    reported = months * rng.random(len(origin)) + rng.exponential(report, len(origin))
    settled = reported + rng.exponential(settle, len(origin))
    cost, estimate = np.full((2, len(origin)), YEAR / (claims or 4000))
    if claims:
        cost = cost * rng.lognormal(-(sigma**2) / 2, sigma, len(origin))
        estimate = cost * rng.gamma(8, 1 / 8, len(origin))

    def by(time: Floats, amount: Floats) -> Floats:
        edges = np.arange(len(counts) + 1), step * np.arange(lags + 1)
        return np.histogram2d(origin, time, edges, weights=amount)[0]

    paid, case = by(settled, cost), (by(reported, estimate) - by(settled, estimate)).cumsum(axis=1)
    if not claims:
        noise = rng.lognormal(-(sigma**2) / 2, sigma, (2, origins, lags))
        paid, case = volume[:, None] * noise * [paid, np.maximum(case, 0)]
    paid = paid.cumsum(axis=1)
    blank = Triangle.of(paid, months, step)
    seen = np.where(blank.valuation_months < 12 * years, 1.0, np.nan)
    premium = volume * YEAR / 0.7 if rng.random() < 0.5 else blank.premium
    triangle = replace(blank, paid=paid * seen, incurred=(paid + case) * seen, premium=premium)
    return triangle, paid[:, -1].sum() - latest(triangle.paid).sum()


def added(triangle: Triangle, origin: int, lag: int, paid: Floats, incurred: Floats) -> Triangle:
    """With cumulative amounts from `lag` on; the last of each stays."""
    layers = np.zeros((2, *triangle.paid.shape))
    since = np.arange(len(triangle.ages) - lag)
    layers[:, origin, lag:] = [each[np.minimum(since, len(each) - 1)] for each in (paid, incurred)]
    return replace(triangle, paid=triangle.paid + layers[0], incurred=triangle.incurred + layers[1])


def reserve(triangle: Triangle) -> float:
    return float(auto([triangle])[0].payments.sum())


def trials(book: str) -> Iterator[tuple[np.random.Generator, Triangle, int, int]]:
    """With an origin and its latest lag. A third of them take the oldest or the newest."""
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        triangle, _ = simulate(rng, *BOOKS[book])
        count = len(triangle.origins)
        origin = (0, count - 1, *rng.integers(count, size=4))[seed % 6]
        yield rng, triangle, origin, latest_lag(triangle.paid)[origin]


def summary(values: Floats, low: float, high: float, form: str) -> str:
    inside = np.mean((values >= low) & (values <= high))
    return f"{inside:.0%} ({values.min():{form}} to {values.max():{form}})"


def open_claims() -> None:
    header("rise of 0.85 to 1.35 times a new open claim of", *map(str, SIZES))
    for book in BOOKS:
        shares = []
        for _, triangle, origin, lag in trials(book):
            before = reserve(triangle)
            each = (added(triangle, origin, lag, np.zeros(1), np.array([YEAR * x])) for x in SIZES)
            shares.append((np.array(list(map(reserve, each))) - before) / SIZES / YEAR)
        row(book, *(summary(each, 0.85, 1.35, ".2f") for each in np.transpose(shares)))


def paid_events() -> None:
    # Cumulative shares of the event: paid, and incurred.
    courses = [([1], [1]), ([0.5, 0.8, 1], [0.5, 0.8, 1]), ([0, 1], [1]), ([0.3, 0.8, 1], [0.9, 1])]
    sizes = SIZES[1:]
    header("reserve within 20% after a paid event of", *map(str, sizes))
    for book, has_incurred in product(BOOKS, (True, False)):
        changes = []
        for rng, triangle, origin, last in trials(book):
            if not has_incurred:
                triangle = replace(triangle, incurred=triangle.incurred * np.nan)
            fitting = [each for each in courses if len(each[0]) <= last + 1]
            paid, incurred = map(np.array, fitting[rng.integers(len(fitting))])
            latest_start = last + 1 - len(paid)
            lag = rng.choice([0, latest_start, rng.integers(latest_start + 1)])
            each = (
                added(triangle, origin, lag, YEAR * x * paid, YEAR * x * incurred) for x in sizes
            )
            changes.append(np.array(list(map(reserve, each))) / reserve(triangle) - 1)
        label = book if has_incurred else f"{book}, paid only"
        row(label, *(summary(each, -0.2, 0.2, "+.0%") for each in np.transpose(changes)))


def later() -> None:
    """Claims of two years' losses each, opened two lags ago."""
    courses = {
        "still open": ([0], [1], 1),
        "half paid": ([0, 0.25, 0.5], [1], 1),
        "raised by half": ([0], [1, 1, 1.5], 1),
        "settled for nil": ([0], [1, 1, 0], 1),
        "three still open": ([0], [1], 3),
    }
    header("rise within 15% of the claims' size of what is open", *courses)
    for book in BOOKS:
        misses = []
        for rng, triangle, _, _ in trials(book):
            before, lags = reserve(triangle), latest_lag(triangle.paid)
            for paid, incurred, count in courses.values():
                changed = triangle
                for origin in rng.choice(np.flatnonzero(lags >= 2), count, replace=False):
                    amounts = (2 * YEAR * np.array(each) for each in (paid, incurred))
                    changed = added(changed, origin, lags[origin] - 2, *amounts)
                rise = (reserve(changed) - before) / (2 * YEAR * count)
                misses.append(rise - incurred[-1] + paid[-1])
        by_course = np.reshape(misses, (-1, len(courses))).T
        row(book, *(summary(each, -0.15, 0.15, "+.0%") for each in by_course))


def ordinary() -> None:
    """Books with nothing added, where little should be set apart."""
    books = {name: (*each, 1.0) for name, each in BOOKS.items()} | {
        "growing by 40% a year": (0, 0.1, 1.4),
        "shrinking by 30% a year": (0, 0.1, 0.7),
        "10 claims a year": (10, 1.0, 1.0),
        "300 heavy-tailed claims a year": (300, 1.8, 1.0),
    }
    header("book", "with a warning", "share of paid set apart", "reserve error", "bias")
    for name, book in books.items():
        drawn = [simulate(np.random.default_rng(seed), *book) for seed in range(3 * TRIALS)]
        warned, apart, ours = np.zeros((3, len(drawn)))
        for index, (triangle, _) in enumerate(drawn):
            (result,) = auto([triangle])
            warned[index] = any("large claim" in text for text in result.warnings)
            if result.one_off_paid is not None:
                apart[index] = result.one_off_paid[:, -1].sum() / latest(triangle.paid).sum()
            ours[index] = by_last_lag(triangle, result).sum()
        needed = np.array([outcome for _, outcome in drawn])
        error, bias = abs(ours - needed).sum() / needed.sum(), ours.sum() / needed.sum() - 1
        row(name, f"{warned.mean():.0%}", f"{apart.mean():.2%}", f"{error:.1%}", f"{bias:+.1%}")


if __name__ == "__main__":
    tables = {"open": open_claims, "paid": paid_events, "later": later, "ordinary": ordinary}
    for name, table in tables.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            table()
