"""Grains, layers and the actuary's decisions, through a whole close."""

from datetime import date

import polars as pl
import pytest
from support import CLAIMS, POLICIES, classic, latest_run, make_book, table, totals

import quarterclose

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("prefect_api")]
LADDER = '[reserving]\nmethod = "chain_ladder"\n'


def closed(folder, settings, as_of="2025Q4", **files):
    book = make_book(folder, settings, **(files or {"policies": POLICIES, "claims": CLAIMS}))
    quarterclose.close(book, as_of)
    return book


def selected(book):
    return table(book, "reserves").filter("selected").sort("origin")


def test_decisions_change_the_reserve_and_show_their_reasons(tmp_path):
    decisions = """
        decisions = [
            { lag = 1, factor = 3.0, reason = "Slower <b>first</b> payments" },
            { tail = 1.1, reason = "Reopenings" },
            { origin = "2025Q3", ultimate = 999.0, since = "2025Q4", reason = "Known settlement" },
            { origins = ["2025Q4"], weights = { chain_ladder = 0.25, loss_ratio = 0.75 }, reason = "Young" },
            { tail = 9.0, until = "2024Q4", reason = "Lapsed" },
        ]
        expected_loss_ratio = 0.5
    """
    book = closed(tmp_path, LADDER + decisions)
    blend = 0.25 * 300 * 3 * 1.25 * 1.1 + 0.75 * 0.5 * 2791
    # New business with a prior starts at its first policy, a quarter before its first claim.
    assert selected(book)["ultimate"].to_list() == pytest.approx([0, 275, 999, blend])
    assert selected(book)["method"].to_list() == ["chain_ladder"] * 2 + ["selection"] * 2
    assert table(book, "cash_flows")["amount"].sum() == pytest.approx(275 + 999 + blend - 950)
    assert table(book, "decisions").height == 4
    assert "Slower &lt;b&gt;first" in (latest_run(book) / "report.html").read_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (LADDER + "decisions = [{ tail = 1.1 }]", "reason' is required"),
        (LADDER + "decisions = [{ tail = 1.1, reason = ' ' }]", "reason"),
        (LADDER + "tail = 1.1", "as a decision"),
        (LADDER + "decisions = [{ weights = { mack = 0.9 }, reason = 'x' }]", "add to 0.9"),
        (LADDER + "decisions = [{ origin = 1999, ultimate = 1.0, reason = 'x' }]", "origin 1999"),
        ("reserving.decisions = [{ lag = 1, factor = 2.0, reason = 'x' }]", "auto would not"),
        ("reserving.method = 'fixed_percentage'", "percentage"),
        ("reserving.indexed = true", "future_inflation"),
    ],
)
def test_unusable_choices_are_refused(tmp_path, settings, message):
    with pytest.raises(quarterclose.InputError, match=message):
        closed(tmp_path, settings)


def test_exclusions(tmp_path):
    path = tmp_path / "triangle.csv"
    path.write_text("origin,1,2\n2021,10,20\n2022,10,30\n2023,10,70\n2024,10")

    def reserve(**decision):
        decisions = [{**decision, "reason": "test"}]
        return quarterclose.reserve(path, "chain_ladder", decisions=decisions)["reserve"][-1]

    assert reserve(exclude_diagonal=2024) == pytest.approx(15)
    assert reserve(exclude_origin=2021, lag=1) == pytest.approx(40)


def steady(first=date(2021, 1, 1), last=date(2025, 12, 31)):
    """A claim a month: 60 paid at once and 40 six months later. So 240 is always unpaid."""
    days = pl.date_range(first, last, "1mo", eager=True).dt.offset_by("14d")
    claims = pl.DataFrame({"claim_id": days.cast(pl.String), "accident_date": days})
    return pl.concat(
        [
            claims.with_columns(transaction_date=days, paid=60.0, case_reserve=40.0),
            claims.with_columns(
                transaction_date=days.dt.offset_by("6mo"), paid=40.0, case_reserve=0.0
            ),
        ]
    )


@pytest.mark.parametrize(
    ("settings", "as_of", "newest"),
    [
        ("triangles.grain = 'month'", "2025Q4", "2025-12"),
        ("triangles.grain = 'half_year'", "2025Q3", "2025H2"),
        ("triangles.grain = 'year'", "2025Q1", "2025"),
        ("triangles.grain = 'year'\nbook.year_end = 6", "2025Q4", "FY2026"),
        ("triangles.grain = 'year'\nbook.year_end = 1", "2025-07-31", "FY2026"),
        ("triangles.origin = 'report'", "2025Q4", "2025Q4"),
    ],
)
def test_every_grain_finds_the_same_unpaid_claims(tmp_path, settings, as_of, newest):
    first = {"= 6": date(2021, 7, 1), "= 1": date(2021, 2, 1)}.get(settings[-3:], date(2021, 1, 1))
    book = closed(tmp_path, f"{settings}\n{LADDER}", as_of, claims=steady(first))
    assert selected(book)["origin"][-1] == newest
    assert selected(book)["reserve"].sum() == pytest.approx(240)
    steps = totals(table(book, "movements").filter(component="lic_pv"), "step", "amount")
    # The quarter's three claims cost 300; how a longer origin splits is an estimate.
    assert steps["current_service"] == pytest.approx(300, rel=0.1)
    assert steps["current_service"] + steps.get("past_service", 0) == pytest.approx(300)


