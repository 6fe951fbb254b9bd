"""Four quarters of the hard sample, against what its simulator knows.

docs/samples.md says where the ranges come from.
"""

import tomllib
from datetime import date

import polars as pl
import pytest
from support import table, totals

import quarterclose

pytestmark = pytest.mark.slow

DATES = [date(2025, 3, 31), date(2025, 6, 30), date(2025, 9, 30), date(2025, 12, 31)]
ESTABLISHED = ["motor", "property", "liability", "occupational"]
SEGMENT_RANGE, BOOK_RANGE = (0.7, 1.4), (0.85, 1.2)
ACCIDENT, PAID_ON = pl.col("accident_date"), pl.col("transaction_date")


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    return quarterclose.init(tmp_path_factory.mktemp("hard") / "book", "hard")


@pytest.fixture(scope="module")
def run_off(book):
    """The truth, taken out of the book so that no close can read it."""
    rows = pl.read_parquet(book / "truth" / "run_off.parquet")
    (book / "truth").rename(book.parent / "truth")
    return rows


@pytest.fixture(scope="module")
def results(book, run_off):
    """Reads a result table of the close at a date."""
    runs = dict(zip(DATES, quarterclose.close(book, "2025Q4", start="2025Q1"), strict=True))
    return lambda name, day: table(book, name, runs[day])


def outstanding(run_off, day):
    """By segment, and under None for the whole book."""
    found = totals(run_off.filter(ACCIDENT.le(day), PAID_ON.gt(day)), "segment", "paid")
    return found | {None: sum(found.values())}


def outside(ratios, limits):
    return {name: ratio for name, ratio in ratios.items() if not limits[0] <= ratio <= limits[1]}


@pytest.mark.parametrize("day", DATES, ids=str)
def test_every_control_holds(results, day):
    controls = results("controls", day)
    assert controls.height > 10
    assert controls["passed"].all()


@pytest.mark.parametrize("day", DATES, ids=str)
def test_the_reserves_are_near_the_truth(results, run_off, day):
    held, true = totals(results("headline", day), "segment", "reserve"), outstanding(run_off, day)
    assert outside({name: held[name] / true[name] for name in ESTABLISHED}, SEGMENT_RANGE) == {}
    assert outside({"book": held[None] / true[None]}, BOOK_RANGE) == {}


def test_the_truth_lies_within_the_published_percentiles(results, run_off):
    inside = []
    for day in DATES:
        true, quantiles = outstanding(run_off, day), results("reserve_quantiles", day)
        low, high, extreme = (
            totals(quantiles.filter(level=level), "segment", "reserve")
            for level in (0.05, 0.95, 0.995)
        )
        assert low[None] < true[None] < high[None]
        assert [name for name in ESTABLISHED if true[name] > extreme[name]] == []
        inside += [low[name] < true[name] < high[name] for name in ESTABLISHED]
    assert sum(inside) >= 12


def test_the_large_claim_and_the_storm_are_each_counted_once(results, run_off):
    ultimates = results("reserves", DATES[-1]).filter("selected")
    for segment, origin, first, last in [
        ("liability", "2025Q2", date(2025, 4, 1), DATES[1]),
        ("property", "2025Q1", date(2025, 1, 1), DATES[0]),
    ]:
        true = run_off.filter(ACCIDENT.is_between(first, last), segment=segment)["paid"].sum()
        held = ultimates.filter(segment=segment, origin=origin)["ultimate"].item()
        assert outside({segment: held / true}, BOOK_RANGE) == {}


@pytest.mark.parametrize("day", DATES, ids=str)
def test_ceded_lies_between_nil_and_gross(results, day):
    keys = ["segment", "origin_month"]
    gross, ceded = (
        results(name, day).group_by(keys).agg(pl.col("paid", "reserve").sum())
        for name in ("incurred_claims", "ceded_claims")
    )
    both = ceded.join(gross, on=keys, suffix="_gross")
    assert both.height == ceded.height > 10
    for name in ("paid", "reserve"):
        # Recoveries can make an origin's gross reserve negative.
        whole = pl.col(f"{name}_gross")
        within = (-pl.col(name)).is_between(whole.clip(None, 0) - 0.01, whole.clip(0) + 0.01)
        assert both.filter(~within).is_empty()


