from datetime import date

import polars as pl
import pytest

from quarterclose.actuarial.simulation.book import simulate_book
from quarterclose.actuarial.simulation.hard import simulate_hard_book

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


@pytest.fixture(scope="module")
def hard():
    return simulate_hard_book(30_000, seed=0)


def test_a_seed_fixes_the_hard_book(hard):
    again = simulate_hard_book(30_000, 0)
    assert all(again.data[name].equals(table) for name, table in hard.data.items())
    assert all(again.truth[name].equals(table) for name, table in hard.truth.items())


@pytest.mark.parametrize("policies", [5, 37])
def test_the_smallest_hard_books_have_every_segment(policies):
    written = simulate_hard_book(policies, 0).data["policies"]
    assert (written.height, written["segment"].n_unique()) == (policies, 5)


def test_the_hard_claims_stay_within_their_cover(hard):
    rows = hard.truth["run_off"].join(hard.data["policies"], on="policy_id")
    accident = pl.col("accident_date")
    assert rows.select(accident.is_between("inception_date", "expiry_date").all()).item()
    assert rows.filter(accident >= pl.col("cancel_date")).is_empty()
    assert rows.filter(pl.col("paid").sum().over("claim_id") > pl.col("limit") + 0.01).is_empty()
    assert not rows.select("claim_id", "transaction_date").is_duplicated().any()


def test_the_hard_claims_are_lumpy(hard):
    claims = hard.data["claims"]
    latest = claims.unique("claim_id", keep="last").sort("case_reserve")
    assert latest["case_reserve"][-1] > 2e6 > 200 * latest["case_reserve"].mean()
    storm = latest.drop_nulls("event_id")
    assert storm["accident_date"].n_unique() == 3
    assert storm.height > latest.filter(segment="property").height / 8
    was_closed = pl.col("case_reserve").shift().over("claim_id") == 0
    assert claims.filter(was_closed, pl.col("case_reserve") > 0).height > 100
    assert claims.filter(pl.col("paid") < 0).height > 100
    # The largest 1% of exponential claims would hold 5.6% of the cost.
    usual = hard.truth["claim_ultimates"].filter(pl.col("claim_id").str.starts_with("LI-C"))
    sizes = usual["ultimate"]
    assert sizes.top_k(len(sizes) // 100).sum() > 0.1 * sizes.sum()


def test_the_hard_segments_start_stop_and_change_their_rates(hard):
    policies = hard.data["policies"]
    assert hard.data["claims"].filter(segment="professional").is_empty()
    assert hard.truth["ultimates"].filter(segment="professional")["ultimate"].sum() > 0
    assert policies.filter(segment="occupational")["expiry_date"].max() < date(2024, 1, 1)
    sizes = policies.filter(segment="liability")["premium"]
    assert sizes.quantile(0.99) > 100 * sizes.quantile(0.01)
    motor = policies.filter(pl.col("inception_date") >= date(2024, 10, 1), segment="motor")
    before, after = motor.with_columns(
        raised=pl.col("inception_date") >= date(2025, 4, 1)
    ).partition_by("raised")
    assert after["premium"].mean() / before["premium"].mean() == pytest.approx(1.27, abs=0.06)
    rates = hard.data["yield_curve"].filter(maturity=5.0)
    assert rates["rate"].diff().tail(4).to_list() == pytest.approx([0, 0.02, 0, 0])


def test_the_true_ultimates_are_the_run_off_added_up(hard):
    rows = hard.truth["run_off"].filter(
        pl.col("accident_date").is_between(date(2025, 4, 1), date(2025, 6, 30)), segment="liability"
    )
    origin = hard.truth["ultimates"].filter(segment="liability", origin="2025Q2")
    assert origin["ultimate"].item() == pytest.approx(rows["paid"].sum())
    by_claim = hard.truth["claim_ultimates"]
    assert by_claim["claim_id"].is_unique().all()
    assert by_claim["ultimate"].sum() == pytest.approx(hard.truth["run_off"]["paid"].sum())
