"""Frequency and severity models, on the same basis as the reserves."""

import json
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.cover import CONTRACT, FACTOR_PREFIX, TERM_DAYS
from quarterclose.actuarial.periods import first_days, month_number, month_of
from quarterclose.actuarial.pricing.boosting import FOLDS, Boosted, Fit, fit_boosted
from quarterclose.actuarial.pricing.encoding import Encoding
from quarterclose.actuarial.reserving.chain_ladder import chain_ladder


@dataclass(frozen=True)
class Tariff:
    """Ultimate claims per unit of exposure, and their mean cost at valuation-date prices."""

    encoding: Encoding
    frequency: Boosted
    severity: Boosted

    def predict(self, policies: pl.DataFrame) -> tuple[Floats, Floats]:
        features, types = self.encoding.encode(policies), self.encoding.feature_types
        return self.frequency.predict(features, types), self.severity.predict(features, types)

    def to_frame(self) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "model": ["frequency", "severity"],
                "level": [self.frequency.level, self.severity.level],
                "trees": pl.Series([self.frequency.trees, self.severity.trees], dtype=pl.String),
                "encoding": json.dumps(self.encoding.levels),
            }
        )

    @classmethod
    def from_frame(cls, models: pl.DataFrame) -> "Tariff":
        frequency, severity = (Boosted(*row) for row in models.select("trees", "level").rows())
        return cls(Encoding(json.loads(models["encoding"][0])), frequency, severity)


def reported_shares(claims: pl.DataFrame, start: int, as_of: date) -> tuple[np.ndarray, Floats]:
    """Quarters from month `start` to `as_of` as day numbers, and each one's share reported."""
    end = month_of(as_of) + 1
    quarters = -((start - end) // 3)
    accident, seen = (
        (quarters - 1 - (end - 1 - each.to_numpy()) // 3).clip(0)
        for each in claims.select(month_number(pl.col("accident_date", "first_date")))
    )
    counts = np.zeros((quarters, quarters))
    np.add.at(counts, (accident, seen - accident), 1)
    future = np.add.outer(np.arange(quarters), np.arange(quarters)) >= quarters
    developed = chain_ladder(np.where(future, np.nan, counts.cumsum(axis=1))).developed
    edges = np.maximum(end - 3 * np.arange(quarters, -1, -1), start)
    return first_days(edges).astype(np.int64), developed


def weighted_exposure(policies: pl.DataFrame, edges: np.ndarray, weights: Floats) -> Floats:
    """Each policy's exposure between the `edges`, a day counting for its period's weight."""
    accumulated = np.r_[0.0, np.cumsum(np.diff(edges) * weights)]
    first, after, daily = policies.select(
        pl.col("inception_date").cast(pl.Int64),
        pl.col("cover_end").cast(pl.Int64) + 1,
        pl.col("exposure") / TERM_DAYS,
    )
    days = np.interp(after, edges, accumulated) - np.interp(first, edges, accumulated)
    return daily.to_numpy() * np.maximum(days, 0.0)


def train_tariff(
    policies: pl.DataFrame,
    claims: pl.DataFrame,
    start: int,
    real_ultimate: float,
    factors: list[str],
    as_of: date,
    seed: int,
) -> tuple[Tariff, dict[str, Fit]] | None:
    """Fit both models on experience from month `start`; None if no claim there has a policy.

    Exposure is cut to the share of claims reported so far, so frequency includes late claims.
    Severity is then scaled until the earned exposure costs `real_ultimate`: the selected
    ultimates at valuation-date prices.
    """
    edges, reported = reported_shares(claims, start, as_of)
    policies = policies.with_columns(
        reported_exposure=weighted_exposure(policies, edges, reported),
        earned_exposure=weighted_exposure(policies, edges, np.ones(len(reported))),
        # Hashing the id keeps a policy's renewals in one fold, and in the same one at every close.
        fold=pl.col("policy_id").hash(seed) % FOLDS,
    )
    exposed = (
        policies.with_columns(pl.col("reported_exposure").sum().over(CONTRACT))
        .filter(pl.struct(CONTRACT).is_first_distinct(), pl.col("reported_exposure") > 1e-9)
        .with_row_index("risk")
    )
    claimed = claims.select(*CONTRACT, cost=pl.col("indexed_paid") + pl.col("case_reserve")).join(
        exposed.select(*CONTRACT, "risk"), on=CONTRACT, maintain_order="left"
    )
    costly = claimed.filter(pl.col("cost") >= 0.01)
    if costly.is_empty() or real_ultimate <= 0:
        return None

    encoding = Encoding.learn(exposed.select(factors))
    features, types = encoding.encode(exposed), encoding.feature_types
    fold, risk = exposed["fold"].to_numpy(), costly["risk"].to_numpy()
    counts = np.bincount(claimed["risk"], minlength=exposed.height).astype(float)
    frequency = fit_boosted(
        "poisson", features, types, counts, exposed["reported_exposure"].to_numpy(), fold
    )
    severity = fit_boosted(
        "gamma", features[risk], types, costly["cost"].to_numpy(), np.ones(len(risk)), fold[risk]
    )
    tariff = Tariff(encoding, frequency.model, severity.model)
    rate, size = tariff.predict(policies)
    modelled = float((policies["earned_exposure"].to_numpy() * rate * size).sum())
    balanced = replace(severity.model, level=severity.model.level * real_ultimate / modelled)
    return replace(tariff, severity=balanced), {"frequency": frequency, "severity": severity}


def candidate_factors(policies: pl.DataFrame) -> dict[str, str]:
    """The columns that may rate a policy, by the name the user knows them by."""
    return {
        name.removeprefix(FACTOR_PREFIX): name
        for name in policies.columns
        if name.startswith(FACTOR_PREFIX) or name in ("limit", "deductible")
    }
