"""A first close that opens from a stated ledger."""

import polars as pl
import pytest
from support import latest_run, make_book, steps, table

import quarterclose
from quarterclose.errors import InputError

pytestmark = pytest.mark.usefixtures("in_line")
SETTINGS = """
reserving.method = "chain_ladder"
ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0, interim = "year_to_date" }
"""
# Each quarter's claim pays 5,000, 3,000 and 2,000, so every close reserves 7,000.
MONTHS = [f"{year}-{month:02}" for year in (2023, 2024, 2025) for month in (2, 5, 8, 11)]
CLAIMS = "claim_id,segment,accident_date,transaction_date,paid\n" + "".join(
    f"C{at},motor,{MONTHS[at]}-10,{MONTHS[at + lag]}-15,{paid}\n"
    for at in range(10)
    for lag, paid in enumerate([5000, 3000, 2000])
)
LEDGER = "As At,group_id,component,amount\n2024-12-31,motor/all,lic_pv,5000\n"


def notes(book, level):
    return " ".join(table(book, "notes").filter(level=level)["message"])


def test_a_ledger_of_another_date_is_refused(tmp_path):
    stale = LEDGER.replace("2024", "2022")
    book = make_book(tmp_path, SETTINGS, claims=CLAIMS, opening_balances=stale)
    with pytest.raises(quarterclose.DataError) as caught:
        quarterclose.close(book, "2025Q1")
    assert (
        "opening_balances.csv, row 2: the balance is dated 2022-12-31, but the close opens at "
        "2024-12-31" in caught.value.details
    )
    assert "Give the balances at that date" in caught.value.details


def test_first_adoption_goes_to_equity_with_a_warning(tmp_path):
    undated = "group_id,component,amount\nmotor/all,lic_pv,5000\n"
    book = make_book(tmp_path, SETTINGS, claims=CLAIMS, opening_balances=undated)
    quarterclose.close(book, "2025Q1")
    assert steps(book)["transition"] == 2000
    assert table(book, "headline")["service_expense"][0] == 10_000
    assert "taken to be at 2024-12-31" in notes(book, "assumed")
    page = (latest_run(book) / "report.html").read_text()
    assert "changes the liability by +2,000.00. That goes to equity" in page
    assert "ledger.opening" in notes(book, "warning")


@pytest.mark.slow
def test_a_change_of_system_goes_through_the_result_once(tmp_path):
    book = make_book(
        tmp_path,
        SETTINGS + 'ledger.opening = "change_of_system"',
        claims=CLAIMS,
        external_groups="""
            group_id,date,risk_adjustment,coverage_units,future_coverage_units
            old,2024-12-31,0,0,4
            old,2025-03-31,0,1,3
            old,2025-06-30,0,1,2
        """,
        external_cash_flows="""
            group_id,date,kind,payment_date,amount
            old,2024-12-31,claim,2025-12-31,1000
            old,2025-03-31,claim,2025-12-31,1000
            old,2025-06-30,claim,2025-12-31,1000
        """,
        opening_balances=LEDGER + "2024-12-31,old,csm,400\n2024-12-31,old,lrc,1450\n",
    )
    quarterclose.close(book, "2025Q1")
    # Remaining coverage is measured at 1,400, and a quarter of the CSM is released.
    assert table(book, "headline").select("service_expense", "revenue").row(0) == (12_000, 150)
    assert table(book, "journal").filter(account_key="opening_equity").is_empty()
    assert "by +1,950.00. That is in this period's" in notes(book, "warning")

    (book / "data" / "opening_balances.csv").write_text(LEDGER.replace("motor", "gone"))
    quarterclose.close(book, "2025Q2")
    assert table(book, "headline").select("service_expense", "revenue").row(0) == (10_000, 100)
    assert "opening_balances.csv is not used" in notes(book, "warning")
    assert table(book, "movements").filter(pl.col("step").str.contains("takeover")).is_empty()


def test_a_ledger_taken_over_must_give_a_long_groups_margin(tmp_path):
    book = make_book(
        tmp_path,
        SETTINGS + 'ledger.opening = "change_of_system"\nreserving.expected_loss_ratio = 0.6',
        policies="policy_id,segment,inception_date,expiry_date,premium\n"
        "P,a,2024-01-01,2026-12-31,90000",
        opening_balances="date,group_id,component,amount\n2024-12-31,a/2024/remaining/gmm,lrc,60000",
    )
    with pytest.raises(InputError, match="a/2024/remaining/gmm, but no csm or loss_component"):
        quarterclose.close(book, "2025Q1")
