from typing import get_args

import polars as pl
import pytest
from scipy import stats
from support import SHARED, classic, needs_shared

import quarterclose
from quarterclose.actuarial.reserving.methods import METHODS
from quarterclose.cli import file_commands
from quarterclose.settings.reserving import Method


@pytest.fixture
def raa(tmp_path):
    classic("raa").with_columns(premium=40_000).write_csv(tmp_path / "raa.csv")
    return tmp_path / "raa.csv"


def test_settings_and_help_name_every_method():
    assert set(get_args(Method)) == {"auto", *METHODS}
    assert all(name in file_commands.METHODS for name in METHODS)


@pytest.mark.parametrize("method", ["auto", "mack", "bootstrap", "cape_cod", "odp"])
def test_the_distribution_is_centred_on_the_selection(raa, method):
    levels = [(step + 0.5) / 200 for step in range(200)]
    decisions = [{"origin": 1990, "ultimate": 30_000, "reason": "test"}]
    total = quarterclose.reserve(raa, method, levels, decisions=decisions).row(-1)
    assert sum(total[6:]) / 200 == pytest.approx(total[4], rel=0.01)


def test_seed_zero_is_a_seed(raa):
    first, again, other = (
        quarterclose.reserve(raa, "bootstrap", simulations=500, seed=seed) for seed in (0, 0, 1)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_a_tail_follows_auto(raa):
    plain, tailed = (quarterclose.reserve(raa, **tail)["ultimate"] for tail in ({}, {"tail": 1.05}))
    assert tailed.to_list() == pytest.approx((plain * 1.05).to_list())


def test_a_tail_from_the_case_reserves(tmp_path):
    path = tmp_path / "triangle.csv"
    path.write_text("origin,lag,paid,incurred\n2023,1,10,30\n2023,2,20,25\n2024,1,8,20")
    result = quarterclose.reserve(path, "chain_ladder", tail="case_reserves")
    assert result["ultimate"].to_list() == pytest.approx([25, 20, 45])


def test_a_backtest_sees_only_the_past(tmp_path):
    path = tmp_path / "triangle.csv"
    path.write_text("origin,1,2,3\n2021,10,20,22\n2022,10,20,50\n2023,10,99\n2024,5")
    (outcome,) = quarterclose.backtest(path, "2023", ["chain_ladder"], by_segment=True).to_dicts()
    assert (outcome["paid"], outcome["actual"], outcome["percentile"]) == (52, 30 + 89, None)
    assert outcome["expected"] == pytest.approx(2 + 10)
    with pytest.raises(quarterclose.InputError, match="nothing to score"):
        quarterclose.backtest(path, "2024")


@needs_shared
def test_a_backtest_reproduces_the_published_chain_ladder_errors(tmp_path):
    folder = SHARED / "reserving"
    cells = pl.read_csv(folder / "cas_1988_1997.csv").filter(line="wkcomp")
    chosen = cells.join(pl.read_csv(folder / "meyers_200_2015_kuo.csv"), on=["line", "company"])
    chosen.rename({"company": "segment"}).write_csv(tmp_path / "cas.csv")
    scores = quarterclose.backtest(tmp_path / "cas.csv", "1997-12-31", ["mack"]).row(0, named=True)
    # Kuo (2019) gives 0.053 for Mack on workers' compensation.
    assert (scores["segments"], round(scores["mape"], 3)) == (50, 0.053)
    ranks = quarterclose.backtest(tmp_path / "cas.csv", "1997", ["mack"], by_segment=True)[
        "percentile"
    ]
    assert scores["ks_distance"] == pytest.approx(stats.kstest(ranks, "uniform").statistic)
