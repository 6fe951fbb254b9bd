"""Policies whose cover changes, or has yet to begin. Each earns 100 a day, and claims take 60%."""

import pytest
from support import make_book, table, totals

import quarterclose

SETTINGS = """
    reserving.expected_loss_ratio = 0.6
    segments.bound.reserving.expected_loss_ratio = 1.2
    ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0 }
    triangles.grain = "year"
    reinsurance = [
        { name = "qs", segments = ["bound", "new"], start = 2025-04-01, end = 2026-03-31, share = 0.5 },
    ]
"""
POLICIES = """
    policy_id,segment,inception_date,expiry_date,premium,cancel_date,bound_date
    A,endorsed,2024-01-01,2026-12-31,109600,,
    A,endorsed,2025-05-01,2026-12-31,-30500,,
    B,halved,2024-01-01,2026-12-31,109600,,
    C,halved,2024-01-01,2026-12-31,109600,2025-04-01,
    D,backdated,2025-01-01,2027-12-31,109500,%s,
    E,corrected,2025-01-01,2027-12-31,%s,,
    F,bound,2025-07-01,2026-06-30,36500,,2025-06-01
    G,new,2025-01-01,2025-12-31,36500,,
"""


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cover") / "book"
    quarterclose.close(make_book(folder, SETTINGS, policies=POLICIES % ("", 109_500)), "2025Q1")
    rows = (POLICIES % ("2025-02-01", 54_750)).replace(" ", "").lstrip()
    (folder / "data" / "policies.csv").write_text(rows)
    quarterclose.close(folder, "2025Q2")
    return folder


@pytest.mark.parametrize(
    ("segment", "earned"),
    [
        ("endorsed", 9100 - 61 * 50),
        ("halved", 9100),
        ("backdated", 3100 - 9000),
        ("corrected", 181 * 50 - 9000),
    ],
)
def test_general_model_revenue_follows_the_cover_given(book, segment, earned):
    row = table(book, "headline").filter(segment=segment)
    assert row.select("revenue", "result").row(0) == pytest.approx((earned, 0.4 * earned), abs=1)


def test_a_treaty_recovers_the_loss_on_a_contract_that_is_only_bound(book):
    loss = totals(table(book, "balances").filter(component="loss_component"), "group_id", "closing")
    assert loss["bound/not begun"] == pytest.approx(7300)
    assert loss["bound/held/qs"] == pytest.approx(-0.5 * 7300 * 274 / 365)
    assert table(book, "headline")["result"].null_count() == 0


def test_with_nothing_paid_earlier_events_keep_their_reserve(book):
    assert table(book, "movements").filter(segment="new", step="past_service").is_empty()
    ceded = table(book, "ceded_claims").filter(segment="new")["reserve"].sum()
    assert ceded == pytest.approx(-0.5 * 0.6 * 9100)
