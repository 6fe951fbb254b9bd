import openpyxl
import pytest
from support import CLAIMS, POLICIES, classic, fingerprint, latest_run, make_book, table

import quarterclose
from quarterclose import DataError, InputError

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("prefect_api")]


def refusal(book, error, as_of="2025Q4"):
    with pytest.raises(error) as caught:
        quarterclose.close(book, as_of)
    return f"{caught.value}\n{caught.value.details}"


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("reserving.metod = 'mack'", "'reserving.metod'. Did you mean 'method'"),
        ("[sources.claims]\nshet = 'a'", "Did you mean 'sheet'"),
        ("segments.home.pricing.sed = 1", "Did you mean 'seed'"),
        ("segments.hom.pricing.seed = 1", "Did you mean 'home'"),
        ("ifrs17.confidence_level = 75", "ifrs17.confidence_level"),
        ("validation.rules.typs.action = 'warn'", "Did you mean 'types'"),
        ("sources.claims.path = 'data/gone.csv'", "gone.csv"),
        ("sources.claims.columns.paid = 'Amount'", "no column 'Amount'"),
        ("sources.claims.columns.payd = 'paid'", "Did you mean 'paid'"),
        ("pricing.factors = ['colour']", "colour"),
        ("format_version = 2", "Upgrade"),
        ("[book", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, settings, named):
    book = make_book(tmp_path, settings, policies=POLICIES, claims=CLAIMS)
    assert named in refusal(book, InputError)


def test_a_missing_column_is_named(tmp_path):
    book = make_book(tmp_path, claims=CLAIMS.replace(",paid,", ",something,"))
    assert "data/claims.csv has no column 'paid'" in refusal(book, InputError)


def test_failures_leave_earlier_closes_alone(tmp_path):
    book = make_book(tmp_path, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(book, "2025Q3")
    earlier = fingerprint(book / "closes")
    assert "--from 2025Q4" in refusal(book, InputError, "2026Q1")

    claims = book / "data" / "claims.csv"
    claims.write_text(claims.read_text().replace("2025-10-20", "2025-02-30"))
    assert "data/claims.csv, row 6: transaction_date '2025-02-30'" in refusal(book, DataError)
    rejected = table(book, "rejected_rows", latest_run(book).name)
    assert rejected.select("source", "row", "rule").rows() == [("claims", 6, "types")]

    claims.unlink()
    assert "data/claims.csv" in refusal(book, InputError)
    assert earlier.items() <= fingerprint(book / "closes").items()
    assert quarterclose.runs(book)["status"].to_list() == ["completed", "failed", "failed"]
    assert table(book, "steps")["as_of"].max().month == 9


def test_dates_that_the_data_cannot_support(tmp_path):
    curve = "date,maturity,rate\n2025-12-31,1,0.03\n"
    book = make_book(tmp_path / "claims", claims=CLAIMS, yield_curve=curve)
    assert "no curve is dated 2025-09-30" in refusal(book, DataError)
    book = make_book(tmp_path / "stale", claims=CLAIMS)
    assert "after 2025-11" in refusal(book, DataError, "2035Q4")
    assert "on or before 2015-12-31" in refusal(book, InputError, "2015Q4")
    book = make_book(tmp_path / "triangles", triangles=classic("raa"))
    assert "no paid amount at 1991-12-31" in refusal(book, DataError, "1991Q4")
    assert "no diagonal at 1990-06-30" in refusal(book, DataError, "1990Q2")


def test_awkward_names_stay_text(tmp_path):
    name = "=1+1 <script>{x}'/../%"
    policies = POLICIES.replace("home", name)
    book = make_book(tmp_path / "it's 100% a [book]", policies=policies, claims=CLAIMS)
    quarterclose.close(book, "2025Q4")
    assert set(table(book, "balances")["segment"]) == {name}
    folder = latest_run(book)
    assert "<script>{x}" not in (folder / "report.html").read_text()
    assert ",=1+1" not in (folder / "journal.csv").read_text()
    workbook = openpyxl.load_workbook(folder / "close.xlsx")
    kinds = {cell.data_type for sheet in workbook for row in sheet for cell in row if cell.value}
    assert "s" in kinds
    assert "f" not in kinds
