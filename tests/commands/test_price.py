import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from support import SHARED, command, needs_shared, written

import quarterclose
from quarterclose.actuarial.pricing.drift import stability
from quarterclose.actuarial.pricing.losses import indexed_cost


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    rng = np.random.default_rng(0)
    north = rng.random(20_000) < 0.5
    years = rng.uniform(0.1, 1, 20_000) * (rng.random(20_000) > 0.01)
    claims = rng.poisson(years * np.where(north, 0.4, 0.1))
    cost = rng.gamma(2 * claims, np.where(north, 500, 1000))
    path = tmp_path_factory.mktemp("price") / "train.csv"
    pl.DataFrame(
        {
            "Years": years,
            "N": claims,
            "Cost": cost,
            "Segment": np.where(north, "north", "south"),
            "Day": date(2025, 1, 1),
        }
    ).write_csv(path)
    return path


def test_price_keeps_the_order_and_survives_new_levels(train, tmp_path):
    score = written(tmp_path, "id;segment\n1;south\n2;north\n3;east\n4;\n")
    flags = ["--exposure", "Years", "--count", "N", "--amount", "Cost", "--factors", "Segment"]
    result = command("price", train, "--score", score, *flags, "--format", "json")
    rows = pl.DataFrame(json.loads(result.stdout))
    assert rows.columns == ["frequency", "severity", "pure_premium"]
    assert rows["frequency"].to_list()[:2] == pytest.approx([0.1, 0.4], rel=0.1)
    assert rows["severity"].to_list()[:2] == pytest.approx([2000, 1000], rel=0.1)
    assert rows["pure_premium"].min() > 0
    assert "unseen in 1 row" in result.stderr
    assert "exposure" in result.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"factors": ["Colour"]}, "colour"),
        ({"factors": ["Segment", "N"]}, "outcome"),
        ({"exposure": "Yeers"}, "Did you mean 'Years'"),
        ({"model": "xgbost"}, "Did you mean 'xgboost'"),
    ],
)
def test_price_refusals(train, changes, message):
    with pytest.raises(quarterclose.InputError, match=message):
        quarterclose.price(
            train, train, **{"exposure": "Years", "count": "N", "factors": ["Segment"]} | changes
        )


@needs_shared
def test_price_gives_the_moped_glm():
    path = SHARED / "pricing" / "moped.parquet"
    factors = ["class", "age", "zone"]
    result = quarterclose.price(
        path, path, "duration", "number", factors, model="glm", categorical=factors
    )
    cells = pl.read_parquet(path).select(factors).hstack(result)
    base = cells.filter(pl.col("class").cast(pl.Int64) == 1, pl.col("age").cast(pl.Int64) == 2)
    rates = dict(base.select(pl.col("zone").cast(pl.Int64), "frequency").rows())
    # R's coefficients for the intercept and zone 1.
    assert (rates[4], rates[1]) == pytest.approx(
        (np.exp(-3.829639), np.exp(-3.829639 + 1.959875)), rel=0.02
    )


def test_indexing_respects_the_deductible_and_the_limit():
    claims = pl.DataFrame(
        {
            "paid": 900.0,
            "indexed_paid": 990.0,
            "case_reserve": 0.0,
            "deductible": [None, 100.0, 100.0],
            "limit": [None, None, 950.0],
        }
    )
    assert claims.select(indexed_cost()).to_series().to_list() == pytest.approx([990, 1000, 950])


def test_population_stability_by_hand():
    then, now = pl.Series(["a", "a", "b", "b"]), pl.Series(["a", "b", "b", "b"])
    assert stability(then, now) == pytest.approx(0.25 * np.log(2) + 0.25 * np.log(1.5))
