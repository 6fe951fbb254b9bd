"""`auto` counts a large open claim once, and does not develop a paid catastrophe."""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest

from quarterclose import reserve
from quarterclose.actuarial.reserving.auto import auto
from quarterclose.actuarial.triangles.triangle import Triangle, latest

YEAR = 1000.0
PAID = np.array([0.2, 0.3, 0.2, 0.12, 0.08, 0.05, 0.03, 0.02])
CASE = np.array([0.45, 0.35, 0.24, 0.16, 0.09, 0.05, 0.02, 0.0])
SEEN = np.where(np.add.outer(np.arange(8), np.arange(8)) < 8, 1.0, np.nan)


def ordinary(noise=0.08, volume=(1.0,) * 8, seed=0):
    """Cumulative paid and incurred."""
    shocks = np.random.default_rng(seed).lognormal(0, noise, (2, 8, 8))
    paid, case = YEAR * np.array(volume)[:, None] * shocks * np.array([PAID, CASE])[:, None]
    return np.stack([paid.cumsum(axis=1), paid.cumsum(axis=1) + case]) * SEEN


def plus(cells, origin, lag, paid, incurred):
    """With these cumulative amounts from `lag` on; the last of each stays."""
    cells = cells.copy()
    for amount, course in enumerate((paid, incurred)):
        cells[amount, origin, lag:] += np.pad(course, (0, 8), mode="edge")[: 8 - lag]
    return cells


def reserves(books, columns=("paid", "incurred", "premium"), line=None, **options):
    """Each book's total reserve, as segments of one file."""
    origin, lag = np.nonzero(SEEN == 1)
    keys = {"origin": 2018 + origin, "lag": lag + 1, "premium": YEAR / 0.7}
    frame = pl.concat(
        pl.DataFrame(keys | {"paid": paid[origin, lag], "incurred": incurred[origin, lag]}).select(
            "origin", "lag", *columns, segment=pl.lit(f"s{index:03}"), line=pl.lit(line, pl.String)
        )
        for index, (paid, incurred) in enumerate(books)
    )
    totals = reserve(frame, **options).filter(origin="total").sort("segment")
    return totals["reserve"].to_numpy()


@pytest.mark.parametrize(
    ("noise", "columns", "options"),
    [
        (0.0, ("paid", "incurred"), {}),
        (0.08, ("paid", "incurred"), {"line": "motor"}),
        (0.08, ("paid", "incurred", "premium"), {"expected_loss_ratio": 0.7}),
    ],
)
def test_a_new_open_claim_is_counted_once_at_any_age(noise, columns, options):
    base = ordinary(noise)
    origins, sizes = np.transpose(list(product((0, 1, 4, 6, 7), (400, 20_000))))
    books = [plus(base, at, 7 - at, [0], [size]) for at, size in zip(origins, sizes, strict=True)]
    before, *after = reserves([base, *books], columns, **options)
    np.testing.assert_allclose((after - before) / sizes, 1, atol=0.1)


@pytest.mark.parametrize("columns", [("paid",), ("paid", "incurred", "premium")])
def test_a_paid_catastrophe_is_not_developed(columns):
    base, storm = ordinary(), 3 * YEAR
    spread = storm * np.array([0.5, 0.8, 1])
    books = [plus(base, *cell, [storm], [storm]) for cell in [(0, 0), (0, 7), (1, 6), (7, 0)]]
    books += [plus(base, 5, 0, spread, spread), plus(base, 3, 2, [0, storm], [storm])]
    before, *after = reserves([base, *books], columns)
    np.testing.assert_allclose(after, before, rtol=0.08)


def test_a_large_claim_is_followed_until_it_is_settled():
    base, claim = ordinary(), 4 * YEAR
    courses = {1.0: ([0], [1]), 0.4: ([0, 0.3, 0.6], [1]), 0.0: ([0], [1, 1, 0])}
    books = [plus(base, 4, 1, *(claim * np.array(x) for x in each)) for each in courses.values()]
    three = plus(plus(books[0], 0, 3, [0], [claim]), 1, 2, [0], [claim])
    before, *after = reserves([base, *books, three])
    np.testing.assert_allclose((after - before) / claim, [*courses, 3], rtol=0.02, atol=0.02)


