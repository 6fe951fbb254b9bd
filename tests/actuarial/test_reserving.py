import json

import polars as pl
import pytest
from support import SHARED, classic, needs_shared, square

import quarterclose
from quarterclose.actuarial.reserving.chain_ladder import chain_ladder
from quarterclose.actuarial.reserving.mack import mack


@pytest.mark.parametrize(
    ("name", "reserve", "error"),
    # R ChainLadder's printed output for RAA and for Taylor and Ashe (Mack 1993, table 1).
    [("raa", 52_135.23, 26_909.01), ("genins", 18_680_855.61, 2_447_094.86)],
)
def test_published_mack_results(tmp_path, name, reserve, error):
    classic(name).write_csv(tmp_path / "triangle.csv")
    total = quarterclose.reserve(tmp_path / "triangle.csv", "mack").row(-1, named=True)
    assert total["origin"] == "total"
    assert total["reserve"] == pytest.approx(reserve, abs=0.005)
    assert total["std_error"] == pytest.approx(error, abs=0.005)


def shared_triangle(name):
    cells = pl.read_csv(SHARED / "reserving" / "triangles" / f"{name}.csv")
    wide = cells.pivot("development_lag", index="origin", values="cumulative")
    return wide.drop("origin").to_numpy().astype(float)


def reference(key):
    return json.loads((SHARED / "reserving" / "reference_values.json").read_text())[key]["values"]


@needs_shared
def test_mack_with_falling_amounts():
    # chainladder's errors by origin drop the parameter error here, so one is worked by hand.
    values, expected = shared_triangle("usaa_incurred"), reference("usaa_incurred.mack.mack")
    errors = mack(values, chain_ladder(values))
    by_hand = expected["sigma"][-1] * (989_663 * (1 + 989_663 / 897_725)) ** 0.5
    assert errors.std_error[1] == pytest.approx(by_hand)
    assert errors.total_std_error == pytest.approx(expected["total_se"])


def test_a_zero_is_a_value():
    assert chain_ladder(square([0, 100, 110], [50, 100], [60])).factors.tolist() == [4.0, 1.1]
