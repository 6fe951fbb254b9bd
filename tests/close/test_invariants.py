"""What must hold of any book, whatever its method, grain, origin basis, year end and closing month.

Each book holds a change and its original as segments side by side, so that one close compares them.
"""

import random
from datetime import timedelta

import polars as pl
import pytest
from steady_books import LOSS_RATIO, day, extracts, month_end, paid, shapes, steady, unpaid
from support import make_book, table, totals

import quarterclose

pytestmark = pytest.mark.usefixtures("in_line")
BY_CLAIMS = [
    "chain_ladder",
    "mack",
    "odp",
    "bootstrap",
    "munich",
    "frequency_severity",
    "berquist_sherman",
]
BY_PREMIUM = [
    "auto",
    "loss_ratio",
    "bornhuetter_ferguson",
    "benktander",
    "cape_cod",
    "additive",
    "buhlmann_straub",
]
# A growth curve and a fixed percentage do not describe the steady books exactly.
APPROXIMATE = ["clark", "clark_cape_cod", "fixed_percentage"]
ACCIDENT, PAID_ON = pl.col("accident_date"), pl.col("transaction_date")


def some_shapes(seed, count=4):
    """The first is quick enough for every run of the tests."""
    return pytest.mark.parametrize(
        "shape",
        [
            pytest.param(shape, id=str(shape), marks=[pytest.mark.slow] * (index > 0))
            for index, shape in enumerate(shapes(seed, count))
        ],
    )


def choices(shape, methods, count=1):
    draw = random.Random(str(shape))
    return [(method, draw.choice(["paid", "incurred"])) for method in draw.sample(methods, count)]


def reserving(place, method, basis):
    keys = {
        "method": f"'{method}'",
        "basis": f"'{basis}'",
        "compare": [],
        "percentage": 0.1,
        "simulations": 200,
    }
    return "\n".join(f"{place}.{key} = {value}" for key, value in keys.items())


def closed(folder, shape, segments, *settings):
    book = make_book(folder, shape.settings(*settings), **extracts(segments, shape.as_of))
    quarterclose.close(book, shape.as_of)
    return book


def figures(book, segment):
    """The segment's amounts, by name, gross of any treaty."""
    issued = pl.col("group_id").str.starts_with(f"{segment}/") & ~pl.col("group_id").str.contains(
        "/held/"
    )
    summary = table(book, "reserve_summary").filter(segment=segment)
    return (
        summary.select("reserve", "std_error").row(0, named=True)
        | totals(table(book, "balances").filter(issued), "component", "closing")
        | totals(table(book, "movements").filter(issued), "step", "amount")
    )


def assert_same(found, expected, times=1.0):
    names = {*found, *expected}
    assert {name: found.get(name, 0) / times for name in names} == pytest.approx(
        {name: expected.get(name, 0) for name in names}, rel=1e-5, abs=0.1
    )


@some_shapes(1, 8)
def test_with_no_noise_the_reserve_is_the_truth_and_nothing_is_revised(tmp_path, shape):
    methods = dict(choices(shape, BY_CLAIMS) + choices(shape, BY_PREMIUM[1:]), auto="paid")
    segments = {method: steady(shape, method) for method in methods}
    settings = [
        reserving(f"segments.{name}.reserving", name, basis) for name, basis in methods.items()
    ]
    book = closed(tmp_path, shape, segments.values(), *settings)
    experience = table(book, "actual_vs_expected")
    for method, (_, claims) in segments.items():
        # Premium is earned by the day, and months differ in length.
        slack = 0.01 if shape.origin == "underwriting" and method in BY_PREMIUM else 1e-4
        found, truth = figures(book, method), unpaid(claims, shape.as_of)
        assert found["reserve"] == pytest.approx(truth, rel=slack), method
        earlier = paid(
            claims, ACCIDENT <= shape.opens, PAID_ON.is_between(shape.opens, shape.as_of)
        )
        own = experience.filter(segment=method)
        assert own["actual_paid"].sum() == pytest.approx(earlier), method
        # An underwriting period does not show when, within a quarter, its events fall.
        timing = 0.015 if shape.origin == "underwriting" else 0
        assert own["expected_paid"].sum() == pytest.approx(earlier, rel=2 * slack + timing), method
        revised = found.get("past_service", 0) / truth
        assert revised == pytest.approx(0, abs=max(slack, timing / 2, 2e-3)), method
        # Each day of cover is in one liability: premium is unearned, or its claims are incurred.
        written = segments[method][0]["premium"].sum()
        incurred = paid(claims, PAID_ON <= shape.as_of) + found["reserve"]
        assert found["lrc"] + incurred / LOSS_RATIO == pytest.approx(written, rel=1e-3), method
        assert found["loss_component"] == 0


