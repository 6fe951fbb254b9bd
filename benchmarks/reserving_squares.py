"""The CAS squares, cut back to what was known at a year end."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.triangles.triangle import Triangle, latest

DATA = Path(__file__).parents[2] / "shared" / "data"
FOLDS = 3


@dataclass(frozen=True)
class Squares:
    """Arrays with a row a square. `outcome` is the total paid at the last lag."""

    line: np.ndarray
    company: np.ndarray
    triangles: list[Triangle]
    paid: Floats
    outcome: Floats
    # The reserve that each origin turned out to need, and last their total.
    needed: Floats
    # Premium in every year, and something paid both by the valuation date and in the end.
    usable: np.ndarray

    @property
    def fold(self) -> np.ndarray:
        """All the lines of a company share a fold."""
        companies, position = np.unique(self.company, return_inverse=True)
        return np.random.default_rng(0).permutation(len(companies))[position] % FOLDS

    def listed(self, name: str) -> np.ndarray:
        chosen = set(pl.read_csv(DATA / "reserving" / f"{name}.csv").rows())
        return np.array([key in chosen for key in zip(self.line, self.company, strict=True)])

    def without(self, *amounts: str) -> "Squares":
        blank = {name: getattr(self.triangles[0], name) * np.nan for name in amounts}
        return replace(self, triangles=[replace(each, **blank) for each in self.triangles])


def load(years: int = 10) -> Squares:
    """The first `years` origins and lags, as known at the end of the last of those origins."""
    cells = pl.read_csv(DATA / "reserving" / "cas_1988_1997.csv").sort(
        "line", "company", "accident_year", "development_lag"
    )
    paid, booked, bulk, premium = (
        cells[name].to_numpy().astype(float).reshape(-1, 10, 10)[:, :years, :years]
        for name in ("cumulative_paid", "incurred_incl_bulk", "bulk", "net_earned_premium")
    )
    seen = np.where(np.add.outer(np.arange(years), np.arange(years)) < years, 1.0, np.nan)
    triangles = [
        Triangle.of(a * seen, incurred=(b - c) * seen, booked_incurred=b * seen, premium=d[:, 0])
        for a, b, c, d in zip(paid, booked, bulk, premium, strict=True)
    ]
    to_date, outcome = latest(paid * seen).sum(axis=1), paid[..., -1].sum(axis=1)
    usable = (premium[..., 0] > 0).all(axis=1) & (to_date > 0) & (outcome > 0)
    line, company = (cells[name].to_numpy()[::100] for name in ("line", "company"))
    needed = np.column_stack([paid[..., -1] - latest(paid * seen), outcome - to_date])
    return Squares(line, company, triangles, to_date, outcome, needed, usable)
