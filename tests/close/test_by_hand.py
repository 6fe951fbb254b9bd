"""A book small enough to work out on paper."""

from datetime import date

import polars as pl
import pytest
from support import CLAIMS, POLICIES, make_book, table, totals

import quarterclose

pytestmark = pytest.mark.usefixtures("in_line")
SETTINGS = """
    reserving.method = "chain_ladder"
    economy.discount_rate = 0.04
"""


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    book = make_book(tmp_path_factory.mktemp("hand"), SETTINGS, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(book, "2025Q4")
    return book


def test_triangles_and_earned_premium(book):
    cells = table(book, "triangles")
    assert cells["paid"].to_list() == [100, 200, 250, 200, 400, 300]
    assert cells["incurred"].to_list() == [300, 300, 250, 500, 500, 750]
    assert cells["count"].to_list() == [1] * 6
    # The policies earn 10, 20 and 1 a day; the third stops after 31 October.
    assert cells.filter(lag=1)["premium"].to_list() == [910, 92 * 31, 92 * 30 + 31]


def test_reserves_and_their_dates(book):
    # The factors are 2 and 1.25.
    assert table(book, "reserves").filter("selected")["reserve"].to_list() == [0, 100, 450]
    flows = totals(table(book, "cash_flows"), "payment_date", "amount")
    assert flows == pytest.approx({date(2026, 2, 14): 400, date(2026, 5, 16): 150})


def test_balances(book):
    closing = totals(table(book, "balances"), "component", "closing")
    present_value = 400 / 1.04 ** (45 / 365.25) + 150 / 1.04 ** (136 / 365.25)
    assert closing["lic_pv"] == pytest.approx(present_value, abs=0.01)
    assert closing["lrc"] == 181 * (20 - 2)


def test_movements(book):
    steps = totals(table(book, "movements"), "step", "amount")
    assert steps["insurance_revenue"] == -(92 * 30 + 31)
    assert steps["premiums_refunded"] == -(365 - 123)
    # Cancelling writes off the deferred cost: 0.2 a day for the 273 days left at opening.
    assert steps["acquisition_amortised"] == pytest.approx(92 * 3 + 273 * 0.2)
    assert steps["claims_paid"] == -550


def test_an_onerous_group_is_provided_for_and_runs_off(tmp_path):
    policies = """
        policy_id,segment,inception_date,expiry_date,premium
        A,good,2025-07-01,2026-06-30,36500
        B,bad,2025-07-01,2026-06-30,3650
    """
    settings = """
        reserving.expected_loss_ratio = 0.5
        segments.bad.reserving.expected_loss_ratio = 1.3
    """
    book = make_book(tmp_path, settings, policies=policies)
    runs = quarterclose.close(book, "2026Q2", start="2025Q4")
    held = [table(book, "balances", run).filter(component="loss_component") for run in runs]
    assert totals(held[0], "group_id", "closing") == {
        "bad/2025/onerous": pytest.approx(0.3 * 1810),
        "good/2025/remaining": 0,
    }
    assert [part["closing"].sum() for part in held[1:]] == pytest.approx([0.3 * 910, 0])


def test_late_records_are_caught_up_in_the_open_period(tmp_path):
    book = make_book(tmp_path, SETTINGS, policies=POLICIES, claims=CLAIMS)
    first = quarterclose.close(book, "2025Q3")[0]
    with (book / "data" / "claims.csv").open("a") as claims:
        claims.write("C4,P1,2025-06-01,2025-06-15,70,0\n")
    with (book / "data" / "policies.csv").open("a") as policies:
        policies.write("P4,home,2025-09-01,2026-08-31,365,0,\n")
    quarterclose.close(book, "2025Q4")
    steps = totals(table(book, "movements"), "step", "amount")
    assert steps["claims_paid_catch_up"] == -70
    assert (steps["premiums_received_catch_up"], steps["insurance_revenue_catch_up"]) == (365, -30)
    assert (
        table(book, "balances")["opening"].sum() == table(book, "balances", first)["closing"].sum()
    )


def test_parquet_and_xlsx_with_mapped_columns_give_the_same_close(book, tmp_path):
    settings = f"""{SETTINGS}
        sources.claims.path = "data/export.xlsx"
        sources.claims.columns = {{ paid = "Amount", accident_date = "Occurred" }}
    """
    other = make_book(tmp_path, settings)
    policies, claims = (
        pl.read_csv(book / "data" / name, try_parse_dates=True)
        for name in ("policies.csv", "claims.csv")
    )
    policies.write_parquet(other / "data" / "policies.parquet")
    claims.rename({"paid": "Amount", "accident_date": "Occurred"}).write_excel(
        other / "data" / "export.xlsx"
    )
    quarterclose.close(other, "2025Q4")
    assert table(other, "journal").equals(table(book, "journal"))
