"""Limits, deductibles and monotone directions, against the distributions behind the claims."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from support import command, make_book, table, written

import quarterclose

pytestmark = pytest.mark.slow
SETTINGS = """
    reserving.method = "chain_ladder"
    ifrs17.risk_percentage = 0.05
    economy.future_inflation = 0
    [segments.obeys.pricing]
    monotone = { ncd = -1 }
    [segments.breaks.pricing]
    monotone = { ncd = -1 }
"""
MEAN = 3000


def segment(name, *cells, policies=600):
    """A cell is its policies' columns, their claims each, and the mean of its exponential losses.

    Every cell's losses are the distribution's quantiles, so there is next to no noise.
    """
    rng, frames = np.random.default_rng(0), ([], [])
    for index, (columns, frequency, mean) in enumerate(cells):
        ids = np.char.add(f"{name}{index}-", np.arange(policies).astype(str))
        terms = {"limit": None, "deductible": 0.0, "ncd": 0} | columns
        cover = {"inception_date": date(2024, 1, 1), "expiry_date": date(2024, 12, 30)}
        rows = {"policy_id": ids, "segment": name, "premium": 2.0 * frequency * mean}
        frames[0].append(pl.DataFrame(rows | cover | terms).cast({"limit": pl.Float64}))
        count = round(policies * frequency)
        loss = rng.permutation(-mean * np.log((np.arange(count) + 0.5) / count))
        day = np.datetime64("2024-01-01") + rng.integers(0, 360, count)
        claims = {
            "claim_id": np.char.add(f"{name}{index}-C", np.arange(count).astype(str)),
            "policy_id": ids[np.arange(count) % policies],
            "accident_date": day,
            "transaction_date": day,
            "paid": (loss - terms["deductible"]).clip(0, terms["limit"]).round(2),
            "case_reserve": 0.0,
        }
        frames[1].append(pl.DataFrame(claims).filter(pl.col("paid") > 0))
    return tuple(map(pl.concat, frames))


def limited(limit, mean=MEAN, deductible=0):
    """E[min(max(X - deductible, 0), limit)] of an exponential loss."""
    return mean * np.exp(-np.array(deductible) / mean) * (1 - np.exp(-np.array(limit) / mean))


def by_ncd(frequencies, means):
    return [({"ncd": ncd}, *cell) for ncd, cell in enumerate(zip(frequencies, means, strict=True))]


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    segments = [
        segment("open", ({"limit": 1e6}, 1, MEAN)),
        segment("cut", ({"limit": 3000}, 1, MEAN)),
        segment("mixed", *(({"limit": each}, 1, MEAN) for each in (1000, 3000, 1e6))),
        # Here a limit also marks the size of the risk.
        segment("sized", ({"limit": 1000}, 1, 500), ({"limit": 20_000}, 1, 10_000)),
        segment("excess", *(({"deductible": each}, 2, MEAN) for each in (500.0, 2000.0))),
        segment("obeys", *by_ncd([2, 1.4, 1, 0.7], [1000, 1250, 1500, 2000])),
        segment("breaks", *by_ncd([2, 1, 2, 1], [2000, 2000, 1500, 1000])),
    ]
    policies, claims = map(pl.concat, zip(*segments, strict=True))
    folder = tmp_path_factory.mktemp("limits") / "book"
    made = make_book(folder, SETTINGS, policies=policies, claims=claims)
    quarterclose.close(made, "2024Q4")
    return made


def quoted(book, name, **columns):
    return quarterclose.quote(book, pl.DataFrame({"segment": name, **columns}))


def closed(book, name):
    """Each cell's expected claims."""
    rows = table(book, "premiums").filter(pl.col("policy_id").str.ends_with("-0"), segment=name)
    return rows.sort("policy_id")["expected_claims"].to_numpy()


@pytest.mark.parametrize("name", ["open", "cut", "mixed"])
def test_a_quote_is_the_limited_mean_whatever_limits_the_claims_had(book, name):
    limits = [500, 1000, 3000, 5000, 10**6]
    quotes = quoted(book, name, limit=limits)
    assert quotes["expected_claims"].to_numpy() == pytest.approx(limited(limits), rel=0.02)


def test_a_close_counts_each_limit_once(book):
    assert closed(book, "cut") == pytest.approx([limited(3000)], rel=0.005)
    assert closed(book, "mixed") == pytest.approx(limited([1000, 3000, 1e6]), rel=0.02)
    assert closed(book, "sized") == pytest.approx(
        [limited(1000, 500), limited(20_000, 10_000)], rel=0.05
    )


def test_cover_that_no_claim_has_tested_is_referred(book):
    quotes = quoted(book, "cut", limit=[2000, 3000, 5000, None], policy_id=list("abcd"))
    assert quotes["decision"].to_list() == ["accept", "accept", "refer", "refer"]
    assert "limit is above" in quotes["reasons"][2]
    quotes = quoted(book, "open", deductible=[0, 10**5])
    assert quotes["decision"].to_list() == ["accept", "refer"]
    assert "smaller claims" in quoted(book, "excess", deductible=[0])["reasons"][0]


def test_a_quote_reads_its_terms_as_a_policies_file_does(book):
    usual = quoted(book, "cut", policy_id=["a"])["expected_claims"][0]
    assert usual == pytest.approx(limited(3000), rel=0.005)
    other = quoted(book, "open", policy_limit=[2000], excess=[1000])["expected_claims"][0]
    assert other == pytest.approx(limited(2000, deductible=1000), rel=0.02)
    for bad, message in (("plenty", "as a number"), (-5, "negative")):
        with pytest.raises(quarterclose.InputError, match=message):
            quoted(book, "open", limit=[bad])


