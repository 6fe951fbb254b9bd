"""Tests of the chain ladder's assumptions, after Mack. The two tests take one triangle."""

from dataclasses import dataclass
from math import comb
from statistics import NormalDist

import numpy as np

from quarterclose.actuarial.arrays import Floats, Integers, divide
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder
from quarterclose.actuarial.reserving.link_ratios import ALPHA, link_pairs
from quarterclose.actuarial.reserving.mack import deviations, mack


@dataclass(frozen=True)
class Diagnostic:
    """A statistic, and the range that holds it at the test's confidence if the assumption does."""

    statistic: float
    expectation: float
    variance: float
    lower: float
    upper: float
    significant: bool

    @classmethod
    def of(cls, statistic: float, mean: float, variance: float, confidence: float) -> "Diagnostic":
        reach = NormalDist().inv_cdf((1 + confidence) / 2) * variance**0.5
        return cls(
            statistic, mean, variance, mean - reach, mean + reach, abs(statistic - mean) > reach
        )


def link_ratios(values: Floats) -> Floats:
    """NaN where a cell is unknown or the ratio starts from zero."""
    return divide(values[..., 1:], values[..., :-1], otherwise=np.nan)


def link_residuals(values: Floats, fit: ChainLadder) -> Floats:
    """(..., origin, factor): (C[k+1] - f C[k]) / (sigma |C[k]|^(1 - alpha / 2)).

    NaN where a ratio is unknown or unused, or is alone in its column and so fits by construction.
    """
    before, after = link_pairs(values)
    counted = fit.used & (before != 0)
    counted &= counted.sum(axis=-2, keepdims=True) > 1
    size = np.abs(before) ** (1 - ALPHA[fit.development.average] / 2)
    spread = mack(values, fit).sigma[..., None, :] * size
    return np.where(counted, divide(deviations(before, after, fit), spread), np.nan)


def calendar_year_test(
    values: Floats, valuation_months: Integers | None = None, confidence: float = 0.95
) -> Diagnostic | None:
    """Whether link ratios above and below their column's median gather on diagonals.

    Z sums, over diagonals, the smaller of the two counts. Pass `Triangle.valuation_months`
    unless origins are consecutive and as long as lags. None if no diagonal has two such ratios.
    """
    ratios = link_ratios(values).round(12)
    if valuation_months is None:
        valuation_months = np.add(*np.indices(values.shape))
    known = ~np.isnan(ratios).all(axis=0)
    ratios, months = ratios[:, known], valuation_months[:, 1:][:, known]
    if not ratios.size:
        return None
    median, diagonal = np.nanmedian(ratios, axis=0), (months - months.min()).ravel()
    large = np.bincount(diagonal, (ratios > median).ravel())
    small = np.bincount(diagonal, (ratios < median).ravel())
    n = large + small
    central = np.array([comb(k - 1, (k - 1) // 2) / 2**k if k else 0.0 for k in map(int, n)])
    mean = n / 2 - central * n
    variance = float((n * (n - 1) * (1 / 4 - central) + mean - mean**2).sum())
    if variance <= 0:
        return None
    statistic = float(np.minimum(large, small).sum())
    return Diagnostic.of(statistic, float(mean.sum()), variance, confidence)


def factor_correlation_test(values: Floats, confidence: float = 0.5) -> Diagnostic | None:
    """Whether each link ratio is correlated with the one before it.

    T averages Spearman's coefficient of adjacent columns, weighted by the inverse of its
    variance, pairs - 1. A column of equal ratios has none. None if no columns have one.
    """
    ratios = link_ratios(values).round(12)
    paired = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])
    x, y = (_centred_ranks(np.where(paired, r, np.nan)) for r in (ratios[:, :-1], ratios[:, 1:]))
    spread = np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0))
    weight = (paired.sum(axis=0) - 1) * (spread > 0)
    if not weight.any():
        return None
    statistic = np.average(divide((x * y).sum(axis=0), spread), weights=weight)
    return Diagnostic.of(float(statistic), 0.0, float(1 / weight.sum()), confidence)


def _centred_ranks(ratios: Floats) -> Floats:
    """Twice each ratio's rank in its column, less the mean; ties share theirs, and NaN has 0."""
    above = ratios[:, None] > ratios
    return (above.sum(axis=1) - above.sum(axis=0)).astype(float)
