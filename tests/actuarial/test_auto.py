"""The default method: exact where the answer is known, and never lost on awkward data."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.stats import kstest
from support import SHARED, classic, needs_shared, square

from quarterclose.actuarial.reserving.auto import auto
from quarterclose.actuarial.triangles.triangle import Triangle, latest

NAN = np.nan


def known(full):
    origins, lags = full.shape
    return np.where(np.add.outer(np.arange(origins), np.arange(lags)) < origins, full, NAN)


def book(seed, origins=10, claims=300, months=12):
    """Claims that are reported, then paid a while later. Returns the reserve truly needed too."""
    rng = np.random.default_rng(seed)
    origin = np.repeat(np.arange(origins), rng.poisson(claims, origins))
    size = rng.gamma(1.0, 100, len(origin))
    reported = rng.random(len(origin)) + rng.exponential(6 / months, len(origin))
    settled = reported + rng.exponential(15 / months, len(origin))
    estimate = size * rng.gamma(4, 0.25, len(origin))

    def by(time, amount):
        edges = np.arange(origins + 1)
        return np.histogram2d(origin, time, (edges, edges), weights=amount)[0].cumsum(axis=1)

    paid = by(settled, size)
    incurred = paid + by(reported, estimate) - by(settled, estimate)
    premium = np.full(origins, claims * 100 / 0.7)
    triangle = Triangle.of(known(paid), months, incurred=known(incurred), premium=premium)
    return triangle, paid[:, -1].sum() - latest(triangle.paid).sum()


def check_contract(triangle, result):
    reserve = result.ultimate - np.nan_to_num(latest(triangle.paid))
    close = {"rtol": 1e-7, "atol": 1e-7 * (1 + abs(result.ultimate).max()), "equal_nan": False}
    np.testing.assert_allclose(result.payments.sum(axis=1), reserve, **close)
    np.testing.assert_allclose(result.quantiles.mean(axis=0), [*reserve, reserve.sum()], **close)
    errors = [*result.std_error, result.total_std_error]
    np.testing.assert_allclose(result.quantiles.std(axis=0), errors, **close)
    assert (np.diff(result.quantiles, axis=0) >= 0).all()
    np.testing.assert_allclose(sum(result.weights.values()), 1)
    assert all((weight >= 0).all() for weight in result.weights.values())


def warned(result, words):
    return any(words in message for message in result.warnings)


def test_an_exact_pattern_is_recovered():
    ultimate = np.array([100.0, 120, 90, 150])
    paid, incurred = (
        known(np.outer(ultimate, by)) for by in ([0.2, 0.6, 0.9, 1], [0.7, 0.9, 1, 1])
    )
    booked = known(np.outer(ultimate, np.ones(4)))
    triangle = Triangle.of(paid, incurred=incurred, booked_incurred=booked, premium=ultimate / 0.8)
    (result,) = auto([triangle])
    np.testing.assert_allclose(result.ultimate, ultimate, rtol=1e-6)
    np.testing.assert_allclose(result.payments[-1], [60, 45, 15], rtol=1e-6)
    assert not result.warnings


@pytest.mark.parametrize(("name", "published"), [("raa", 52_135), ("genins", 18_680_856)])
def test_paid_alone_stays_near_the_chain_ladder(name, published):
    """The chain ladder reserves of Mack (1994) and Mack (1993)."""
    paid = classic(name).pivot("lag", index="origin", values="paid").drop("origin").to_numpy()
    (result,) = auto([Triangle.of(paid.astype(float))])
    assert result.payments.sum() == pytest.approx(published, rel=0.06)


AWKWARD = {
    "zero start": square([0, 100, 110], [50, 100], [60]),
    "zeros": square([0, 0, 0], [0, 0], [0]),
    "zero newest": square([5, 9, 10], [0, 0], [0]),
    "negative": square([-5, -9, 4], [10, -3], [-2]),
    "flat": square([7, 7, 7], [8, 8], [9]),
    "one origin": square([1, 2, 3]),
    "one lag": square([1], [2], [3]),
    "one cell": square([5]),
    "missing diagonal": square([1, 2, NAN, 4], [1, NAN, 3], [NAN, 2], [1]),
    "missing origin": square([1, 2, 3], [NAN], [1]),
    "trapezoid": square([NAN, NAN, 3], [NAN, 2, 3], [1, 2, 3], [1, 2], [1]),
    "unknown": square([NAN, NAN], [NAN]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_triangles(name):
    paid = AWKWARD[name]
    bare = Triangle.of(paid)
    full = Triangle.of(paid, incurred=paid + 2, premium=np.full(len(paid), 20.0))
    for triangle in (bare, full):
        check_contract(triangle, auto([triangle], [0.7])[0])


def test_random_damage_to_a_line_of_mixed_shapes():
    rng = np.random.default_rng(0)

    def damaged(values):
        harm = rng.choice([1, 0, -1, NAN, 1e3], values.shape, p=rng.dirichlet([3, 1, 0.3, 1, 0.1]))
        return values * harm

    for _ in range(100):
        triangles = []
        for _ in range(rng.integers(1, 5)):
            cells = known(rng.gamma(1, 10, rng.integers(1, 9, 2)).cumsum(axis=1))
            triangle = Triangle.of(
                damaged(cells),
                lag_months=int(rng.choice([12, 12, 3])),
                incurred=damaged(1.3 * cells),
                booked_incurred=damaged(1.5 * cells),
                premium=damaged(np.full(len(cells), 100.0)),
            )
            start = 12 * rng.integers(3)
            triangles.append(replace(triangle, origin_month=triangle.origin_month + start))
        priors = [rng.choice([None, 0.0, 0.7]) for _ in triangles]
        for triangle, result in zip(triangles, auto(triangles, priors), strict=True):
            check_contract(triangle, result)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("missing diagonal", "interpolated"),
        ("missing origin", "no paid amount"),
        ("one lag", "Too little development"),
    ],
)
def test_assumptions_are_stated(name, words):
    assert warned(auto([Triangle.of(AWKWARD[name])])[0], words)


def test_recoveries_develop_downward():
    triangle = Triangle.of(square([-10, -20, -30], [-10, -20], [-10]))
    (result,) = auto([triangle])
    check_contract(triangle, result)
    assert result.ultimate == pytest.approx([-30, -30, -30], rel=0.01)


def test_amounts_that_nearly_cancel_do_not_inflate_a_factor():
    (result,) = auto([Triangle.of(square([-5, 10, 10], [5.001, 10], [5]))])
    assert result.ultimate[-1] < 50


def test_a_new_book_is_reserved_at_its_case_reserves_or_its_prior():
    triangle = Triangle.of(square([10]), incurred=square([30]), premium=np.array([100.0]))
    assert auto([triangle])[0].ultimate == pytest.approx([30])
    assert auto([triangle], [0.7])[0].ultimate == pytest.approx([70])
    assert auto([triangle], [0.1])[0].ultimate == pytest.approx([30])


def test_a_young_book_that_has_settled_is_not_raised_to_its_prior():
    paid = known(np.outer(np.full(6, 50.0), [0.6, 1, 1, 1, 1, 1]))
    (result,) = auto([Triangle.of(paid, 3, premium=np.full(6, 100.0))], [0.9])
    assert result.ultimate[:-1] == pytest.approx(np.full(5, 50))
    # Between the chain ladder and Bornhuetter-Ferguson, 30 + 40% of 90.
    assert 50 < result.ultimate[-1] < 66


def test_a_new_segment_borrows_the_development_of_its_line():
    old = Triangle.of(known(np.outer(np.full(4, 100.0), [0.25, 0.5, 0.9, 1])))
    new = replace(Triangle.of(square([10])), origin_month=np.array([36]))
    assert auto([old, new])[1].ultimate == pytest.approx([40], rel=0.01)


def test_the_prior_moves_a_thin_book():
    triangle, _ = book(0, origins=4, claims=10)
    low, high = (auto([triangle], [prior])[0].payments.sum() for prior in (0.4, 1.2))
    assert high > 1.02 * low


def test_open_case_reserves_at_the_last_lag_ask_for_a_tail():
    assert warned(auto([book(0, origins=4)[0]])[0], "without a tail")


def test_units_order_and_other_grains_change_nothing():
    first, second, quarterly = book(1)[0], book(2, origins=7)[0], book(3, months=3)[0]
    expected = auto([first, second])[0]
    scaled = [
        replace(
            each, paid=each.paid / 1e6, incurred=each.incurred / 1e6, premium=each.premium / 1e6
        )
        for each in (second, quarterly, first)
    ]
    result = auto(scaled)[2]
    np.testing.assert_allclose(result.ultimate * 1e6, expected.ultimate)
    np.testing.assert_allclose(result.std_error * 1e6, expected.std_error, atol=1e-6)


def test_erratic_case_reserves_lose_weight():
    triangle, _ = book(4)
    noise = np.random.default_rng(0).gamma(0.5, 2, triangle.paid.shape)
    erratic = replace(
        triangle, incurred=triangle.paid + (triangle.incurred - triangle.paid) * noise
    )
    before, after = (auto([each])[0].weights["paid Cape Cod"] for each in (triangle, erratic))
    assert after[1:].mean() > 1.3 * before[1:].mean()


@pytest.mark.parametrize(("months", "origins"), [(12, 10), (3, 32), (1, 72)])
def test_unbiased_and_covering_at_every_grain(months, origins):
    books = [book(seed, origins, 20 * months, months) for seed in range(40)]
    results = [auto([triangle])[0] for triangle, _ in books]
    needed = np.array([outcome for _, outcome in books])
    totals = np.array([result.quantiles[:, -1] for result in results])
    assert totals.mean() == pytest.approx(needed.mean(), rel=0.04)
    assert (abs((totals < needed[:, None]).mean(axis=1) - 0.5) < 0.45).mean() >= 0.85


def test_pooling_helps_small_segments():
    triangles, needed = zip(*(book(seed, claims=8) for seed in range(60)), strict=True)
    pooled = [result.payments.sum() for result in auto(triangles)]
    alone = [auto([triangle])[0].payments.sum() for triangle in triangles]
    assert abs(np.subtract(pooled, needed)).mean() < abs(np.subtract(alone, needed)).mean()


@needs_shared
def test_real_run_off():
    """A guard only: the shipped constants saw these squares. The benchmark is out of fold."""
    folder = SHARED / "reserving"
    cells = pl.read_csv(folder / "cas_1988_1997.csv").sort(pl.nth(0, 1, 2, 3))
    kuo = set(pl.read_csv(folder / "meyers_200_2015_kuo.csv").rows())
    meyers = set(pl.read_csv(folder / "meyers_200_2019.csv").rows())
    # DeepTriangle: Kuo (2019).
    records = {"comauto": 0.043, "othliab": 0.109, "ppauto": 0.025, "wkcomp": 0.046}
    percentiles = []
    for (line,), rows in cells.group_by("line"):
        columns = "cumulative_paid", "incurred_incl_bulk", "bulk", "net_earned_premium"
        squares = rows.select(columns).to_numpy().reshape(-1, 10, 10, 4).transpose(0, 3, 1, 2)
        triangles = [
            Triangle.of(known(a), incurred=known(b - c), booked_incurred=known(b), premium=d[:, 0])
            for a, b, c, d in squares.astype(float)
        ]
        errors = []
        outcomes = squares[:, 0, :, -1].sum(axis=1)
        for company, outcome, triangle, result in zip(
            rows["company"][::100], outcomes, triangles, auto(triangles), strict=True
        ):
            check_contract(triangle, result)
            if (line, company) in kuo:
                errors.append(abs(result.ultimate.sum() / outcome - 1))
            if (line, company) in meyers:
                needed = outcome - latest(triangle.paid).sum()
                percentiles.append((result.quantiles[:, -1] < needed).mean())
        assert line not in records or np.mean(errors) < records[line]
    assert kstest(percentiles, "uniform").pvalue > 0.05
