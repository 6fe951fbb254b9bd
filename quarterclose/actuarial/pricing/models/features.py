"""Factors as a dense matrix of comparable scale, for networks, processes and forests."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import encoding
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.model import Sample

MOST_INDICATORS = 40
CHUNK = 20_000


@dataclass(frozen=True)
class Features:
    """For a number, `points` and their `scores`; for text, the codes that get an indicator."""

    points: list[Floats]
    scores: list[Floats]

    @classmethod
    def learn(cls, sample: Sample) -> "Features":
        points, scores = [], []
        for factor, column in zip(sample.factors, sample.values.T, strict=True):
            seen = np.append(column[~np.isnan(column)], factor.stand_in)
            if factor.levels:
                common = np.argsort(-np.bincount(seen.astype(int)), kind="stable")
                points.append(common[:MOST_INDICATORS].astype(float))
                scores.append(np.empty(0))
                continue
            knots = np.unique(np.quantile(seen, np.linspace(0, 1, 101)))
            # Part rank and part value, so that a skewed factor is not one clump and a few outliers.
            score = np.linspace(0, 1, len(knots)) + (knots - knots[0]) / (np.ptp(knots) or 1)
            rows = np.interp(seen, knots, score)
            points.append(knots)
            scores.append((score - rows.mean()) / (rows.std() or 1))
        return cls(points, scores)

    def of(self, factors: list[Factor], values: Floats) -> Floats:
        columns = []
        rows = encoding.filled(factors, values).T
        for factor, column, points, score in zip(
            factors, rows, self.points, self.scores, strict=True
        ):
            if factor.levels:
                columns.append(column[:, None] == points)
                continue
            columns.append(np.nan_to_num(np.interp(column, points, score))[:, None])
            if factor.has_missing:
                columns.append(np.isnan(column)[:, None])
        return np.hstack(columns, dtype=float)


def chunks(values: np.ndarray) -> list[np.ndarray]:
    """Blocks of rows, which bound the memory of a wide intermediate matrix."""
    return np.array_split(values, len(values) // CHUNK + 1)
