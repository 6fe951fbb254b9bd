"""Underwriting indicators and risk groups."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sklearn.cluster import KMeans

from quarterclose.actuarial.underwriting import Options, grouping, underwrite

POLICY = {
    "exposure": 2.0,
    "premium": 1000.0,
    "acquisition_cost": 100.0,
    "expenses": 150.0,
    "frequency": 0.1,
    "severity": 4000.0,
    "expected_claims": 820.0,
    "technical_premium": 1200.0,
    "claim_count": 1,
    "incurred": 500.0,
    "reserve": 300.0,
}


def book(size):
    rng = np.random.default_rng(3)
    heavy, exposure = rng.random(size) < 0.3, rng.uniform(0.5, 1, size)
    risk = exposure * np.where(heavy, 3, 1)
    policies = pl.DataFrame([POLICY] * size, pl.DataFrame([POLICY]).schema).with_columns(
        exposure=exposure, technical_premium=500 * risk, reserve=1000.0 * rng.poisson(0.2 * risk)
    )
    return policies, pl.DataFrame(
        {"trade": np.where(heavy, "roofer", "clerk"), "noise": rng.random(size)}
    )


def test_one_policy_by_hand():
    study = underwrite(pl.DataFrame([POLICY]), pl.DataFrame(), 0.05)
    expected = {
        "inflated_cost": 840,
        "reserve_with_inflation": 340,
        "premium_with_inflation": 1040,
        "blended_indicator": 180 + 504,
        "summed_indicator": 1380,
        "underwriting_balance": -70,
        "floored_balance": 0,
    }
    assert study.indicators.select(*expected).row(0, named=True) == pytest.approx(expected)
    ratios = {
        "combined_ratio": 1.07,
        "indicator_reserve_share": 340 / 1380,
        "indicator_reserve_ratio": 340 / 300,
        "indicator_premium_ratio": 1.04,
        "indicator_combined_ratio": 1.63,
        "indicator_cost_of_capital": 69,
        "indicator_margin_after_expenses": 450,
    }
    assert study.groups.select(*ratios).row(0, named=True) == pytest.approx(ratios)


def test_the_models_find_the_risk_and_every_grouping_adds_up():
    policies, factors = book(10_000)
    study = underwrite(policies, factors, 0.03)
    assert (study.scores["rmse"] < study.scores["baseline_rmse"]).all()
    assert study.scores["test_rows"].to_list() == [2000, 2000]
    rate = (study.indicators["modelled_reserve"] / policies["exposure"]).to_numpy()
    heavy = (factors["trade"] == "roofer").to_numpy()
    assert rate[heavy].mean() / rate[~heavy].mean() == pytest.approx(3, rel=0.15)
    totals = study.groups.group_by("grouping").agg(pl.col("policies", "modelled_reserve").sum())
    assert totals["policies"].to_list() == [10_000] * 5
    assert totals["modelled_reserve"].to_list() == pytest.approx([policies["reserve"].sum()] * 5)


def test_outcomes_do_not_reach_the_models():
    policies, factors = book(1000)
    leaky = policies.with_columns(
        incurred="reserve", claim_count="reserve", severity="technical_premium"
    )
    first, second = (underwrite(each, factors, 0.0).scores for each in (policies, leaky))
    assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize("size", [0, 1, 6, 200])
@pytest.mark.parametrize("value", [None, 0.0, -5.0, 5.0])
def test_degenerate_books_keep_the_layout(size, value):
    policies, factors = book(size)
    flat = policies.with_columns(pl.Series(name, [value] * size, pl.Float64) for name in POLICY)
    factors = factors.with_columns(blank=pl.Series([None] * size, dtype=pl.String))
    study, usual = underwrite(flat, factors, 0.02, Options()), underwrite(*book(10), 0.02)
    assert study.indicators.height == size
    for name in ("indicators", "groups", "scores"):
        frame = getattr(study, name)
        assert frame.schema == getattr(usual, name).schema
        assert all(column.is_finite().all() for column in frame.select(pl.col(pl.Float64)))


def test_simple_groupings():
    score = np.array([0.0, 1, 2, 3, 5, 12])
    assert grouping.by_threshold(score, [4, 1]).tolist() == [1, 1, 2, 2, 3, 3]
    assert grouping.by_quantile(score, 3).tolist() == [1, 1, 2, 2, 3, 3]
    assert grouping.by_equal_width(score, 4).tolist() == [1, 1, 1, 1, 2, 4]
    assert grouping.by_kmeans(np.array([4.0, 1, 4]), 5).tolist() == [2, 1, 2]


def test_kmeans_is_as_tight_as_scikit_learns():
    score = np.random.default_rng(4).lognormal(0, 1, 5000)
    group = grouping.by_kmeans(score, 5) - 1
    means = np.bincount(group, score) / np.bincount(group)
    theirs = KMeans(5, n_init=10, random_state=0).fit(score[:, None]).inertia_
    assert ((score - means[group]) ** 2).sum() <= theirs * 1.0001
