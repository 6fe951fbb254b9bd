"""Origins that are not over, and business with no claim yet, against plain sums."""

from datetime import date

import polars as pl
import pytest
from steady_books import day, month_end
from support import make_book, steps, table, totals

import quarterclose

pytestmark = pytest.mark.usefixtures("in_line")
FIRST, SEPTEMBER = 2020 * 12, 2025 * 12 + 8
NO_RISK = 'ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0 }\n'


def monthly_claims(segment):
    """Each month's accidents cost 2,400, paid at 100 a month. So 27,600 is always unpaid."""
    rows = [
        (f"{segment}{month}", segment, day(month, 10), day(month + later, 20), 100.0)
        for month in range(FIRST, SEPTEMBER + 1)
        for later in range(min(24, SEPTEMBER + 1 - month))
    ]
    names = ["claim_id", "segment", "accident_date", "transaction_date", "paid"]
    return pl.DataFrame(rows, names, orient="row")


def yearly_cells(segment, latest_premium):
    """The same claims by year and quarter, on a premium of 36,000 a year."""
    rows = []
    for start in range(FIRST, SEPTEMBER + 1, 12):
        for valued in range(start + 2, SEPTEMBER + 1, 3):
            months = range(start, min(start + 12, valued + 1))
            paid = sum(100.0 * min(valued + 1 - month, 24) for month in months)
            premium = latest_premium if start // 12 == 2025 else 36_000
            rows.append((segment, start // 12, month_end(valued), paid, premium))
    return pl.DataFrame(rows, ["segment", "origin", "valuation", "paid", "premium"], orient="row")


@pytest.fixture(scope="module")
def closes(tmp_path_factory, in_line):
    """Reads a table of the close at June (0) or September (1)."""
    settings = f"""{NO_RISK}
        triangles.grain = "year"
        reserving.method = "chain_ladder"
        segments.stale.reserving.decisions = [
            {{ origin = "2025", ultimate = 14400.0, since = "2025Q2", reason = "Set at June" }},
        ]
    """ + "".join(
        f'segments.{name}.reserving = {{ method = "bornhuetter_ferguson", expected_loss_ratio = 0.8 }}\n'
        for name in ("earned", "whole")
    )
    book = make_book(
        tmp_path_factory.mktemp("part_years"),
        settings,
        claims=pl.concat([monthly_claims("plain"), monthly_claims("stale")]),
        triangles=pl.concat([yearly_cells("earned", 27_000), yearly_cells("whole", 36_000)]),
    )
    runs = quarterclose.close(book, "2025Q3", start="2025Q2")
    return lambda name, run: table(book, name, runs[run])


@pytest.mark.parametrize("run", [0, 1], ids=["June", "September"])
def test_a_part_year_is_reserved_for_its_events_so_far(closes, run):
    held = totals(closes("reserve_summary", run), "segment", "reserve")
    assert [held[name] for name in ("plain", "earned", "whole")] == pytest.approx([27_600] * 3)


def test_its_payments_are_expected_when_they_fall(closes):
    row = closes("actual_vs_expected", 1).filter(segment="plain", origin="2025")
    # Six months of accidents each pay 100 in each of three months.
    assert row.select("expected_paid", "actual_paid").row(0) == pytest.approx((1800, 1800))
    past = closes("movements", 1).filter(step="past_service", segment="plain")
    assert past["amount"].sum() == pytest.approx(0, abs=0.05)


def test_a_whole_years_premium_and_a_stale_ultimate_are_warned_of(closes):
    def warned(run, words):
        notes = closes("notes", run).filter(pl.col("message").str.contains(words), level="warning")
        return notes["segment"].to_list()

    assert warned(1, "reserving.premium") == ["whole"]
    assert [warned(run, "fixes the ultimate of origin 2025") for run in (0, 1)] == [[], ["stale"]]


@pytest.mark.parametrize(
    ("premium", "stated_as", "of_the_year"),
    [(27_000, None, 36_000), (36_000, None, 36_000), (36_000, "earned", 48_000)],
)
def test_premium_means_to_reserve_what_it_means_to_a_close(
    tmp_path, premium, stated_as, of_the_year
):
    yearly_cells("home", premium).write_csv(path := tmp_path / "triangles.csv")
    rows = quarterclose.reserve(path, "loss_ratio", expected_loss_ratio=0.8, premium=stated_as)
    assert rows.filter(origin="2025")["ultimate"].item() == pytest.approx(0.8 * of_the_year)


@pytest.mark.parametrize(("period", "months"), [("2025Q2", 6), ("2025Q4", 12)])
def test_an_underwriting_year_is_earned_as_its_own_policies_are(tmp_path, period, months):
    """Every policy runs from January to December. A claim a month pays 200, 400 and 400."""
    years = range(2020, 2026)
    claims = [
        (f"{year}-{month}", year, date(year, month, 15), date(year + later, month, 20), paid)
        for year in years
        for month in range(1, 13)
        for later, paid in enumerate([200, 400, 400])
        if (year + later, month) <= (2025, months)
    ]
    names = ["claim_id", "policy_id", "accident_date", "transaction_date", "paid"]
    book = make_book(
        tmp_path,
        NO_RISK + 'triangles = { origin = "underwriting", grain = "year" }\n'
        'reserving.method = "chain_ladder"',
        policies="policy_id,segment,inception_date,expiry_date,premium\n"
        + "".join(f"{year},home,{year}-01-01,{year}-12-31,18000\n" for year in years),
        claims=pl.DataFrame(claims, names, orient="row"),
    )
    quarterclose.close(book, period)
    # The last twelve claims have 800 to pay, and the twelve before them 400.
    assert table(book, "headline")["reserve"][0] == pytest.approx(12 * 800 + 12 * 400)
    assert steps(book).get("past_service", 0) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("has_claims_file", [True, False])
def test_new_business_is_reserved_on_its_prior_by_any_method(tmp_path, has_claims_file):
    methods = ["auto", "chain_ladder", "cape_cod"]
    book = make_book(
        tmp_path,
        NO_RISK
        + "reserving.expected_loss_ratio = 0.8\n"
        + "".join(f'segments.{name}.reserving.method = "{name}"\n' for name in methods),
        policies="policy_id,segment,inception_date,expiry_date,premium\n"
        + "".join(f"{name},{name},2024-07-01,2025-06-30,365000\n" for name in methods),
        **({"claims": monthly_claims("other")} if has_claims_file else {}),
    )
    quarterclose.close(book, "2025Q1")
    held = totals(table(book, "headline"), "segment", "reserve")
    assert [held[name] for name in methods] == pytest.approx([274_000 * 0.8] * 3)
    assert not table(book, "notes")["message"].str.contains("expected_loss_ratio").any()


def test_a_diagonal_at_september_among_year_ends_is_interpolated(tmp_path):
    def paid(age):
        return 1200 * (1 - 0.5 ** (age / 12))

    days = [date(year, 12, 31) for year in range(2019, 2025)] + [date(2025, 9, 30)]
    rows = [
        (origin, each, paid(12 * (each.year - origin) + each.month))
        for origin in range(2019, 2025)
        for each in days
        if each.year >= origin
    ]
    path = tmp_path / "triangles.csv"
    pl.DataFrame(rows, ["origin", "valuation", "paid"], orient="row").write_csv(path)
    found = quarterclose.reserve(path, "chain_ladder").filter(origin="total")["reserve"].item()
    assert found == pytest.approx(sum(paid(81) - paid(age) for age in range(21, 81, 12)), rel=0.03)