@pytest.mark.parametrize("columns", [("paid",), ("paid", "incurred", "premium")])
def test_a_large_recovery_is_not_developed(columns):
    base, claim = ordinary(), 10 * YEAR
    back = [-0.8 * YEAR]
    books = [plus(base, *cell, back, back) for cell in [(0, 7), (0, 3), (3, 4), (6, 1), (7, 0)]]
    mostly_recovered = claim * np.array([1, 1, 0.2])
    books += [plus(base, *cell, mostly_recovered, mostly_recovered) for cell in [(4, 1), (0, 5)]]
    before, *after = reserves([base, *books], columns)
    np.testing.assert_allclose(after, before, rtol=0.1)


def test_salvage_in_every_origin_is_developed():
    paid = 1000 * np.array([1, 1.2, 0.9, 0.8, 0.8, 0.8, 0.8, 0.8]) * SEEN
    (result,) = auto([Triangle.of(paid)])
    np.testing.assert_allclose(result.ultimate, 800)


def test_large_open_claims_count_when_most_origins_hold_one():
    books = [ordinary()]
    for origin in range(6):
        books.append(plus(books[-1], origin, 1, [0], [5 * YEAR]))
    np.testing.assert_allclose(np.diff(reserves(books)), 5 * YEAR, rtol=0.25)


@pytest.mark.parametrize("case", [[500, 500, 500], [0, 0, 500]])
@pytest.mark.parametrize("premium", [np.nan, 1000])
def test_the_only_claim_is_reserved_when_part_paid_or_reopened(case, premium):
    paid = np.array([[500], [0], [0]]) * SEEN[5:, :3]
    incurred = paid + np.array([case, [0] * 3, [0] * 3])
    (result,) = auto([Triangle.of(paid, incurred=incurred, premium=np.full(3, premium))])
    assert result.payments.sum() == pytest.approx(500)


def test_an_event_in_the_older_of_two_origins_is_not_expected_of_the_newer():
    def project(event):
        paid = np.array([[400, 700 + event], [420, np.nan]])
        incurred = paid + np.array([[300, 100], [310, 0]])
        return auto([Triangle.of(paid, incurred=incurred)])[0].payments.sum()

    assert project(5000) == pytest.approx(project(0), rel=0.2)


def test_a_tail_does_not_reserve_added_case_reserves_again():
    base = ordinary(0)
    base[1] += YEAR
    # Every origin costs twice what its triangle pays.
    truth = 8 * 2 * YEAR - latest(base[0]).sum()
    assert reserves([base], tail="case_reserves")[0] == pytest.approx(truth, rel=0.01)


def test_events_in_too_many_origins_to_be_set_apart_draw_a_warning():
    cells = ordinary()
    for cell in [(0, 5), (1, 6), (3, 3), (5, 1)]:
        cells = plus(cells, *cell, [3 * YEAR], [3 * YEAR])
    (result,) = auto([Triangle.of(cells[0], incurred=cells[1])])
    assert any("disagree widely" in text for text in result.warnings)


def test_the_reserve_has_no_cliff():
    sizes = np.arange(0, 300, 15.0)
    totals = reserves([plus(ordinary(), 5, 2, [0], [size]) for size in sizes])
    slopes = np.diff(totals) / np.diff(sizes)
    assert slopes.min() > 0 and slopes.max() < 2


@pytest.mark.parametrize(
    ("volume", "priced"),
    [(1.4 ** np.arange(8), False), ([1] * 7 + [6], True), ([1] * 7 + [2], False)],
)
def test_growth_is_developed(volume, priced):
    paid, incurred = ordinary(0.03, volume)
    premium = np.array(volume) * (YEAR if priced else np.nan)
    (result,) = auto([Triangle.of(paid, incurred=incurred, premium=premium)])
    assert result.ultimate[-1] == pytest.approx(YEAR * volume[-1], rel=0.08)
    assert not result.warnings


def test_a_heavy_calendar_year_is_no_catastrophe():
    cells = ordinary(0.03)
    cells[:, np.arange(8), 7 - np.arange(8)] += 0.5 * YEAR * PAID[::-1]
    assert not auto([Triangle.of(cells[0], incurred=cells[1])])[0].warnings


def test_the_user_sees_the_claim_with_its_dates_and_its_risk():
    def project(cells):
        return auto([Triangle.of(cells[0], incurred=cells[1], booked_incurred=cells[1])])[0]

    before, after = project(ordinary(0)), project(plus(ordinary(0), 5, 2, [0], [5000]))
    (warning,) = after.warnings
    assert "Origin 6 " in warning and "5,000 open" in warning
    # The origin's ordinary reserve is 30% of a year.
    assert after.weights["large claims and events"][5] == pytest.approx(5000 / 5300, rel=1e-3)
    assert after.one_off_payments[5, :5].sum() == pytest.approx(5000)
    assert after.expected[5] == pytest.approx(YEAR)
    assert 1000 < after.total_std_error - before.total_std_error < 2500


