"""A segment under a new name, and records that leave the extracts, beside an untouched book."""

import shutil

import polars as pl
import pytest
from support import make_book, table, totals

import quarterclose

pytestmark = pytest.mark.usefixtures("in_line")
SETTINGS = """
reserving.method = "chain_ladder"
pricing.expense_ratio = 0.1
validation.rules.vanished.action = "warn"
ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0, claims_handling = 0.05 }
[[reinsurance]]
name = "half"
segments = ["home", "boat"]
start = 2024-01-01
end = 2024-12-31
share = 0.5
"""
# Claims are paid at once, so no reserve depends on which of them are still there.
POLICIES = """policy_id,segment,inception_date,expiry_date,premium,acquisition_cost
H1,home,2024-01-01,2024-12-31,3660,366
H1,home,2025-01-01,2025-12-31,3650,365
H2,home,2024-01-01,2024-12-31,1830,0
B1,boat,2024-01-01,2024-12-31,7320,732
"""
CLAIMS = """claim_id,policy_id,accident_date,transaction_date,paid
C1,H1,2024-02-10,2024-02-20,1000
C2,H2,2024-05-10,2024-05-20,400
C3,H1,2025-02-10,2025-02-20,300
C4,H1,2025-05-10,2025-05-20,200
C5,H1,2025-08-10,2025-08-20,100
C6,B1,2024-03-10,2024-03-20,2500
"""


def without(text, *marks):
    return "".join(row for row in text.splitlines(True) if not any(each in row for each in marks))


def rewrite(book, settings=None, **files):
    if settings:
        (book / "quarterclose.toml").write_text(settings)
    for name, text in files.items():
        (book / "data" / f"{name}.csv").write_text(text)


def posted(book):
    """The period's net debit to each account."""
    journal = table(book, "journal").with_columns(net=pl.col("debit") - pl.col("credit"))
    return {
        key: round(net, 2)
        for key, net in totals(journal, "account_key", "net").items()
        if abs(net) > 0.015
    }


def quarter(days, paid):
    """By hand: only H1 is in force, earning 10 a day, and only its new claim is paid."""
    costs = paid * 0.05 + days
    return {
        "revenue": -10 * days,
        "acquisition_expense": days,
        "lrc": 9 * days,
        "incurred_claims": paid + costs,
        "cash_claims": -paid,
        "expense_clearing": -costs,
    }


def warnings(book):
    return " ".join(table(book, "notes").filter(level="warning")["message"])


@pytest.fixture(scope="module")
def first_close(tmp_path_factory):
    return {"folder": tmp_path_factory.mktemp("closed")}


@pytest.fixture
def book(first_close, tmp_path):
    folder = first_close["folder"]
    if not (folder / "data").exists():
        quarterclose.close(make_book(folder, SETTINGS, policies=POLICIES, claims=CLAIMS), "2025Q1")
    return shutil.copytree(folder, tmp_path / "book")


def test_a_rename_and_a_purge_together_move_no_cash_and_no_result(book):
    rewrite(
        book,
        SETTINGS.replace('"home"', '"house"'),
        policies=without(POLICIES, "B1", "H2").replace("home", "house"),
        claims=without(CLAIMS, "B1", "H2"),
    )
    quarterclose.close(book, "2025Q2")
    assert posted(book) == pytest.approx(quarter(91, 200))
    assert "Segment home is now named house" in warnings(book)
    assert "claims paid of 2,500.00 and premiums of 7,320.00 stay booked" in warnings(book)
    assert set(table(book, "trial_balance")["portfolio"]) == {"house"}
    history = table(book, "claims_history").filter(held=False, accident_year=2024)
    assert set(totals(history, "as_of", "paid").values()) == {3900}


@pytest.mark.slow
@pytest.mark.parametrize("interim", ["period_to_period", "year_to_date"])
def test_purged_cash_stays_in_later_closes_and_is_not_booked_again_on_its_return(tmp_path, interim):
    settings = SETTINGS.replace("claims_handling", f'interim = "{interim}", claims_handling')
    book = make_book(tmp_path, settings, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(book, "2025Q1")
    # H1's first term goes and its second stays. The treaty goes from the segment that has gone.
    rewrite(
        book,
        settings.replace(', "boat"', ""),
        policies=without(POLICIES, "2024-01-01"),
        claims=without(CLAIMS, "2024-"),
    )
    for period, expected in [("2025Q2", quarter(91, 200)), ("2025Q3", quarter(92, 100))]:
        quarterclose.close(book, period)
        assert posted(book) == pytest.approx(expected)
    rewrite(book, settings, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(book, "2025Q4")
    assert posted(book) == pytest.approx({k: v for k, v in quarter(92, 0).items() if v})


@pytest.mark.slow
def test_new_ids_are_no_purge_and_a_late_payment_beside_one_is_booked_gross_and_ceded(book):
    late = "C7,H1,2024-08-10,2024-08-20,80\n"
    rewrite(book, claims=without(CLAIMS, "C2").replace("C6", "X6") + late.replace("H1", "B1"))
    quarterclose.close(book, "2025Q2")
    assert (posted(book)["cash_claims"], posted(book)["held_cash_claims"]) == (-280, 40)
    assert "Gross: claims paid -80.00. Ceded: claims paid 40.00." in warnings(book)


@pytest.mark.slow
def test_cover_left_on_a_purged_policy_is_released(book):
    rewrite(book, policies=without(POLICIES, "home"), claims=without(CLAIMS, ",H"))
    rewrite(book, SETTINGS + '[validation.rules.stale_extract]\naction = "warn"')
    quarterclose.close(book, "2025Q2")
    assert (posted(book)["revenue"], posted(book)["acquisition_expense"]) == (-2750, 275)
    assert not [key for key in posted(book) if "cash" in key]


@pytest.mark.slow
def test_triangles_that_may_be_renamed_or_purged_stop_until_a_setting_says(tmp_path):
    def triangles(segment, scale):
        return "segment,origin,lag,paid\n" + "".join(
            f"{segment},{origin},{lag},{scale * min(lag, 2)}\n"
            for origin in range(2021, 2026)
            for lag in range(1, 2027 - origin)
        )

    settings = SETTINGS.partition("[[")[0]
    book = make_book(tmp_path, settings, triangles=triangles("old", 100))
    quarterclose.close(book, "2024Q4")
    rewrite(book, triangles=triangles("new", 110))
    with pytest.raises(quarterclose.DataError, match=r"ledger\.renamed_segments"):
        quarterclose.close(book, "2025Q4")
    # 700 had been paid by 2024, and the new file has 990 by 2025.
    for setting, cash in [
        ('renamed_segments.old = "new"', 290),
        ('purged_segments = ["old"]', 990),
    ]:
        rewrite(book, f"{settings}ledger.{setting}")
        quarterclose.close(book, "2025Q4")
        assert posted(book)["cash_claims"] == -cash
