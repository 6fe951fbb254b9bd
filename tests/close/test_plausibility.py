"""Each control of plausibility fires on a book that deserves it, and on no other."""

from datetime import date

import polars as pl
import pytest
from steady_books import day
from support import latest_run, make_book, table, totals

import quarterclose
from quarterclose.errors import DataError, InputError

pytestmark = pytest.mark.usefixtures("in_line")
LADDER = """
reserving.method = "chain_ladder"
ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0 }
"""
CLAIM = ["claim_id", "segment", "accident_date", "transaction_date", "paid", "case_reserve"]
POLICY = "policy_id,segment,inception_date,expiry_date,premium\n"


def quarterly(segment, *more):
    """A claim of 10,000 a quarter, paid 50%, 30% and 20%, so that 7,000 is always unpaid."""
    rows = [
        (f"{segment}{month}", segment, day(month, 10), day(month + lag, 15), paid, left)
        for month in range(2023 * 12 + 1, 2026 * 12, 3)
        for lag, paid, left in [(0, 5000.0, 5000.0), (3, 3000.0, 2000.0), (6, 2000.0, 0.0)]
    ]
    return pl.DataFrame([*rows, *more], CLAIM, orient="row")


def large(segment):
    return "large", segment, date(2025, 11, 1), date(2025, 11, 5), 0.0, 1e6


def policies(segment, premium=80_000):
    years = (2023, 2024, 2025)
    return "".join(f"{segment}{y},{segment},{y}-01-01,{y}-12-31,{premium}\n" for y in years)


def yearly(segment, paid=(400, 800, 1000), case=0, years=range(2022, 2026), premium=2000):
    rows = [
        (segment, origin, lag + 1, amount, amount + case, premium)
        for origin in years
        for lag, amount in enumerate([*paid, paid[-1]][: 2026 - origin])
    ]
    names = ["segment", "origin", "lag", "paid", "incurred", "premium"]
    return pl.DataFrame(rows, names, orient="row")


@pytest.fixture(scope="module")
def book(tmp_path_factory, in_line):
    settings = f"""{LADDER}
        segments.gloomy.reserving.expected_loss_ratio = 1.5
        segments.idle.reserving.decisions = [
            {{ tail = 1.2, reason = "Replaced" }},
            {{ tail = 1.1, reason = "Benchmark" }},
        ]
    """
    in_force = "{0}9,{0},2025-10-01,2026-09-30,40000\n"
    book = make_book(
        tmp_path_factory.mktemp("improbable"),
        settings,
        claims=pl.concat(
            [*map(quarterly, ["clean", "gloomy", "idle"]), quarterly("short", large("short"))]
        ),
        policies=POLICY
        + "".join(policies(name) + in_force.format(name) for name in ("clean", "gloomy", "empty")),
    )
    quarterclose.close(book, "2025Q4")
    return book


@pytest.mark.parametrize(
    ("control", "segment", "words"),
    [
        ("not below the case reserves", "short", r"7,000.* 1,007,000.* origin 2025Q4"),
        ("has expected claims", "empty", "no claim is expected"),
        ("loss component", "gloomy", "There is a loss component"),
        ("has an effect", "idle", "Set the tail to 1.2"),
    ],
)
def test_an_improbable_figure_is_a_warning_at_the_top_of_the_pack(book, control, segment, words):
    rows = table(book, "plausibility").filter(pl.col("control").str.contains(control))
    ((raised_by, message),) = rows.filter(outcome="warning").select("segment", "message").rows()
    assert raised_by == segment
    assert pl.Series([message]).str.contains(words).item()
    assert message in table(book, "notes")["message"].head(4).to_list()
    page = (latest_run(book) / "report.html").read_text()
    assert page.index(message) < page.index("Decisions and overrides")


def test_a_reserve_equal_to_the_case_reserves_is_not_below_them(book):
    assert set(table(book, "plausibility").filter(segment="clean")["outcome"]) == {"passed"}
    assert table(book, "notes").filter(segment="clean", level="warning").is_empty()
    assert not table(book, "notes")["message"].str.contains("no risk adjustment").any()


def test_ceded_above_gross_stops_the_close(tmp_path):
    layer = "start = 2025-01-01, end = 2025-12-31, retention = 100000, rate = 0.05"
    settings = f"{LADDER}reinsurance = [{{ name = 'xl', segments = ['home'], {layer} }}]\n"
    book = make_book(tmp_path, settings, claims=quarterly("home", large("home")))
    with pytest.raises(
        DataError, match=r"Segment home: In origin 2025Q4.*900,000.*incurred"
    ) as stop:
        quarterclose.close(book, "2025Q4")
    assert stop.value.exit_code == 3
    assert quarterclose.runs(book)["status"].to_list() == ["failed"]

    (book / "quarterclose.toml").write_text(settings + "reserving.basis = 'incurred'")
    quarterclose.close(book, "2025Q4")
    reserves = [table(book, name)["reserve"].sum() for name in ("incurred_claims", "ceded_claims")]
    assert reserves == pytest.approx([1_007_000, -900_000])