def steady(months, step, valued):
    """Every month's accidents cost 2,400, paid evenly over 24 months."""
    ages = step * np.arange(1, valued // step + 1)
    waited = ages[:, None] - np.arange(months)
    paid = 100.0 * waited.clip(0, 24).sum(axis=1)
    incurred = paid + 0.6 * (2400 * (waited > 0).sum(axis=1) - paid)
    blank = Triangle.of(np.zeros((-(-valued // months), len(ages))), months, step)
    seen = np.where(blank.valuation_months < valued, 1.0, np.nan)
    return replace(
        blank,
        paid=paid * seen,
        incurred=incurred * seen,
        booked_incurred=(2 * incurred - paid) * seen,
        premium=np.full(len(seen), 3000.0 * months),
    )


@pytest.mark.parametrize(
    ("months", "step", "valued"), [(12, 12, 48), (12, 3, 54), (12, 1, 40), (3, 3, 30), (1, 1, 30)]
)
def test_a_steady_book_with_no_noise_is_reserved_exactly(months, step, valued):
    full = steady(months, step, valued)
    blank = {name: getattr(full, name) * np.nan for name in ("incurred", "booked_incurred")}
    books = [
        full,
        replace(full, premium=full.premium * np.nan),
        replace(full, **blank),
        replace(full, incurred=full.paid, booked_incurred=full.paid),
    ]
    truth = 2400 * months - latest(full.paid)
    results = [auto([each])[0] for each in books] + auto(books, [0.8, None, 0.8, None])
    for result in results:
        np.testing.assert_allclose(result.payments.sum(axis=1), truth, rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_money_changes_nothing(scale):
    books = [plus(ordinary(), 5, 1, [0, 150], [300]), ordinary(seed=1), 0 * ordinary()]

    def project(k):
        return auto([Triangle.of(k * paid, incurred=k * incurred) for paid, incurred in books])

    for plain, scaled in zip(project(1), project(scale), strict=True):
        np.testing.assert_allclose(scaled.ultimate / scale, plain.ultimate)
        np.testing.assert_allclose(scaled.std_error / scale, plain.std_error, atol=1e-6)


@pytest.mark.parametrize("claim", [0, 5000, 2e6])
@pytest.mark.parametrize("pooled", [False, True])
def test_new_business_is_reserved_on_its_prior(claim, pooled):
    """A small claim is one of those that the prior expects; a large one comes on top."""
    old = steady(3, 3, 30)
    paid = 0 * SEEN[5:, :3]
    incurred = paid + np.array([0, claim, 0])[:, None]
    new = Triangle.of(paid, 3, incurred=incurred, premium=np.array([92e3, 92e3, 90e3]))
    new = replace(new, origin_month=old.origin_month[-3:])
    result = auto([new, old][: 1 + pooled], [0.8, None][: 1 + pooled])[0]
    large = claim if claim > 1e6 else 0
    assert result.payments.sum() == pytest.approx(219_200 + large, rel=1e-6, abs=0.04 * large)


def test_a_claim_stands_out_in_a_monthly_triangle_of_mostly_empty_cells():
    rng = np.random.default_rng(10)
    origin, month = np.repeat(np.arange(36), 4), np.arange(36)
    reported = rng.exponential(2, len(origin))
    settled, cost = reported + rng.exponential(5, len(origin)), rng.lognormal(3, 1, len(origin))
    paid, incurred = (
        (origin == month[:, None]) @ (cost[:, None] * (when[:, None] < month + 1))
        for when in (settled, reported)
    )
    seen = np.where(np.add.outer(month, month) < 36, 1.0, np.nan)
    claim = np.zeros((36, 36))
    claim[23, 12] = 20_000
    before, after = (
        auto([Triangle.of(paid * seen, 1, 1, incurred=(incurred + each) * seen)])[0].payments.sum()
        for each in (0, claim)
    )
    assert after - before == pytest.approx(20_000, rel=0.02)


@pytest.mark.parametrize("tail", ["case_reserves", "exponential", 1.05])
def test_no_tail_applies_to_a_large_claim_or_is_learnt_from_it(tail):
    base = ordinary(0)
    base[1] += 0.05 * YEAR
    books = [base, plus(base, 0, 7, [0], [9000]), plus(base, 0, 7, [9000], [9000])]
    before, still_open, settled = reserves(books, tail=tail)
    assert (still_open - 9000, settled) == pytest.approx((before, before), rel=0.01)
