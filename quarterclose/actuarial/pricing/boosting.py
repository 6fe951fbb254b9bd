"""Poisson and gamma gradient boosting, with a log link."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xgboost

from quarterclose.actuarial.arrays import Floats, Integers

Family = Literal["poisson", "gamma"]
OBJECTIVES = {"poisson": "count:poisson", "gamma": "reg:gamma"}
MOST_ROUNDS, PATIENCE = 400, 20
# Below this, threads cost more than they save, and segments already run side by side.
THREADED_ROWS = 200_000
FOLDS, TEST_FOLD, STOPPING_FOLD = 5, 0, 1


@dataclass(frozen=True)
class Boosted:
    """Mean per unit of exposure = `level` x the trees' relativity. `trees` is XGBoost's JSON."""

    trees: str | None
    level: float

    def predict(self, features: np.ndarray, types: list[str]) -> Floats:
        if self.trees is None or not len(features):
            return np.full(len(features), self.level)
        booster = xgboost.Booster({"nthread": _threads(len(features))})
        booster.load_model(bytearray(self.trees, "utf-8"))
        # A base margin replaces XGBoost's intercept, so zero leaves the bare relativity.
        rows = _matrix(features, types, base_margin=np.zeros(len(features)))
        return self.level * booster.predict(rows).astype(float)


@dataclass(frozen=True)
class Fit:
    """The deviances are means over rows that played no part in fitting or stopping."""

    model: Boosted
    rounds: int
    deviance: float | None
    constant_deviance: float | None


def deviance(family: Family, actual: Floats, expected: Floats) -> float:
    log_ratio = np.log(np.where(actual > 0, actual / expected, 1.0))
    if family == "poisson":
        return float(2 * np.mean(actual * log_ratio - actual + expected))
    return float(2 * np.mean(actual / expected - 1 - log_ratio))


def fit_boosted(
    family: Family,
    features: np.ndarray,
    types: list[str],
    actual: Floats,
    exposure: Floats,
    fold: Integers,
) -> Fit:
    """Fit on three folds, stop on a fourth and test on the fifth; then refit on them all."""
    test, stopping = fold == TEST_FOLD, fold == STOPPING_FOLD
    learning = ~test & ~stopping
    parameters = {
        "objective": OBJECTIVES[family],
        "tree_method": "hist",
        "max_depth": 3,
        "eta": 0.1,
        "min_child_weight": 30,
        "lambda": 10,
        "nthread": _threads(len(actual)),
    }

    def average(rows: np.ndarray) -> float:
        return float(actual[rows].sum() / exposure[rows].sum())

    def matrix(rows: np.ndarray, level: float) -> xgboost.DMatrix:
        offset = np.log(exposure[rows] * level)
        return _matrix(features[rows], types, label=actual[rows], base_margin=offset)

    def train(rows: np.ndarray, rounds: int) -> Boosted:
        if not rounds:
            return Boosted(None, average(rows))
        booster = xgboost.train(parameters, matrix(rows, average(rows)), rounds)
        trees = booster.save_raw("json").decode()
        # Boosting does not reproduce the total, so the level is set to balance it.
        relativity = Boosted(trees, 1.0).predict(features[rows], types)
        return Boosted(trees, float(actual[rows].sum() / (relativity * exposure[rows]).sum()))

    everything = np.ones(len(actual), bool)
    if not all(actual[rows].any() for rows in (learning, stopping, test)):
        return Fit(train(everything, 0), 0, None, None)

    level = average(learning)
    watched = matrix(stopping, level)
    trial = xgboost.train(
        parameters,
        matrix(learning, level),
        MOST_ROUNDS,
        evals=[(watched, "stopping")],
        early_stopping_rounds=PATIENCE,
        verbose_eval=False,
    )
    rounds = trial.best_iteration + 1

    def score(rows: np.ndarray, rounds: int) -> float:
        expected = exposure[rows] * level
        if rounds:
            expected = trial.predict(matrix(rows, level), iteration_range=(0, rounds))
        return deviance(family, actual[rows], expected)

    if score(stopping, rounds) >= score(stopping, 0):
        rounds = 0
    return Fit(train(everything, rounds), rounds, score(test, rounds), score(test, 0))


def _threads(rows: int) -> int:
    return -1 if rows >= THREADED_ROWS else 1


def _matrix(features: np.ndarray, types: list[str], **targets: Floats) -> xgboost.DMatrix:
    rows = xgboost.DMatrix(
        features, feature_types=types, enable_categorical=True, nthread=_threads(len(features))
    )
    rows.set_info(
        label=targets.get("label"), base_margin=targets["base_margin"], feature_types=types
    )
    return rows
