"""Size is not mistaken for a loss, and a real loss is still found. Each segment is a case."""

from datetime import date

import polars as pl
import pytest
from sized_books import sized_segment, with_catastrophe, with_policy
from support import make_book, table, totals

import quarterclose

PROFITABLE = {
    "two_sizes": {"sizes": [1000, 10_000]},
    "in_frequency": {"severity_power": 0},
    "weak_column": {"size_column": 1.0, "severity_power": 0.5},
    "few_heavy": {"claims": 60, "policies": 200, "spread": 1.3},
    "huge_claim": {},
    "storm": {"severity_power": 0},
}
UNDERPRICED = {
    "zone": {"ratios": (0.5, 1.5)},
    "rate_cut": {"cut": 0.4, "renewals": True},
    "everything": {"ratios": (1.4, 1.4)},
}


@pytest.fixture(scope="module")
def closed(in_line, tmp_path_factory):
    cases = PROFITABLE | UNDERPRICED
    made = {name: sized_segment(name, seed, **cases[name]) for seed, name in enumerate(cases)}
    made["fleets"] = sized_segment("fleets", 0, 1500, 600, [500] * 99 + [50_000], 0.5)
    made["huge_claim"] = with_catastrophe(made["huge_claim"], 1)
    made["storm"] = with_catastrophe(made["storm"], 40)
    made["whale"] = with_policy(sized_segment("whale", 1, sizes=[1000], ratios=(0.6, 0.6)), 2e6)
    written, losses = sized_segment("lone", 2, 20, 10, [1000])
    made["lone"] = written, losses.head(1).with_columns(paid=100_000.0)
    policies, claims = map(pl.concat, zip(*made.values(), strict=True))
    book = make_book(
        tmp_path_factory.mktemp("sizes") / "book",
        'reserving.method = "chain_ladder"\nsegments.lone.reserving.expected_loss_ratio = 0.6\n'
        'ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0 }',
        policies=policies.drop("true_ratio"),
        claims=claims,
    )
    quarterclose.close(book, "2025Q1")
    return book, policies


def test_a_profitable_policy_of_any_size_has_no_loss_component(closed):
    book, _ = closed
    held = totals(table(book, "balances").filter(component="loss_component"), "segment", "closing")
    assert {name: held[name] for name in PROFITABLE} == dict.fromkeys(PROFITABLE, 0)
    onerous = table(book, "contracts").filter(profitability="onerous")
    assert set(onerous["segment"]) == set(UNDERPRICED)


@pytest.mark.parametrize("segment", UNDERPRICED)
def test_underpriced_policies_are_found_and_provided_for(closed, segment):
    book, policies = closed
    left = ((pl.col("expiry_date") - date(2025, 3, 31)).dt.total_days() / 365).clip(0, 1)
    live = policies.filter(left > 0, segment=segment)
    classed = live.join(
        table(book, "contracts"),
        left_on=["policy_id", "inception_date"],
        right_on=["policy_id", "term_start"],
    )
    assert ((classed["profitability"] == "onerous") == (classed["true_ratio"] > 1)).all()
    # Claims on the onerous policies, begun or only bound, less their premium.
    premium, claims = (
        live.filter(pl.col("true_ratio") > 1).select((each * left).sum()).item()
        for each in (pl.col("premium"), pl.col("premium") * pl.col("true_ratio"))
    )
    held = table(book, "balances").filter(component="loss_component", segment=segment)
    assert premium + held["closing"].sum() == pytest.approx(claims, rel=0.25)
    bound = live.filter(pl.col("inception_date") > date(2025, 3, 31))
    assert (held.filter(group_id=f"{segment}/not begun")["closing"].sum() > 0) == bool(bound.height)


@pytest.mark.parametrize("segment", ["two_sizes", "fleets"])
def test_a_tariff_that_cannot_see_size_gives_way_to_premium(closed, segment):
    book, _ = closed
    priced = table(book, "premiums").filter(segment=segment)
    ratio = priced["expected_claims"] / priced["premium"]
    assert (ratio.min(), ratio.max()) == pytest.approx((0.6, 0.6), rel=0.2)
    product = priced["exposure"] * priced["frequency"] * priced["severity"]
    assert product.to_list() == pytest.approx(priced["expected_claims"].to_list())


@pytest.mark.parametrize("segment", ["whale", "lone"])
def test_one_policy_or_one_claim_does_not_set_the_loss_ratio(closed, segment):
    priced = table(closed[0], "premiums").filter(segment=segment)
    ratio = priced["fulfilment_claims"] / priced["premium"]
    assert (ratio.min(), ratio.max()) == pytest.approx((0.6, 0.6), rel=0.2)
