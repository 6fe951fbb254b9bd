from datetime import date

import polars as pl
import pytest

from quarterclose.actuarial.simulation.book import simulate_book

SEGMENTS = ["motor", "occupational", "travel"]


@pytest.fixture(scope="module")
def simulated():
    return simulate_book(SEGMENTS, 30_000, seed=0)


def test_a_seed_fixes_the_book(simulated):
    assert simulate_book(SEGMENTS, 30_000, 0).data["claims"].equals(simulated.data["claims"])
    assert not simulate_book(SEGMENTS, 30_000, 1).data["claims"].equals(simulated.data["claims"])


def test_the_truth_goes_on_where_the_data_stops(simulated):
    run_off = simulated.truth["run_off"]
    assert simulated.data["claims"]["transaction_date"].max() == date(2025, 12, 31)
    assert run_off["transaction_date"].max() > date(2027, 12, 31)
    assert run_off.unique("claim_id", keep="last")["case_reserve"].max() == 0


def test_claims_behave_like_claims(simulated):
    rows = simulated.truth["run_off"].join(simulated.data["policies"], on="policy_id")
    accident = pl.col("accident_date")
    assert rows.select(accident.is_between("inception_date", "expiry_date").all()).item()
    assert rows.filter(accident >= pl.col("cancel_date")).is_empty()
    assert rows.filter(pl.col("paid").sum().over("claim_id") > pl.col("limit")).is_empty()
    assert (rows["report_date"] - rows["accident_date"]).mean().days > 10
    assert (rows["paid"] < 0).any()
    assert rows.filter(pl.col("paid") > 0)["claim_id"].is_duplicated().any()
