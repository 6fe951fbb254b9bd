"""Tiny books with a claim for each month of each policy, whose true figures are plain sums."""

import random
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

FIRST_YEAR = 2020
# Months after the accident: the share of the claim paid, and the share then held as case reserve.
HISTORY = [(0, 0.2, 0.6), (2, 0.3, 0.4), (7, 0.3, 0.15), (13, 0.2, 0.0)]
LOSS_RATIO = 0.6


def day(month, number=1):
    return date(month // 12, month % 12 + 1, number)


def month_end(month):
    return date.fromordinal(day(month + 1).toordinal() - 1)


@dataclass(frozen=True)
class Shape:
    """The choices that every invariant must survive."""

    grain: str
    origin: str
    year_end: int
    # How many quarters of the financial year have passed at the close.
    quarters: int
    # Policies run this many months, and begin every `renewals` months.
    term: int = 12
    renewals: int = 1

    def __str__(self):
        return f"{self.grain}-{self.origin}-end{self.year_end}-q{self.quarters}-term{self.term}"

    @property
    def first(self):
        return FIRST_YEAR * 12 + self.year_end

    @property
    def month(self):
        return self.first + 48 + 3 * self.quarters - 1

    @property
    def as_of(self):
        return month_end(self.month)

    @property
    def opens(self):
        return month_end(self.month - 3)

    def settings(self, *lines):
        return "\n".join(
            [
                f"book.year_end = {self.year_end}",
                f"triangles.grain = '{self.grain}'",
                f"triangles.origin = '{self.origin}'",
                "ifrs17.risk_adjustment = 'percentage'",
                "ifrs17.risk_percentage = 0.0",
                *lines,
            ]
        )


def shapes(seed, count):
    """Seeded shapes that go through every grain, origin basis and closing quarter in turn."""
    draw = random.Random(seed)

    def cycled(*choices):
        order = draw.sample(choices, len(choices))
        return [order[index % len(order)] for index in range(count)]

    grains = cycled("month", "quarter", "half_year", "year", "year")
    origins = cycled("accident", "underwriting", "report")
    return [
        Shape(
            grain, origin, draw.randint(1, 12), quarters, *draw.choice([(12, 1), (12, 12), (6, 3)])
        )
        for grain, origin, quarters in zip(grains, origins, cycled(1, 2, 3, 4), strict=True)
    ]


def steady(shape, segment, noise=0.0, seed=0):
    """Policies and claim transactions, run off in full. A claim costs 1,000, give or take `noise`.

    By accident or report period, policies last a month, so that premium is as level as claims are.
    """
    term, renewals = (shape.term, shape.renewals) if shape.origin == "underwriting" else (1, 1)
    if shape.grain != "year":
        renewals = 1
    rng, policies, claims = np.random.default_rng(seed), [], []
    for start in range(shape.first, shape.month + 1, renewals):
        policy = f"{segment}-{start}"
        policies.append((policy, day(start), month_end(start + term - 1), term * 1000 / LOSS_RATIO))
        for month in range(start, start + term):
            cost = 1000 * np.exp(noise * rng.normal())
            for later, paid, held in HISTORY:
                paid, held = cost * np.array([paid, held]) * np.exp(noise / 2 * rng.normal(size=2))
                row = (day(month, 10), day(month + later, 20), round(paid, 2), round(held, 2))
                claims.append((f"{policy}-{month}", policy, *row))
    return tuple(
        pl.DataFrame(rows, names.split(), orient="row").with_columns(segment=pl.lit(segment))
        for rows, names in (
            (policies, "policy_id inception_date expiry_date premium"),
            (claims, "claim_id policy_id accident_date transaction_date paid case_reserve"),
        )
    )


def paid(claims, *where):
    return claims.filter(*where)["paid"].sum()


def unpaid(claims, as_of):
    """The true reserve."""
    return paid(claims, pl.col("accident_date") <= as_of, pl.col("transaction_date") > as_of)


def extracts(segments, as_of):
    """The files of a book, from each segment's policies and claims."""
    policies, claims = (
        pl.concat(each, how="diagonal_relaxed") for each in zip(*segments, strict=True)
    )
    return {"policies": policies, "claims": claims.filter(pl.col("transaction_date") <= as_of)}