def test_cover_in_neither_liability_stops_the_close(tmp_path):
    book = make_book(
        tmp_path,
        LADDER,
        policies=POLICY + policies("home", 2000),
        triangles=yearly("home", years=range(2022, 2025)),
    )
    with pytest.raises(DataError, match=r"Segment home.*origin 2025.*neither.*Add the origin"):
        quarterclose.close(book, "2025")


def test_cover_in_both_liabilities_stops_the_close(tmp_path):
    """At June, the file's 2025 premium is the whole year's, but is said to be earned."""
    rows = [
        ("home", origin, lag, 100.0 * min(lag, 3), 2000)
        for origin in (2023, 2024, 2025)
        for lag in range(1, 2 * (2025 - origin) + 2)
    ]
    book = make_book(
        tmp_path,
        f"{LADDER}reserving.premium = 'earned'\nsources.triangles.lag_grain = 'half_year'",
        policies=POLICY + policies("home", 2000),
        triangles=pl.DataFrame(rows, ["segment", "origin", "lag", "paid", "premium"], orient="row"),
    )
    with pytest.raises(DataError, match=r"Segment home: Origin 2025.*both.*reserving.premium"):
        quarterclose.close(book, "2025Q2")


def test_decisions_and_open_claims_at_the_last_lag(tmp_path):
    settings = f"""{LADDER}
        segments.tailed.reserving.tail = "case_reserves"
        [segments.additive.reserving]
        method = "additive"
        decisions = [{{ lag = 1, factor = 3.0, reason = "Slower" }}]
        [segments.typo.reserving]
        decisions = [{{ origin = "2023", ultimate = 100.0, reason = "A nought is missing" }}]
    """
    cells = [
        yearly("open", case=300),
        yearly("tailed", case=300),
        *map(yearly, ["additive", "typo"]),
    ]
    book = make_book(tmp_path, settings, triangles=pl.concat(cells))
    quarterclose.close(book, "2025")
    # 200 and 600 are left to pay. The tail adds 300 to each year, and the factor 400 to the last.
    assert totals(table(book, "reserve_summary"), "segment", "reserve") == pytest.approx(
        {"open": 800, "tailed": 800 + 4 * 300, "additive": 800 + 400, "typo": 800 - 900}
    )
    effects = totals(table(book, "decisions"), "segment", "effect")
    assert effects == pytest.approx({"additive": 400, "typo": -900})
    notes = table(book, "notes").filter(level="warning")
    for words, segment in [("open at the last lag", "open"), ("origin 2023 to 100, below", "typo")]:
        assert notes.filter(pl.col("message").str.contains(words))["segment"].to_list() == [segment]


@pytest.mark.parametrize(
    ("when", "applies"),
    [({"until": "2024Q4"}, False), ({"since": "2026Q1"}, False), ({"since": "2025Q4"}, True)],
)
def test_reserve_applies_only_the_decisions_in_force(tmp_path, when, applies):
    yearly("home").write_csv(path := tmp_path / "triangles.csv")
    rows = quarterclose.reserve(
        path, "chain_ladder", decisions=[{"tail": 1.1, "reason": "x"} | when]
    )
    assert rows["reserve"][-1] == pytest.approx(800 + 400 * applies)


@pytest.mark.parametrize(("since", "factor"), [("2024Q4", 3), ("2025Q1", 2)])
def test_a_backtest_applies_only_the_decisions_then_in_force(tmp_path, since, factor):
    yearly("home").write_csv(path := tmp_path / "triangles.csv")
    decision = {"lag": 1, "factor": 3.0, "since": since, "reason": "Slower"}
    scores = quarterclose.backtest(path, "2024Q4", ["chain_ladder"], decisions=[decision])
    assert scores["expected"].sum() == pytest.approx(200 + 400 * (factor - 1))


def test_a_factor_that_the_method_cannot_use_is_refused(tmp_path):
    yearly("home").write_csv(path := tmp_path / "triangles.csv")
    with pytest.raises(InputError, match="clark would not use"):
        quarterclose.reserve(path, "clark", decisions=[{"lag": 1, "factor": 3.0, "reason": "x"}])