@pytest.mark.parametrize("day", DATES[1:], ids=str)
def test_the_treaties_recover_what_the_true_claims_give(book, results, run_off, day):
    claims = (
        run_off.filter(ACCIDENT.le(day))
        .group_by("segment", "claim_id", "accident_date")
        .agg(ultimate=pl.col("paid").sum(), paid=pl.col("paid").filter(PAID_ON.le(day)).sum())
    )
    amounts, parts = pl.col("paid", "ultimate"), []
    for treaty in tomllib.loads((book / "quarterclose.toml").read_text())["reinsurance"]:
        covered = ACCIDENT.is_between(treaty["start"], treaty["end"])
        if "share" in treaty:
            ceded = amounts * treaty["share"]
        else:
            ceded = (amounts - treaty["retention"]).clip(0, treaty["limit"])
        parts.append(claims.filter(covered, segment=treaty["segments"][0]).with_columns(ceded))
    paid, ultimate = (totals(pl.concat(parts), "segment", name) for name in ("paid", "ultimate"))
    booked = results("ceded_claims", day).with_columns(-pl.col("paid", "reserve"))
    assert totals(booked, "segment", "paid") == pytest.approx(paid, abs=0.01)
    held = totals(booked, "segment", "reserve")
    ratios = {name: held[name] / (ultimate[name] - paid[name]) for name in paid}
    assert outside(ratios, SEGMENT_RANGE) == {}


@pytest.mark.parametrize("day", DATES, ids=str)
def test_business_priced_at_a_profit_has_no_loss_component(results, day):
    """Motor is left out, because its tariff does write the worst risks at a loss."""
    losses = totals(results("headline", day), "segment", "loss_component")
    assert {
        name: loss for name, loss in losses.items() if loss and name not in (None, "motor")
    } == {}


@pytest.mark.parametrize("day", DATES[1:], ids=str)
def test_the_new_segment_is_reserved_on_its_prior(book, results, day):
    policies = pl.read_csv(
        book / "data" / "policies.csv", try_parse_dates=True, infer_schema_length=None
    )
    start = pl.col("inception_date")
    ended = pl.min_horizontal(pl.lit(day), pl.col("cancel_date") - pl.duration(days=1))
    share = ((ended - start).dt.total_days() + 1) / (
        (pl.col("expiry_date") - start).dt.total_days() + 1
    )
    begun = policies.filter(start.le(day), segment="professional")
    earned = begun.select((pl.col("premium") * share).sum()).item()
    held = results("headline", day).filter(segment="professional")["reserve"].item()
    assert held == pytest.approx(0.65 * earned)


def test_the_old_segment_runs_off(results):
    rows = pl.concat(results("headline", day).filter(segment="occupational") for day in DATES)
    assert rows.select("revenue", "lrc").to_numpy().tolist() == [[0, 0]] * 4
    assert rows["reserve"][-1] < rows["reserve"][0]
    after_cover = results("reserves", DATES[-1]).filter(
        pl.col("origin") > "2023Q4", "selected", segment="occupational"
    )
    assert after_cover["ultimate"].to_list() == pytest.approx([0] * 8, abs=0.01)


def test_the_jump_in_rates_goes_to_oci(results, run_off):
    """Two points, times the wait for each payment on earlier accidents. No treaty is involved."""
    later = run_off.filter(ACCIDENT.le(DATES[0]), PAID_ON.gt(DATES[1]), segment="occupational")
    years = (PAID_ON - DATES[1]).dt.total_days() / 365.25
    gain = later.select((pl.col("paid") * (1.025**-years - 1.045**-years)).sum()).item()
    booked = results("headline", DATES[1]).filter(segment="occupational")["oci"].item()
    assert gain / 2 < booked < 2 * gain
