"""Treaties through a close, against sums by hand and a plain loop over the claims."""

import json
import random
from collections import Counter
from datetime import date, timedelta

import polars as pl
import pytest
from support import latest_run, make_book, steps, table, totals

import quarterclose
from quarterclose.errors import DataError, InputError

pytestmark = pytest.mark.usefixtures("in_line")
LADDER = """
reserving.method = "chain_ladder"
ifrs17.risk_adjustment = "percentage"
ifrs17.risk_percentage = 0.0
"""
CLAIM = ["claim_id", "segment", "accident_date", "transaction_date", "paid", "case_reserve"]
POLICY = "policy_id,segment,inception_date,expiry_date,premium\n"


def treaty(name, segments, start="2025-01-01", end="2025-12-31", **terms):
    keys = {"name": name, "segments": segments.split(), **terms}
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return f"[[reinsurance]]\nstart = {start}\nend = {end}\n{lines}"


def steady(segment, size=10_000, known=1.0):
    """A claim a quarter, paid 50%, 30% and 20%. The case reserve has `known` of what is left."""
    return [
        (
            f"{segment}{month}",
            segment,
            date(month // 12, month % 12 + 1, 10),
            date((month + lag) // 12, (month + lag) % 12 + 1, 15),
            size * paid,
            size * left * known,
        )
        for month in range(2024 * 12 + 1, 2025 * 12 + 6, 3)
        for lag, paid, left in [(0, 0.5, 0.5), (3, 0.3, 0.2), (6, 0.2, 0.0)]
    ]


def claims_of(*rows):
    return pl.DataFrame([row for each in rows for row in each], CLAIM, orient="row")


def ceded(book, group, *columns):
    rows = table(book, "ceded_claims").filter(pl.col("group_id").str.contains(group))
    return -sum(rows[name].sum() for name in columns or ["paid", "reserve"])


def warnings(book, segment):
    return " ".join(table(book, "notes").filter(level="warning", segment=segment)["message"])


@pytest.fixture(scope="module")
def book(tmp_path_factory, in_line):
    settings = f"""{LADDER}
        book.currency = "EUR"
        segments.japan.ifrs17.currency = "JPY"
        segments.april.reserving.expected_loss_ratio = 1.2
        segments.huge.reserving.decisions = [{{ origin = "2025Q1", ultimate = 1030000.0, reason = "Known" }}]
    """
    settings += "".join(
        [
            treaty("old", "mid", "2024-05-15", "2025-05-14", share=0.5),
            treaty("new", "mid", "2025-05-15", "2026-05-14", share=0.5),
            treaty("late", "april", "2025-04-01", "2026-03-31", share=0.5),
            treaty("second", "over", share=0.7, order=2, commission=0.2),
            treaty("first", "over", retention=2000, rate=0.05, order=1),
            treaty("high", "huge", retention=100_000, rate=0.05),
            treaty("euros", "huge japan", retention=5000, limit=500, rate=0.01),
            treaty("dollars", "japan", retention=7000, rate=0.01, currency="USD"),
            treaty("yen", "japan", retention=100_000, limit=1000, rate=0.01),
        ]
    )
    big = [("big", "huge", date(2025, 3, 1), date(2025, 3, 10), 0.0, 1e6)]
    claims = [steady("mid", known=0), steady("over"), steady("huge", 4000), steady("japan", 1e6)]
    book = make_book(
        tmp_path_factory.mktemp("treaties"),
        settings,
        claims=claims_of(*claims, big),
        policies=POLICY
        + "A,april,2025-01-01,2025-12-31,36500\nB,april,2025-06-01,2026-03-31,30400\n"
        + "C,over,2024-01-01,2024-12-31,73200\nD,over,2025-01-01,2025-12-31,73000\n",
        exchange_rates="date,currency,rate\n2024-12-31,JPY,0.006\n2024-12-31,USD,0.8\n"
        "2025-03-31,JPY,0.003\n2025-06-30,JPY,0.009\n",
    )
    quarterclose.close(book, "2025Q2")
    return book


def test_renewals_in_mid_month_share_the_ibnr_by_the_day(book):
    assert ceded(book, "mid/", "reserve") == pytest.approx(3500)
    assert ceded(book, "mid/held/new") == pytest.approx(0.5 * 5000 * 47 / 91)


def test_a_loss_is_recovered_on_each_contract_begun_after_the_treaty(book):
    loss = totals(table(book, "balances").filter(component="loss_component"), "group_id", "closing")
    # B has 274 days left, at 100 of premium and 120 of claims a day. A began too soon.
    assert loss["april/held/late"] == pytest.approx(-0.5 * 20 * 274, abs=0.01)


def test_a_lower_order_inures_to_the_benefit_of_a_higher(book):
    assert ceded(book, "over/held/first") == pytest.approx(2 * 8000)
    assert ceded(book, "over/held/second") == pytest.approx(2 * 0.7 * 2000)
    premiums = [steps(book, group=name)["insurance_revenue"] for name in ("first", "second")]
    assert premiums == pytest.approx([0.05 * 18_200, 0.95 * 0.7 * 0.8 * 18_200])


def test_one_huge_claim_does_not_set_the_burning_cost(book):
    assert ceded(book, "huge/held/high") == pytest.approx(900_000)


def test_a_retention_is_converted_at_the_rate_of_the_treatys_start(book):
    # Each of the two claims is 1,000,000 yen, which was then 6,000 euros or 7,500 dollars.
    assert ceded(book, "japan/held/euros") == pytest.approx(2 * 500 / 0.006)
    assert ceded(book, "japan/held/dollars") == pytest.approx(2 * 500 * 0.8 / 0.006)
    assert ceded(book, "japan/held/yen") == pytest.approx(2 * 1000)
    assert ceded(book, "huge/held/euros", "paid") == 0


def test_recoveries_with_no_premium_are_not_silent(book):
    assert "no ceded premium" in warnings(book, "mid")
    assert "no ceded premium" not in warnings(book, "over")


def test_a_lone_claim_sets_no_burning_cost_and_a_small_shortfall_stops_nothing(tmp_path):
    decision = '{ origin = "2025Q1", ultimate = 99990.0, since = "2025Q1", reason = "Rounded" }'
    settings = f"""{LADDER}
        segments.new.reserving = {{ method = "loss_ratio", expected_loss_ratio = 0.7 }}
        segments.short.reserving.decisions = [{decision}]
    """
    day = date(2025, 2, 1)
    book = make_book(
        tmp_path,
        settings + treaty("layer", "new short", retention=5000, rate=0.05),
        claims=claims_of([("a", "new", day, day, 0.0, 5e4), ("b", "short", day, day, 3e4, 7e4)]),
        policies=POLICY + "A,new,2025-01-01,2025-12-31,3650000\n",
    )
    quarterclose.close(book, "2025Q1")
    assert ceded(book, "new/") == pytest.approx(45_000 + 0.05 * (0.7 * 900_000 - 50_000))
    assert ceded(book, "short/", "reserve") == pytest.approx(69_990)


def test_a_retention_with_no_rate_stops(tmp_path):
    settings = f'{LADDER}book.currency = "EUR"\n'
    settings += treaty("xl", "home", retention=500, rate=0.05, currency="USD")
    book = make_book(tmp_path, settings, claims=claims_of(steady("home")))
    with pytest.raises(InputError, match=r"'xl'.*a rate for USD dated 2025-01-01"):
        quarterclose.close(book, "2025Q1")


@pytest.mark.parametrize(
    ("first", "second", "fault"),
    [
        ({"share": 0.7}, {"retention": 2000, "rate": 0.1}, "a share and a layer"),
        ({"share": 0.1, "order": 1}, {"retention": 9, "limit": 1, "rate": 0.1, "order": 1}, "same"),
        ({"share": 0.7}, {"share": 0.4}, "add to 110%"),
        ({"share": 0.2, "order": 1}, {"share": 0.4}, "only some have an order"),
        ({"retention": 5, "limit": 6, "rate": 0.1}, {"retention": 10, "rate": 0.1}, "overlap"),
    ],
)
def test_an_unclear_programme_stops_even_for_a_day(tmp_path, first, second, fault):
    settings = treaty("a", "home", "2024-02-01", "2025-01-01", **first)
    book = make_book(
        tmp_path, settings + treaty("b", "home", **second), claims=claims_of(steady("home"))
    )
    with pytest.raises(
        DataError, match=f"'[ab]', '[ab]' cover segment home.*{fault}.*each an order"
    ):
        quarterclose.close(book, "2025Q1")


def test_a_share_and_a_layer_closed_before_orders_existed_go_on(tmp_path):
    share, layer = treaty("qs", "home", share=0.2), {"retention": 8000, "limit": 1000, "rate": 0.1}
    book = make_book(tmp_path, LADDER + share, claims=claims_of(steady("home")))
    quarterclose.close(book, "2025Q1")
    path = latest_run(book) / "manifest.json"
    manifest = json.loads(path.read_text())
    (stored,) = manifest["settings"]["reinsurance"]
    del stored["order"], stored["currency"]
    manifest["settings"]["reinsurance"].append(stored | layer | {"name": "xl", "share": None})
    path.chmod(0o644)
    path.write_text(json.dumps(manifest))
    (book / "quarterclose.toml").write_text(LADDER + share + treaty("xl", "home", **layer))
    quarterclose.close(book, "2025Q2")
    assert [ceded(book, "qs"), ceded(book, "xl")] == pytest.approx([4000, 2000])
    assert "have no order" in warnings(book, "home")
    unlimited = treaty("xl", "home", retention=8000, rate=0.1)
    (book / "quarterclose.toml").write_text(LADDER + share + unlimited)
    with pytest.raises(DataError, match="more than gross"):
        quarterclose.close(book, "2025Q2")


def yearly(segment, first, last):
    return [
        (segment, origin, lag + 1, [50_000, 80_000, 100_000][min(lag, 2)], 150_000)
        for origin in range(first, last + 1)
        for lag in range(last + 1 - origin)
    ]


def test_triangles_cede_their_premium_and_keep_it_when_an_origin_leaves(tmp_path):
    def cells(first, last):
        rows = [row for name in ("whole", "part", "old") for row in yearly(name, first, last)]
        return pl.DataFrame(rows, ["segment", "origin", "lag", "paid", "premium"], orient="row")

    settings = LADDER + treaty("a", "whole", share=0.5)
    settings += treaty("b", "part", "2025-10-20", "2026-10-19", share=0.5)
    settings += treaty("c", "old", "2022-01-01", "2022-12-31", share=0.5)
    book = make_book(tmp_path, settings, triangles=cells(2022, 2025))
    for year, whole, days in [(2025, -25_000, 73), (2026, 0, 292)]:
        cells(year - 3, year).write_csv(book / "data" / "triangles.csv")
        quarterclose.close(book, str(year))
        results = dict(table(book, "headline").select("segment", "reinsurance_result").rows()[1:])
        expected = {"whole": whole, "part": -25_000 * days / 365, "old": 0}
        assert results == pytest.approx(expected, abs=0.02)
        assert table(book, "headline").select("revenue", "result").count().row(0) == (0, 0)


def test_a_part_earned_origin_cedes_each_quarters_own_premium(tmp_path):
    earned = {2024: [100, 200, 300, 400, 400, 400, 400], 2025: [100, 200, 700]}
    rows = [
        (name, year, lag + 1, 10.0 * min(lag + 1, 4), premium)
        for name in ("year", "july")
        for year, premiums in earned.items()
        for lag, premium in enumerate(premiums)
    ]
    settings = f'{LADDER}sources.triangles.lag_grain = "quarter"\n' + treaty("a", "year", share=0.5)
    settings += treaty("b", "july", "2025-07-01", share=0.5)
    cells = pl.DataFrame(rows, ["segment", "origin", "lag", "paid", "premium"], orient="row")
    book = make_book(tmp_path, settings, triangles=cells)
    quarterclose.close(book, "2025Q3")
    for name in ("year", "july"):
        moved = steps(book, group=f"{name}/held")
        assert moved["insurance_revenue"] == pytest.approx(250)
        assert not moved.get("insurance_revenue_catch_up")


def by_loop(programme, day, amount):
    taken = Counter()
    for order in (1, 2, 3):
        subject = amount - sum(taken.values())
        for name, (start, end, terms) in programme.items():
            if terms["order"] == order and start <= day <= end:
                if "share" in terms:
                    taken[name] = terms["share"] * subject
                else:
                    taken[name] = min(max(subject - terms["retention"], 0), terms["limit"])
    return taken


def random_programme(rng):
    """Shares and stacked layers in three orders, each renewed on a day of its own."""
    programme = {}
    for order, is_layer in enumerate(rng.sample([True, False, rng.random() < 0.5], 3), 1):
        renewal = date(2024, 7, 1) + timedelta(rng.randrange(300))
        for start in (renewal - timedelta(365), renewal):
            for retention in (500, 1500):
                terms = {"retention": retention, "limit": rng.choice([400, 1000]), "rate": 0.02}
                terms = terms if is_layer else {"share": rng.choice([0.1, 0.3, 0.5])}
                end = start + timedelta(364)
                programme[f"t{len(programme):02}"] = start, end, terms | {"order": order}
    return programme


def random_claims(rng, segment):
    """Claims with recoveries, that close and reopen."""
    rows = []
    for number in range(150):
        accident = day = date(2023, 10, 1) + timedelta(rng.randrange(635))
        size, so_far = rng.lognormvariate(6, 1), 0.0
        for _ in range(rng.randint(1, 4)):
            paid = round(rng.choice([size * rng.random()] * 4 + [-0.5 * so_far]), 2)
            case = round(rng.choice([0, size * rng.random() / 4]), 2)
            if day <= date(2025, 6, 30):
                rows.append((f"{segment}{number}", segment, accident, day, paid, float(case)))
            day, so_far = day + timedelta(rng.randint(20, 120)), so_far + paid
    return rows


@pytest.mark.parametrize(
    ("seed", "grain"),
    [
        (0, "quarter"),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [(1, "year"), (2, "month")]),
    ],
)
def test_any_programme_agrees_with_a_loop_and_stays_within_the_gross(tmp_path, seed, grain):
    """`exact` is reserved at its case reserves, `over` above them, and `under` below them."""
    rng = random.Random(seed)
    programme, rows = random_programme(rng), random_claims(rng, "exact")
    claims = (
        claims_of(rows)
        .group_by("claim_id", maintain_order=True)
        .agg(pl.col("accident_date").first(), pl.col("paid").sum(), pl.col("case_reserve").last())
    )
    paid, incurred, origins = Counter(), Counter(), {}
    for _, day, so_far, case in claims.rows():
        now, final = by_loop(programme, day, so_far), by_loop(programme, day, so_far + case)
        paid.update(now)
        incurred.update(final)
        quarter = f"{day.year}Q{(day.month + 2) // 3}"
        label = {"year": str(day.year), "quarter": quarter, "month": f"{day:%Y-%m}"}[grain]
        layers = sum(final[n] - now[n] for n, each in programme.items() if "limit" in each[2])
        origins.setdefault(label, Counter()).update(paid=so_far, case=case, layers=layers)
    reserves = {
        "exact": lambda each: each["case"],
        "over": lambda each: each["case"] + 5000,
        "under": lambda each: each["layers"] + 0.01 if each["layers"] > 1e-6 else -10,
    }
    settings = LADDER.replace("0.0", "0.1") + f'triangles.grain = "{grain}"\n'
    settings += "economy.discount_rate = 0.05\n"
    for name, reserve in reserves.items():
        decisions = ", ".join(
            f'{{ origin = "{label}", ultimate = {ultimate}, {when}, reason = "Set" }}'
            for label, each in origins.items()
            for when, ultimate in {
                'until = "2025Q1"': 1e6,
                'since = "2025Q2"': each["paid"] + reserve(each),
            }.items()
        )
        settings += f"segments.{name}.reserving.decisions = [{decisions}]\n"
    for name, (start, end, terms) in programme.items():
        settings += treaty(name, " ".join(reserves), start, end, **terms)
    copies = ([(name + row[0], name, *row[2:]) for row in rows] for name in reserves)
    book = make_book(tmp_path, settings, claims=claims_of(*copies))
    quarterclose.close(book, "2025Q2")

    held = table(book, "ceded_claims")
    recovered, reserved = (totals(held, "group_id", name) for name in ("paid", "reserve"))
    for name in programme:
        group = f"exact/held/{name}"
        assert -recovered.get(group, 0) == pytest.approx(paid[name], abs=1e-4)
        assert -reserved.get(group, 0) == pytest.approx(incurred[name] - paid[name], abs=1e-4)
    amounts = ["paid", "reserve", "present_value", "risk_adjustment"]
    gross, taken = (
        each.group_by("segment", "origin").agg(pl.col(amounts).sum())
        for each in (table(book, "incurred_claims"), held)
    )
    both = gross.join(taken, on=["segment", "origin"])
    assert both.height >= 6
    for name in amounts:
        assert (-both[f"{name}_right"] / both[name]).drop_nans().is_between(-1e-9, 1 + 1e-9).all()