def test_underwriting_years_reserve_only_the_cover_that_has_passed(tmp_path):
    book = quarterclose.init(tmp_path, "motor", 30_000)
    path = book / "quarterclose.toml"
    path.write_text(path.read_text() + "\n[triangles]\norigin = 'underwriting'\ngrain = 'year'\n")
    quarterclose.close(book, "2025Q4")
    year_end = date(2025, 12, 31)
    run_off = pl.read_parquet(book / "truth" / "run_off.parquet")
    unpaid = run_off.filter(
        pl.col("accident_date") <= year_end, pl.col("transaction_date") > year_end
    )
    assert selected(book)["reserve"].sum() == pytest.approx(unpaid["paid"].sum(), rel=0.2)


def test_a_large_loss_and_recoveries_do_not_distort_the_rest(tmp_path):
    odd = pl.DataFrame(
        [("big", date(2025, 11, 1), date(2025, 11, 1), 50_000.0, 0.0)],
        steady().columns,
        orient="row",
    )
    book = closed(
        tmp_path / "large", LADDER + "large_loss = 100.0", claims=pl.concat([steady(), odd])
    )
    # The capped 100 develops like any other payment, by 100 / 60.
    assert selected(book)["reserve"].sum() == pytest.approx(240 + 100 * 40 / 60)
    assert selected(book)["paid"].sum() == 60 * 100 - 240 + 50_000

    back = (
        steady()
        .filter(paid=40)
        .with_columns(pl.col("transaction_date").dt.offset_by("3mo"), paid=-10.0)
    )
    book = closed(
        tmp_path / "back", LADDER + "recoveries = 'apart'", claims=pl.concat([steady(), back])
    )
    assert table(book, "reserve_layers")["reserve"].sum() == pytest.approx(-90)
    assert selected(book)["reserve"].sum() == pytest.approx(150)


def test_indexed_development_uses_the_stated_future_inflation(tmp_path):
    # In real terms each origin pays 100 and then 50; prices have doubled every year.
    cells = "origin,1,2\n2023,25,50\n2024,50,100\n2025,100"
    index = "date,index\n2022-12-31,1\n2023-12-31,2\n2024-12-31,4\n2025-12-31,8"
    settings = f"economy.future_inflation = 0.21\n{LADDER}indexed = true"
    book = closed(tmp_path, settings, triangles=cells, inflation=index)
    assert selected(book)["reserve"].sum() == pytest.approx(50 * 2**0.5 * 1.1, rel=2e-3)


def test_new_business_with_no_claim_is_reserved_on_its_prior(tmp_path):
    policies = POLICIES + "    N1,new,2025-10-01,2026-09-30,3650,0,"
    settings = "segments.new.reserving.expected_loss_ratio = 0.5"
    book = closed(tmp_path, settings, policies=policies, claims=CLAIMS)
    assert table(book, "reserve_summary").filter(segment="new")["reserve"].item() == pytest.approx(
        460
    )


def test_a_line_is_pooled_as_it_is_by_reserve_and_backtested_by_its_flow(tmp_path):
    raa = classic("raa")
    cells = pl.concat(
        raa.with_columns(
            pl.col("paid") * (1 + bend * pl.col("lag")),
            segment=pl.lit(name),
            line=pl.lit("liability"),
        )
        for name, bend in (("a", 0), ("b", 0.05), ("c", 0.1))
    )
    book = closed(tmp_path, "", "1990Q4", triangles=cells)
    assert "pool liability" in table(book, "steps")["task"]
    alone = quarterclose.reserve(book / "data" / "triangles.csv", quantiles=[0.75]).filter(
        origin="total"
    )
    summary = table(book, "reserve_summary")
    assert summary["reserve"].to_list() == pytest.approx(alone["reserve"].to_list())
    margins = table(book, "reserve_quantiles").filter(level=0.75)
    assert margins.drop_nulls("segment")["reserve"].to_list() == pytest.approx(
        alone["q0.75"].to_list()
    )
    extreme = table(book, "reserve_quantiles").filter(level=0.995)["reserve"]
    assert summary["reserve"].sum() < extreme[0] < extreme[1:].sum()

    experience = table(book, "actual_vs_expected").filter(segment="a", origin="1989")
    assert experience["actual_paid"].item() == 5395 - 3133
    by_flow = quarterclose.backtest(book, "1988Q4", ["auto", "mack"])
    assert by_flow.equals(
        quarterclose.backtest(book / "data" / "triangles.csv", "1988Q4", ["auto", "mack"])
    )
