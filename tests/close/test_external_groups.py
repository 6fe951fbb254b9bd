"""Groups measured from another system's cash flows."""

import pytest
from support import append, make_book, steps, table, totals

import quarterclose
from quarterclose.errors import InputError

pytestmark = pytest.mark.usefixtures("in_line")
GROUPS = """
    group_id,date,estimate,risk_adjustment,coverage_units,future_coverage_units,actual_claims
    life,2025-01-01,new,0,,,
    life,2025-03-31,closing,0,1,3,0
    life,2025-06-30,closing,0,1,2,0
"""
FLOWS = """
    group_id,date,estimate,kind,payment_date,amount
    life,2025-01-01,new,premium,2025-01-01,1000
    life,2025-01-01,new,claim,2025-12-15,600
    life,2025-03-31,closing,claim,2025-12-15,600
    life,2025-06-30,closing,claim,2025-12-15,720
"""


@pytest.mark.parametrize(
    ("interim", "released"),
    [("period_to_period", (300 - 120) / 3), ("year_to_date", (400 - 120) / 2 - 100)],
)
def test_external_groups_by_period_or_year_to_date(tmp_path, interim, released):
    settings = f'ifrs17.interim = "{interim}"'
    book = make_book(tmp_path, settings, external_groups=GROUPS, external_cash_flows=FLOWS)
    first, _ = quarterclose.close(book, "2025Q2", start="2025Q1")
    assert steps(book, first) == {"premiums_received": 1000, "insurance_revenue": -100}
    assert steps(book) == {"insurance_revenue": -released}
    with pytest.raises(InputError, match="no row dated 2025-09-30 for life"):
        quarterclose.close(book, "2025Q3")


def test_an_external_group_enters_at_fair_value(tmp_path):
    stated = "group_id,component,amount\nlife,fair_value,840\n"
    book = make_book(
        tmp_path, external_groups=GROUPS, external_cash_flows=FLOWS, opening_balances=stated
    )
    quarterclose.close(book, "2025Q2")
    assert steps(book) == {"insurance_revenue": -(840 - 720) / 3}


def test_late_new_business_is_refused(tmp_path):
    book = make_book(tmp_path, external_groups=GROUPS, external_cash_flows=FLOWS)
    quarterclose.close(book, "2025Q1")
    append(
        book,
        external_groups="life,2025-03-15,new,0,,,\n",
        external_cash_flows="life,2025-03-15,new,premium,2025-03-15,9\n",
    )
    with pytest.raises(InputError, match="dated 2025-03-15 differs from what was closed"):
        quarterclose.close(book, "2025Q2")


def test_an_opening_loss_leaves_other_segments_alone(tmp_path):
    book = make_book(
        tmp_path,
        policies="policy_id,segment,inception_date,expiry_date,premium\nA,home,2025-01-01,2025-12-31,365",
        external_groups=GROUPS,
        external_cash_flows=FLOWS,
        opening_balances="group_id,component,amount\nlife,loss_component,100\n",
    )
    quarterclose.close(book, "2025Q2")
    assert totals(table(book, "balances"), "segment", "opening") == {"home": 275, "external": 600}
    assert "transition" not in steps(book)


def test_blank_actuals_follow_the_latest_projection_in_a_year_to_date(tmp_path):
    groups = """
        group_id,date,estimate,risk_adjustment,coverage_units,future_coverage_units,actual_premium
        life,2025-01-01,new,0,,,
        life,2025-03-31,closing,0,1,1,500
        life,2025-06-30,closing,0,1,0,
    """
    flows = """
        group_id,date,estimate,kind,payment_date,amount
        life,2025-01-01,new,premium,2025-03-31,500
        life,2025-01-01,new,premium,2025-05-01,500
        life,2025-01-01,new,claim,2025-05-15,100
        life,2025-03-31,closing,premium,2025-05-01,500
        life,2025-03-31,closing,claim,2025-05-15,250
    """
    book = make_book(
        tmp_path,
        'ifrs17.interim = "year_to_date"',
        external_groups=groups,
        external_cash_flows=flows,
    )
    first, _ = quarterclose.close(book, "2025Q2", start="2025Q1")
    assert steps(book, first) == {"premiums_received": 500, "insurance_revenue": -750 / 2}
    assert (steps(book)["premiums_received"], steps(book)["claims_paid"]) == (500, -250)


def test_a_variable_fee_group_repays_its_fund_and_ends(tmp_path):
    groups = """
        group_id,date,estimate,model,risk_adjustment,coverage_units,future_coverage_units,underlying_gain
        unit,2025-01-01,New,VFA,0,,,
        unit,2025-03-31,closing,vfa,0,1,1,50
        unit,2025-06-30,closing,vfa,0,1,0,0
    """
    flows = """
        group_id,date,estimate,kind,payment_date,amount
        unit,2025-01-01,new,premium,2025-01-01,1000
        unit,2025-01-01,new,investment_component,2025-06-30,900
        unit,2025-03-31,closing,investment_component,2025-06-30,945
    """
    book = make_book(tmp_path, external_groups=groups, external_cash_flows=flows)
    runs = quarterclose.close(book, "2025Q3", start="2025Q1")
    figures = [
        table(book, "headline", run).select("revenue", "finance_expense").row(0) for run in runs
    ]
    # The fee is a tenth of the fund, so the gain adds 5 to it.
    assert figures == [(52.5, 50), (52.5, 0), (0, 0)]
    assert steps(book, runs[1])["claims_paid"] == -945