@some_shapes(2)
def test_units_order_names_and_split_payments_change_nothing(tmp_path, shape):
    ((method, basis),) = choices(shape, BY_CLAIMS + BY_PREMIUM + APPROXIMATE)
    policies, claims = steady(shape, "a", noise=0.3)

    def renamed(rows, name):
        ids = pl.selectors.ends_with("_id")
        return rows.with_columns(pl.lit(name).alias("segment"), ids.as_expr().str.reverse() + name)

    scaled = (
        renamed(policies, "k").with_columns(pl.col("premium") * 1000),
        renamed(claims, "k").with_columns(pl.col("paid", "case_reserve") * 1000),
    )
    parts = [claims.with_columns(pl.col("paid") * share) for share in (0.25, 0.75)]
    jumbled = [
        renamed(rows, "z").sample(fraction=1, shuffle=True, seed=1)
        for rows in (policies, pl.concat(parts))
    ]
    settings = reserving("reserving", method, basis), "economy.discount_rate = 0.03"
    book = closed(tmp_path, shape, [(policies, claims), scaled, jumbled], *settings)
    assert_same(figures(book, "k"), figures(book, "a"), times=1000)
    assert_same(figures(book, "z"), figures(book, "a"))


@some_shapes(3)
def test_transactions_snapshots_and_triangles_give_the_same_reserves(tmp_path, shape):
    ((method, basis),) = choices(
        shape, ["chain_ladder", "mack", "odp", "munich", "cape_cod", "additive"]
    )
    settings = shape.settings(reserving("reserving", method, basis))
    files = extracts([steady(shape, "a", noise=0.3)], shape.as_of)
    first = make_book(tmp_path / "transactions", settings, **files)
    quarterclose.close(first, shape.as_of)
    cells = table(first, "triangles")

    to_date = files["claims"].with_columns(pl.col("paid").cum_sum().over("claim_id"))
    snapshots = f"{settings}\nsources.claims.layout = 'snapshots'"
    columns = ["segment", "paid", "incurred", "premium"]
    start = pl.date(pl.col("origin_month") // 12, pl.col("origin_month") % 12 + 1, 1)
    triangles = cells.select(*columns, origin=start, valuation="valuation_date")
    layout = f"{settings}\nsources.triangles.origin_grain = '{shape.grain}'"
    for book in (
        make_book(tmp_path / "snapshots", snapshots, policies=files["policies"], claims=to_date),
        make_book(tmp_path / "triangles", layout, triangles=triangles),
    ):
        quarterclose.close(book, shape.as_of)
        own = table(book, "triangles")
        for name in ("paid", "incurred"):
            assert own[name].to_list() == pytest.approx(cells[name].to_list())
        # Only claims show when an unfinished origin's events fall, so those may differ.
        over = cells.filter(earned_share=1)["origin"].implode()
        over = pl.col("origin").is_in(over) & pl.col("origin").is_in(
            own.filter(earned_share=1)["origin"].implode()
        )
        assert own.filter(over)["premium"].to_list() == cells.filter(over)["premium"].to_list()
        found, expected = (
            table(each, "reserves").filter("selected", over) for each in (book, first)
        )
        slack = 0.02 if method == "cape_cod" and cells["earned_share"].min() < 1 else 1e-6
        assert found["reserve"].to_list() == pytest.approx(
            expected["reserve"].to_list(), rel=slack, abs=1e-6
        )


def with_claim(shape, name, months_ago, **amounts):
    """The noisy book, and one more claim that happened `months_ago` and has just moved."""
    policies, claims = steady(shape, name, noise=0.3)
    accident = day(shape.month - months_ago, 10)
    policy = policies.filter(pl.col("inception_date") <= accident)["policy_id"][-1]
    row = {"claim_id": name, "policy_id": policy, "segment": name, "accident_date": accident}
    odd = pl.DataFrame([row | {"transaction_date": day(shape.month, 25)} | amounts])
    return policies, pl.concat([claims, odd], how="diagonal")


@some_shapes(4, 6)
def test_the_default_counts_an_open_claim_once_and_a_paid_one_not_at_all(tmp_path, shape):
    draw, plain = random.Random(str(shape)), steady(shape, "a", noise=0.3)
    yearly = paid(plain[1], ACCIDENT.is_between(month_end(shape.month - 12), shape.as_of))
    size, ages = (
        yearly * draw.choice([1, 5, 20]),
        [draw.choice([0, 2, 5, 14, 40]) for _ in range(2)],
    )
    segments = [
        plain,
        with_claim(shape, "open", ages[0], paid=0.0, case_reserve=size),
        with_claim(shape, "paid", ages[1], paid=size, case_reserve=0.0),
    ]
    held = totals(table(closed(tmp_path, shape, segments), "reserve_summary"), "segment", "reserve")
    assert 0.85 < (held["open"] - held["a"]) / size < 1.35
    assert held["paid"] == pytest.approx(held["a"], rel=0.2)


@some_shapes(5)
def test_a_treaty_moves_nothing_gross_and_cedes_between_nil_and_gross(tmp_path, shape):
    ((method, _),) = choices(shape, ["auto", "chain_ladder", "bornhuetter_ferguson"])
    start = shape.as_of - timedelta(random.Random(str(shape)).randint(20, 300))
    dates = f"start = {start}, end = {start + timedelta(364)}"
    treaties = f"""reinsurance = [
        {{ name = 'share', segments = ['shared'], share = 0.6, {dates} }},
        {{ name = 'layer', segments = ['layered'], retention = 600, rate = 0.2, {dates} }},
    ]"""
    segments = [steady(shape, name, noise=0.5) for name in ("a", "shared", "layered")]
    book = closed(tmp_path, shape, segments, reserving("reserving", method, "incurred"), treaties)
    gross, ceded = (
        table(book, name).group_by("segment", "origin").agg(pl.col("paid", "reserve").sum())
        for name in ("incurred_claims", "ceded_claims")
    )
    both = ceded.join(gross, on=["segment", "origin"], suffix="_gross")
    for name in ("shared", "layered"):
        assert_same(figures(book, name), figures(book, "a"))
        assert both.filter(segment=name)["reserve"].sum() < 0
    for name in ("paid", "reserve"):
        assert both.select(
            (-pl.col(name)).is_between(-1e-6, pl.col(f"{name}_gross") + 1e-6).all()
        ).item()


@some_shapes(6)
def test_profitable_contracts_of_any_size_have_no_loss_component(tmp_path, shape):
    ((method, basis),) = choices(shape, ["auto", "chain_ladder", "cape_cod"])
    yearly = type(shape)("year", "underwriting", shape.year_end, shape.quarters)
    sized = []
    for size in (0.1, 1, 300):
        policies, claims = steady(yearly, f"size {size}", noise=0.2, seed=int(size))
        name = pl.lit("mixed").alias("segment")
        amounts = pl.selectors.by_name("premium", "paid", "case_reserve", require_all=False)
        sized.append(
            [rows.with_columns(name, amounts.as_expr() * size) for rows in (policies, claims)]
        )
    found = figures(closed(tmp_path, shape, sized, reserving("reserving", method, basis)), "mixed")
    assert found["lrc"] > 0
    assert found["loss_component"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("shape", shapes(7, 3), ids=str)
def test_four_quarters_add_up_to_the_year(tmp_path, shape):
    shape = type(shape)(shape.grain, shape.origin, shape.year_end, 4, shape.term, shape.renewals)
    ((method, basis),) = choices(shape, BY_CLAIMS + BY_PREMIUM)
    settings = shape.settings(reserving("reserving", method, basis), "economy.discount_rate = 0.03")
    files = extracts([steady(shape, "a", noise=0.3)], shape.as_of)
    quarterly = make_book(tmp_path / "quarterly", settings, **files)
    runs = quarterclose.close(quarterly, shape.as_of, start=month_end(shape.month - 9))
    yearly = make_book(tmp_path / "yearly", f"{settings}\nbook.period = 'year'", **files)
    quarterclose.close(yearly, shape.as_of)

    moved = (
        pl.concat(table(quarterly, "movements", run) for run in runs),
        table(yearly, "movements"),
    )
    assert len(runs) == 4
    assert_same(*(totals(each, "component", "amount") for each in moved))
    cash = pl.col("step").is_in(["premiums_received", "claims_paid", "insurance_revenue"])
    assert_same(*(totals(each.filter(cash), "step", "amount") for each in moved))
