"""Names, row order, split payments and the unit of money move no price and no loss component."""

import numpy as np
import polars as pl
import pytest
from sized_books import sized_segment
from support import make_book, table, totals

import quarterclose
from quarterclose.actuarial.pricing.models import Experience, fit

K = 0.00037
FIGURES = [
    ("premiums", "expected_claims"),
    ("premiums", "fulfilment_claims"),
    ("premiums", "technical_premium"),
    ("underwriting", "risk_adjusted_premium"),
]


def original():
    policies, claims = sized_segment(
        "original", 3, 2400, 900, (500, 5000), ratios=(0.6, 1.4), size_column=0.3, renewals=True
    )
    # The first payment comes out of a reserve, so some movements cancel.
    reserved = claims.with_columns(transaction_date="accident_date", case_reserve="paid", paid=0.0)
    return policies.drop("true_ratio"), pl.concat([reserved, claims])


def renamed(policies, claims, segment, seed):
    ids = policies["policy_id"].unique().sort()
    names = [f"{segment}{each}" for each in np.random.default_rng(seed).permutation(len(ids))]
    policy = pl.col("policy_id").replace_strict(ids, names)
    return (
        policies.with_columns(policy, segment=pl.lit(segment)).sample(
            fraction=1, shuffle=True, seed=seed
        ),
        claims.with_columns(policy, claim_id=segment + pl.col("claim_id").str.reverse()).reverse(),
    )


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    policies, claims = original()
    payments = claims.filter(pl.col("paid") > 0)
    split = pl.concat(
        [claims.filter(paid=0)]
        + [payments.with_columns(pl.col("paid") * share) for share in (0.3, 0.7)]
    )
    scaled = (
        policies.with_columns(pl.col("premium", "sum_insured") * K),
        claims.with_columns(pl.col("paid", "case_reserve") * K),
    )
    segments = [
        (policies, claims),
        renamed(policies, split, "rearranged", 1),
        renamed(*scaled, "scaled", 2),
    ]
    policies, claims = map(pl.concat, zip(*segments, strict=True))
    settings = 'reserving.method = "chain_ladder"\nifrs17.risk_percentage = 0.05'
    folder = tmp_path_factory.mktemp("invariants") / "book"
    made = make_book(folder, settings, policies=policies, claims=claims)
    quarterclose.close(made, "2025Q1")
    return made


@pytest.mark.parametrize(("name", "column"), FIGURES)
def test_prices_are_the_same(book, name, column):
    rows = table(book, name)
    first, second, third = (
        rows.filter(segment=each)[column].sort().to_numpy()
        for each in ("original", "rearranged", "scaled")
    )
    assert first[-1] > 2 * first[0]
    assert second == pytest.approx(first, rel=1e-5)
    assert third / K == pytest.approx(first, rel=1e-5)


def test_the_loss_component_is_the_same(book):
    held = totals(table(book, "balances").filter(component="loss_component"), "segment", "closing")
    assert held["original"] > 10_000
    assert held["rearranged"] == pytest.approx(held["original"], abs=0.05)
    assert held["scaled"] == pytest.approx(held["original"] * K, abs=0.05)


def test_price_does_not_depend_on_the_order_of_rows_or_on_ids():
    rng = np.random.default_rng(0)
    age = rng.integers(18, 80, 1500)
    claims = rng.poisson(20 / age)
    rows = pl.DataFrame({"id": np.arange(1500) // 2, "age": age, "years": 1.0, "claims": claims})
    other = rows.reverse().with_columns(id=9000 - 7 * pl.col("id"))
    first, second = (
        quarterclose.price(each, rows, "years", "claims", ["age"], model="xgboost", policy="id")
        for each in (rows, other)
    )
    assert first["frequency"].n_unique() > 1
    assert first.equals(second)


def test_a_band_prints_briefly_and_starts_where_it_says():
    rng = np.random.default_rng(0)
    value = rng.lognormal(9, 1, 3000)
    rows = Experience(
        "frequency", pl.DataFrame({"value": value}), rng.poisson(value**0.5 / 100), np.ones(3000)
    )
    model = fit("glm", rows)
    base, *bands = model.relativities().select("level", "relativity").rows()
    starts = [level.removeprefix(">= ").split()[0] for level, _ in bands[1:-1]]
    assert max(map(len, starts)) <= 8
    at = np.array(starts, float)
    rates = base[1] * np.array([relativity for _, relativity in bands[:-1]])
    assert model.predict(pl.DataFrame({"value": at})) == pytest.approx(rates[1:])
    assert model.predict(pl.DataFrame({"value": np.nextafter(at, 0)})) == pytest.approx(rates[:-1])