def test_a_deductible_is_counted_once_and_removes_small_claims(book):
    deductibles = np.array([500, 2000, 5000])
    quotes = quoted(book, "excess", deductible=deductibles)
    right = 2 * limited(np.inf, deductible=deductibles)
    assert quotes["expected_claims"].to_numpy() == pytest.approx(right, rel=0.05)
    assert quotes["frequency"].to_numpy() == pytest.approx(right / MEAN, rel=0.05)
    assert closed(book, "excess") == pytest.approx(right[:2], rel=0.05)


def test_a_close_lets_severity_rise_where_the_cost_falls(book):
    assert closed(book, "obeys") == pytest.approx([2000, 1750, 1500, 1400], rel=0.05)
    quotes = quoted(book, "obeys", ncd=range(4), limit=1500)
    right = np.array([2, 1.4, 1, 0.7]) * limited(1500, np.array([1000, 1250, 1500, 2000]))
    assert quotes["expected_claims"].to_numpy() == pytest.approx(right, rel=0.05)


@pytest.mark.parametrize("limit", [300, 2000, 1e6])
def test_a_direction_holds_against_the_claims_under_any_limit(book, limit):
    # The claims cost 4,000, 2,000, 3,000 and 1,000.
    assert closed(book, "breaks") == pytest.approx([4000, 2500, 2500, 1000], rel=0.06)
    cost = quoted(book, "breaks", ncd=np.arange(-1, 5, 0.5), limit=limit)["expected_claims"]
    assert cost.diff().max() <= 1e-9 and cost[0] > 1.5 * cost[-1]


def test_promoted_models_follow_a_direction_in_their_product(prefect_api, tmp_path):
    policies, claims = map(
        pl.concat,
        zip(
            segment("obeys", *by_ncd([2, 1.4, 1, 0.7], [1000, 1250, 1500, 2000])),
            segment("breaks", *by_ncd([2, 1, 2, 1], [2000, 2000, 1500, 1000])),
            strict=True,
        ),
    )
    book = make_book(tmp_path / "book", SETTINGS, policies=policies, claims=claims)
    quarterclose.close(book, "2024Q4")
    quarterclose.train(book, models=["glm", "xgboost"], targets=["frequency", "severity"])
    for model in ("glm", "xgboost"):
        quarterclose.promote(book, "train-001", "A. Actuary", model)
        quarterclose.close(book, "2024Q4")
        assert closed(book, "obeys") == pytest.approx([2000, 1750, 1500, 1400], rel=0.08)
        assert closed(book, "breaks") == pytest.approx([4000, 2500, 2500, 1000], rel=0.08)
        assert np.diff(closed(book, "breaks")).max() <= 1e-9


@pytest.mark.parametrize(
    ("costs", "right"),
    [
        ((900, 800, 750, 600), [90, 80, 75, 30]),
        # The second and third cost 1,500 together, over 20 years.
        ((900, 600, 900, 600), [90, 75, 75, 30]),
    ],
)
def test_price_orders_the_pure_premium(tmp_path, costs, right):
    train = pl.DataFrame(
        {"step": [1, 2, 3, 4], "years": [10, 10, 10, 20], "n": [90, 40, 25, 10], "cost": costs}
    )
    train.write_csv(path := tmp_path / "train.csv")
    flags = "--exposure years --count n --amount cost --factors step --model glm --format csv"
    score = written(tmp_path, "step\n1\n2\n3\n4\n")
    result = command("price", path, "--score", score, *flags.split(), "--monotone", "step=-1")
    rows = pl.read_csv(result.stdout.encode())
    assert rows["pure_premium"].to_list() == pytest.approx(right)
    assert rows["frequency"].to_list() == pytest.approx([9, 4, 2.5, 0.5])


@pytest.mark.parametrize("model", ["glm", "gam", "xgboost", "auto"])
def test_price_holds_two_directions_everywhere_and_keeps_what_obeys_them(model):
    rng = np.random.default_rng(0)
    grid = pl.DataFrame({"ncd": [0, 1, 2, 3, None]}).join(
        pl.DataFrame({"power": [1, 2, 3]}), how="cross"
    )
    grid = grid.join(pl.DataFrame({"zone": ["a", "b"]}), how="cross")
    ncd, power = grid["ncd"].fill_null(4).to_numpy(), grid["power"].to_numpy() - 1
    rate = np.array([2, 1.4, 1, 0.7, 3])[ncd] * np.array([1, 2, 1.5])[power]
    size = np.array([10, 12.5, 15, 20, 10])[ncd] * np.where(grid["zone"] == "a", 1, 3)
    cell = np.arange(900) % grid.height
    count = rng.poisson(100 * rate[cell])
    rows = grid[cell].with_columns(years=100.0, n=count, cost=rng.gamma(count, size[cell]))
    directions = {"ncd": -1, "power": 1}
    cost = quarterclose.price(
        rows, grid, "years", "n", grid.columns, "cost", model, monotone=directions
    )["pure_premium"].to_numpy()
    pooled = np.array([1, 1.75 / 2, 1.75 / 1.5])[power]
    assert cost == pytest.approx(rate * size * pooled, rel=0.05)
    cost = cost.reshape(5, 3, 2)
    assert np.diff(cost[:4], axis=0).max() <= 1e-9 and np.diff(cost, axis=1).min() >= -1e-9


def test_with_no_amount_a_direction_binds_frequency():
    rows = pl.DataFrame({"step": [1, 2, 3], "years": 100, "n": [50, 20, 21]})
    result = quarterclose.price(
        rows, rows, "years", "n", ["step"], model="glm", monotone={"step": -1}
    )
    assert result["frequency"].to_list() == pytest.approx([0.5, 0.205, 0.205], rel=1e-3)
