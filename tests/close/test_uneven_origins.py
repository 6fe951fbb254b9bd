"""Yearly origins closed in June, for books that start, grow, stop or hold one-offs.

Every claim's later payments are written down here, so the true reserve is their sum.
"""

from datetime import date, timedelta

import polars as pl
import pytest
from steady_books import paid, unpaid
from support import make_book, table, totals

import quarterclose

OPENS, AS_OF, FIRST = date(2025, 3, 31), date(2025, 6, 30), date(2020, 1, 1)
ACCIDENT, PAID_ON = pl.col("accident_date"), pl.col("transaction_date")
# Days after the accident, the share then paid, and the share then held.
USUAL = [(20, 0, 1), (100, 0.5, 0.5), (400, 0.5, 0)]
COLUMNS = ["claim_id", "segment", "accident_date", "transaction_date", "paid", "case_reserve"]


def days(first, last=AS_OF, step=4):
    return [first + timedelta(n) for n in range(0, (last - first).days + 1, step)]


def claim(accident, size=1000.0, history=USUAL):
    return [(accident, accident + timedelta(n), size * a, size * b) for n, a, b in history]


def steady(first=FIRST, last=AS_OF):
    return [claim(day) for day in days(first, last)]


def growing(first):
    """Yearly policies written evenly from `first`, with one claim each."""
    return [claim(day + timedelta(n * 226 % 365)) for n, day in enumerate(days(first, step=3))]


def one_off(accident, after=10, share=1):
    return [claim(accident, 200_000.0, [(after, share, 1 - share), (3000, 1 - share, 0)])]


SEGMENTS = {
    "plain": steady(),
    "late_start": steady(date(2023, 10, 1)),
    "growing": growing(date(2022, 7, 1)),
    "stopped": steady(last=date(2024, 6, 30)),
    "february_losses": sum((one_off(date(year, 2, 1)) for year in (2021, 2022, 2024)), steady()),
    "layer_paid": steady() + one_off(date(2020, 5, 1), 1700),
    "layer_old": steady() + one_off(date(2020, 5, 1), 1700, share=0),
    "layer_new": steady() + one_off(date(2025, 5, 1), share=0),
    "recovered": [*steady(), claim(date(2021, 3, 1), 2e5, [(30, 1, 0), (1460, -0.9, 0)])],
    "ladder": steady(date(2023, 10, 1)),
    "at_once": [
        claim(day, 500.0 + n * 389 % 1000, [(0, 1, 0)]) for n, day in enumerate(days(FIRST))
    ],
}
SETTINGS = """
    triangles.grain = "year"
    segments.layer_paid.reserving.large_loss = 5000
    segments.layer_old.reserving.large_loss = 5000
    segments.layer_new.reserving.large_loss = 5000
    segments.recovered.reserving.recoveries = "apart"
    segments.ladder.reserving.method = "chain_ladder"
"""


def as_frame(segments):
    rows = [
        (f"{name}{number}", name, *row)
        for name, claims in segments.items()
        for number, each in enumerate(claims)
        for row in each
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row")


RUN_OFF = as_frame(SEGMENTS)


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    folder = tmp_path_factory.mktemp("uneven") / "book"
    book = make_book(folder, SETTINGS, claims=RUN_OFF.filter(PAID_ON.le(AS_OF)))
    quarterclose.close(book, AS_OF)
    return book


@pytest.mark.parametrize("segment", sorted({*SEGMENTS} - {"ladder", "at_once"}))
def test_the_default_reserve_is_near_the_truth(book, segment):
    truth = unpaid(RUN_OFF.filter(segment=segment), AS_OF)
    held = totals(table(book, "reserve_summary"), "segment", "reserve")[segment]
    assert held == pytest.approx(truth, abs=min(0.07 * truth, 5000))


def test_a_classic_method_is_warned_of_unlike_origins(book):
    warned = table(book, "notes").filter(pl.col("message").str.contains("One origin then misleads"))
    assert warned["segment"].to_list() == ["ladder"]


def test_a_first_quarter_with_no_payments_does_not_bring_them_forward(book):
    newest = table(book, "actual_vs_expected").filter(segment="plain", origin="2025")
    earlier = ACCIDENT.is_between(date(2025, 1, 1), OPENS)
    due = paid(RUN_OFF.filter(segment="plain"), earlier, PAID_ON.is_between(OPENS, AS_OF))
    assert newest["expected_paid"].item() == pytest.approx(due, rel=0.1)
    assert newest["closing_ultimate"].item() == pytest.approx(23_000, rel=0.05)


def test_events_still_to_come_add_no_risk(book):
    summary = table(book, "reserve_summary").filter(segment="at_once")
    assert summary["reserve"].item() == pytest.approx(0, abs=500)
    assert summary["std_error"].item() < 500


def test_a_claim_that_was_open_in_a_triangle_stays_with_earlier_events(in_line, tmp_path):
    """Each quarter's accidents cost 1,000, are reported at once and are paid in the next."""
    rows = [
        (year, lag, 1000.0 * min(lag - 1, 4), 1000.0 * min(lag, 4) + 50_000 * (year == 2025))
        for year in range(2021, 2026)
        for lag in range(1, 4 * (2025 - year) + 3)
    ]
    cells = pl.DataFrame(rows, ["origin", "lag", "paid", "incurred"], orient="row")
    book = make_book(tmp_path, 'sources.triangles.lag_grain = "quarter"', triangles=cells)
    quarterclose.close(book, AS_OF)
    moved = totals(table(book, "movements").filter(component="lic_pv"), "step", "amount")
    assert (moved["current_service"], moved.get("past_service", 0)) == pytest.approx(
        (1000, 0), abs=50
    )


@pytest.mark.slow
def test_a_season_and_a_large_claim_do_not_distort_what_premium_says(in_line, tmp_path):
    """Premium is level, a tenth of claims fall in the first half, and none names its policy."""
    summer = [claim(day, 1800.0 if day.month > 6 else 200.0) for day in days(FIRST)]
    books = {"cape_cod": summer, "auto": summer, "large": steady() + one_off(date(2023, 5, 1)) * 5}
    books["chain_ladder"] = steady() + one_off(date(2025, 2, 1))
    run_off = as_frame(books)
    policies = pl.DataFrame(
        [
            (f"{name}{year}", name, date(year, 1, 1), date(year, 12, 31), 150_000)
            for name in books
            for year in range(2020, 2026)
        ],
        ["policy_id", "segment", "inception_date", "expiry_date", "premium"],
        orient="row",
    )
    settings = 'triangles.grain = "year"\n' + "".join(
        f'segments.{name}.reserving.method = "{name}"\n' for name in ("cape_cod", "chain_ladder")
    )
    book = make_book(
        tmp_path, settings, policies=policies, claims=run_off.filter(PAID_ON.le(AS_OF))
    )
    quarterclose.close(book, AS_OF)
    held, notes = table(book, "headline"), table(book, "notes")
    for name in ("cape_cod", "auto"):
        truth = unpaid(run_off.filter(segment=name), AS_OF)
        assert held.filter(segment=name)["reserve"].item() == pytest.approx(truth, rel=0.05)
    assert held.filter(segment="large")["loss_component"].item() == 0
    developed = notes.filter(pl.col("message").str.contains("which the selection develops"))
    assert developed["segment"].to_list() == ["chain_ladder"]
    assert not notes["message"].str.starts_with("Records dated").any()
