"""A random forest of rates, grown by scikit-learn and kept as plain arrays."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats, Integers
from quarterclose.actuarial.pricing.models import encoding
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.features import chunks
from quarterclose.actuarial.pricing.models.model import Predictor, Sample

TREES = {"quick": 30, "full": 100}
MOST_ROWS_A_TREE, CLAIMS_A_LEAF = 150_000, 5
# The average's share in a prediction, which keeps a claim-free leaf above zero.
FLOOR = 0.05


@dataclass(frozen=True)
class Forest(Predictor):
    """All the trees' nodes end to end. A leaf's `left` is negative."""

    level: float
    ranks: list[Floats]
    roots: Integers
    feature: Integers
    threshold: Floats
    left: Integers
    right: Integers
    rate: Floats

    def eta(self, factors: list[Factor], values: Floats) -> Floats:
        rates = [self._average(part) for part in chunks(_ordered(factors, values, self.ranks))]
        return self.level + np.log(FLOOR + (1 - FLOOR) * np.concatenate(rates))

    def _average(self, rows: np.ndarray) -> Floats:
        total = np.zeros(len(rows))
        for root in self.roots:
            node = np.full(len(rows), root)
            moving = np.arange(len(rows))
            while len(moving := moving[self.left[node[moving]] >= 0]):
                at = node[moving]
                low = rows[moving, self.feature[at]] <= self.threshold[at]
                node[moving] = root + np.where(low, self.left[at], self.right[at])
            total += self.rate[node]
        return total / len(self.roots)


def fit_forest(sample: Sample) -> Forest:
    from sklearn.ensemble import RandomForestRegressor

    rate, weight = sample.as_rates()
    ranks = []
    for factor, column in zip(
        sample.factors, encoding.filled(sample.factors, sample.values).T, strict=True
    ):
        # Levels in order of their credible rate, so that one split parts good from bad.
        size = len(factor.levels or ())
        codes = column.astype(int) if size else np.zeros(len(column), int)
        totals = [np.bincount(codes, part, size) + 100 for part in (rate * weight, weight)]
        ranks.append(totals[0] / totals[1])
    drawn = min(len(rate), MOST_ROWS_A_TREE)
    leaf = max(CLAIMS_A_LEAF * len(rate) / np.count_nonzero(rate), np.sqrt(drawn) / 2)
    forest = RandomForestRegressor(
        TREES[sample.options.effort],
        min_samples_leaf=int(leaf),
        max_features=0.5,
        max_samples=drawn,
        monotonic_cst=sample.directions if any(sample.directions) else None,
        random_state=sample.options.seed % 2**32,
        n_jobs=sample.threads,
    ).fit(_ordered(sample.factors, sample.values, ranks), rate, sample_weight=weight)
    trees = [tree.tree_ for tree in forest.estimators_]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    feature, threshold, left, right, value = (
        np.concatenate([getattr(tree, part).ravel() for tree in trees])
        for part in ("feature", "threshold", "children_left", "children_right", "value")
    )
    return Forest(sample.level, ranks, roots, feature, threshold, left, right, value)


def _ordered(factors: list[Factor], values: Floats, ranks: list[Floats]) -> np.ndarray:
    rows = encoding.filled(factors, values)
    for column, factor, rank in zip(rows.T, factors, ranks, strict=True):
        if factor.levels:
            column[:] = rank[column.astype(int)]
        else:
            column[np.isnan(column)] = factor.low - 1 - abs(factor.low)
    return rows.astype(np.float32)
