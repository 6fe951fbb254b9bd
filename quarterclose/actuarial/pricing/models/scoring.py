"""How good predictions are. `predicted` is always what `Model.predict` gives for the rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import family
from quarterclose.actuarial.pricing.models.experience import Experience

SCORES = ("deviance", "gini", "lift", "calibration", "mae", "mse", "rmse", "auc")


@dataclass(frozen=True)
class Utility:
    """Accepting rows predicted at or below `cutoff` earns `value`; `accept_all` is with no cut."""

    value: float
    cutoff: float
    kept_share: float
    accept_all: float


def scores(experience: Experience, predicted: Floats) -> dict[str, float | None]:
    """Over rows with some weight. A score that the rows cannot give is None.

    deviance     the mean a row: Poisson, gamma, Tweedie at power 1.5 or Bernoulli
    gini         1 - twice the area under the curve of actual against weight, best risks first
    lift         the actual rate of the worst-predicted tenth of the weight over the average rate
    calibration  actual over expected
    mae, mse, rmse  of each row's actual against its expected; for severity, per claim
    auc          of "has a claim" against the row's expected; None for severity
    """
    result: dict[str, float | None] = dict.fromkeys(SCORES)
    rows, predicted, expected = _scored(experience, predicted)
    if not len(rows):
        return result
    usable = rows.usable()
    if usable.any():
        eta = family.link(rows.target, predicted[usable])
        result["deviance"] = family.deviances(
            rows.target, eta, rows.actual[usable], rows.weight[usable]
        ).mean()
    total = rows.actual.sum()
    result["calibration"] = total / expected.sum()
    if total > 0:
        weight, actual = _running(predicted, rows.weight, rows.actual)
        weight, actual = weight / weight[-1], actual / total
        result["gini"] = 1 - 2 * float(np.trapezoid(actual, weight))
        result["lift"] = 10 * (1 - float(np.interp(0.9, weight, actual)))
    claims = rows.weight if rows.target == "severity" else np.ones(len(rows))
    error = (rows.actual - expected) / claims
    mse = np.average(error**2, weights=claims)
    result |= {"mae": np.average(np.abs(error), weights=claims), "mse": mse, "rmse": np.sqrt(mse)}
    claimed = (rows.actual > 0).astype(float)
    if rows.target != "severity" and 0 < claimed.sum() < len(rows):
        clean, hit = _running(expected, 1 - claimed, claimed)
        result["auc"] = 1 - float(np.trapezoid(hit / hit[-1], clean / clean[-1]))
    return {name: None if value is None else float(value) for name, value in result.items()}


def lift_table(experience: Experience, predicted: Floats) -> pl.DataFrame:
    """Ten equal shares of the weight, best risks first; tied rows are shared between deciles.

    Columns decile (1 to 10), weight, actual, expected, actual_rate, predicted_rate.
    No rows if nothing has weight.
    """
    rows, predicted, expected = _scored(experience, predicted)
    running = _running(predicted, rows.weight, rows.actual, expected)
    cuts = np.linspace(0, running[0][-1], 11)
    weight, actual, fitted = (np.diff(np.interp(cuts, running[0], part)) for part in running)
    table = pl.DataFrame(
        {"decile": np.arange(1, 11), "weight": weight, "actual": actual, "expected": fitted}
    )
    return table.filter(pl.col("weight") > 0).with_columns(
        actual_rate=pl.col("actual") / pl.col("weight"),
        predicted_rate=pl.col("expected") / pl.col("weight"),
    )


def utility(experience: Experience, predicted: Floats, loss: float = -20.0) -> Utility:
    """The best U = a + L c of Szepesvary (2022), section 3.4, whose L, `loss`, is -20 to -10.

    Of the accepted rows, a have no claim and c have one. The cut-off is on `predicted`, and is 0
    where accepting none is best. The kept share is of rows. It means nothing for severity.
    """
    if loss >= 0:
        raise ValueError("the loss on a contract with a claim must be negative")
    rows, predicted, _ = _scored(experience, predicted)
    value, kept = _running(predicted, np.where(rows.actual > 0, loss, 1.0), np.ones(len(rows)))
    best = int(value.argmax())
    cutoff = np.r_[0, np.unique(predicted)][best]
    return Utility(
        float(value[best]), float(cutoff), float(kept[best] / max(len(rows), 1)), float(value[-1])
    )


def _scored(experience: Experience, predicted: Floats) -> tuple[Experience, Floats, Floats]:
    if len(predicted) != len(experience):
        raise ValueError(f"{len(predicted)} predictions for {len(experience)} rows")
    kept = np.isfinite(experience.actual) & np.isfinite(experience.weight) & (experience.weight > 0)
    rows, predicted = experience.take(kept), np.asarray(predicted, float)[kept]
    return (
        rows,
        predicted,
        family.expected(rows.target, family.link(rows.target, predicted), rows.weight),
    )


def _running(key: Floats, *amounts: Floats) -> list[Floats]:
    """Running totals from zero in order of `key`, with ties taken together."""
    group = np.unique(key, return_inverse=True)[1]
    return [np.r_[0, np.bincount(group, amount).cumsum()] for amount in amounts]
