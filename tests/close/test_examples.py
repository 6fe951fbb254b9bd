import polars as pl
import pytest
from support import ROOT, SHARED, classic, make_book, needs_shared, table, totals

import quarterclose

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_line")]


def example(name, folder):
    settings = (ROOT / "examples" / name / "quarterclose.toml").read_text()
    return make_book(folder, settings.replace("../../../shared/data", SHARED.as_posix()))


def test_a_triangle_alone_closes_with_no_settings(tmp_path):
    book = make_book(tmp_path, triangles=classic("raa"))
    quarterclose.close(book, "1990-12-31")
    mack = table(book, "reserves").filter(method="chain_ladder")
    assert mack["reserve"].sum() == pytest.approx(52_135.23, abs=0.005)
    assert table(book, "headline")["revenue"].is_null().all()
    assert "policies" in " ".join(table(book, "notes").filter(level="skipped")["message"])


@needs_shared
def test_schedule_p_closes_two_years_running(tmp_path):
    book = example("schedule-p", tmp_path)
    first, second = quarterclose.close(book, "1997Q4", start="1996Q4")
    assert table(book, "balances", second)["opening"].equals(
        table(book, "balances", first)["closing"]
    )
    cells = pl.read_csv(SHARED / "reserving" / "cas_1988_1997.csv").filter(company=715)
    year = pl.col("accident_year") + pl.col("development_lag") - 1
    before, after = (cells.filter(year == each)["cumulative_paid"].sum() for each in (1996, 1997))
    assert table(book, "reserves").filter("selected")["paid"].sum() == after
    assert table(book, "movements").filter(step="claims_paid")["amount"].sum() == before - after


@needs_shared
def test_the_french_triangles_reserve_about_what_was_later_paid(tmp_path):
    book = example("french-motor-triangles", tmp_path)
    quarterclose.close(book, "2010Q4")
    cells = pl.read_csv(SHARED / "reserving" / "freclaimset2motor_triangles.csv")
    cells = cells.filter(pl.col("origin") <= 2010)
    known, final = (cells.filter(valuation=year)["gross_paid"].sum() for year in (2010, 2014))
    summary = table(book, "reserve_summary").row(0, named=True)
    assert summary["paid"] == known
    assert summary["reserve"] == pytest.approx(final - known, abs=2 * summary["std_error"])
    assert summary["std_error"] < 0.25 * summary["reserve"]


@needs_shared
def test_the_travel_listing_closes_with_no_policies(tmp_path):
    book = example("travel-claims", tmp_path)
    quarterclose.close(book, "2022Q2")
    claims = pl.read_csv(SHARED / "claims" / "anu_travel_claims.csv")
    paid = claims.filter(pl.col("Last Trans Date") <= "2022-06-30")["Paid Loss"].sum()
    assert table(book, "reserves").filter("selected")["paid"].sum() == pytest.approx(paid)


@needs_shared
@pytest.mark.parametrize(
    ("name", "as_of", "oddities"),
    [
        ("injury-claims", "1999Q1", {"lookalikes": 2}),
        (
            "french-motor",
            "2004Q4",
            {"repeated_claim": 278, "outside_cover": 1314, "repeated_policy": 6},
        ),
    ],
)
def test_real_listings_close_with_their_oddities_reported(tmp_path, name, as_of, oddities):
    book = example(name, tmp_path)
    quarterclose.close(book, as_of)
    assert oddities.items() <= totals(table(book, "validation"), "rule", "rows").items()
    read = table(book, "reconciliation").filter(source="claims", status="read")["amount"].item()
    assert table(book, "reserve_summary")["paid"].item() == pytest.approx(read)
