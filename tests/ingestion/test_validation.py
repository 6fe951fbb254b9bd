import json
from datetime import date, timedelta

import polars as pl
import pytest
from support import CLAIMS, POLICIES, make_book

import quarterclose


def checked(folder, settings="", as_of=None, **extra):
    """The hand-worked book, with lines added to its files."""
    files = {"policies": POLICIES, "claims": CLAIMS}
    files |= {
        name: files.get(name, "") + f"    {lines}".replace("\n", "\n    ")
        for name, lines in extra.items()
    }
    return quarterclose.check(make_book(folder, settings, **files), as_of)


def broken(result):
    return dict(result.validation.filter(pl.col("rows") > 0).select("rule", "outcome").rows())


def test_clean_data_passes_and_has_data_docs(tmp_path):
    result = checked(tmp_path, as_of="2025Q4")
    assert (result.passed, broken(result)) == (True, {})
    pages = [
        path.read_text() for path in result.folder.glob("data_docs/validations/claims/**/*.html")
    ]
    assert "Dates are in order" in pages[0]


@pytest.mark.parametrize(
    ("source", "line", "rule", "outcome"),
    [
        ("claims", "C9,P1,2025-05-10,2025-05-09,1,0", "date_order", "failed"),
        ("claims", "C9,P1,2025-05-10,9999-05-20,1,0", "date_range", "failed"),
        ("claims", "C9,P1,2025-05-10,2052-05-20,1,0", "stray_date", "failed"),
        ("claims", "C9,,0202-05-10,2025-05-20,1,0", "date_range", "failed"),
        ("claims", "C1,P1,2025-05-11,2025-12-01,1,0", "keys", "failed"),
        ("claims", "C9,P9,2025-05-10,2025-05-20,1,0", "no_policy", "failed"),
        ("claims", "C9,P3,2025-11-01,2025-11-20,1,0", "outside_cover", "warned"),
        ("claims", "C9,P1,2025-05-10,2025-05-20,1,-5", "negative_balance", "warned"),
        ("claims", "C9,P1,2025-05-10,2025-05-20,-1,0", "negative_balance", "warned"),
        ("policies", "P1,home,2025-01-01,2025-12-31,3650,365,", "repeated_policy", "failed"),
        ("policies", "P9,home,2025-01-01,2024-12-31,1,0,", "date_order", "failed"),
        ("policies", "P9,Home,2025-01-01,2025-12-31,1,0,", "unknown_segment", "failed"),
        (
            "inflation",
            "date,index\n2025-01,100\n2025-02,101\n2025-03,\n2025-04,103",
            "gaps",
            "warned",
        ),
        ("yield_curve", "maturity,rate\n1,3.5", "value_range", "failed"),
        ("yield_curve", "date,maturity,rate\n2025Q3,1,0\n2025Q3,2,0\n2025Q4,1,0", "gaps", "warned"),
        ("triangles", "segment,origin,lag,paid\nhome,2025,1,5", "superseded", "quarantined"),
        (
            "control_totals",
            "source,amount,note\nclaims,950,\nclaims,950.01,Total paid",
            "control_totals",
            "failed",
        ),
        ("control_totals", "source,amount,rows\npolicies,,4", "control_totals", "failed"),
    ],
)
def test_each_rule_catches_its_fault_and_no_other(tmp_path, source, line, rule, outcome):
    result = checked(tmp_path, **{source: line})
    assert broken(result) == {rule: outcome}
    assert result.passed == (outcome != "failed")


def test_limits_segments_and_currencies(tmp_path):
    policies = "policy_id,segment,inception_date,expiry_date,premium,limit\nP,a,2025-01-01,2025-12-31,9,100"
    claims = """
        claim_id,policy_id,segment,accident_date,transaction_date,paid,currency
        1,P,a,2025-02-01,2025-02-01,60,eur
        1,P,a,2025-02-01,2025-03-01,50,EUR
        2,P,b,2025-02-01,2025-03-01,1,EUR
        3,,c,2025-02-01,2025-03-01,1,USD
    """
    result = quarterclose.check(
        make_book(tmp_path, 'book.currency = "EUR"', policies=policies, claims=claims)
    )
    assert set(result.findings.select("rule", "row").rows()) == {
        ("over_limit", 2),
        ("over_limit", 3),
        ("unknown_segment", 4),
        ("uninsured_segment", 5),
        ("currency", 5),
    }


def test_control_totals_by_segment_and_period(tmp_path):
    totals = "source,segment,start_date,end_date,amount,rows\nclaims,home,2025-10-01,2025-12-31,550,3\npolicies,,,,11315.50,"
    assert broken(checked(tmp_path / "strict", control_totals=totals)) == {
        "control_totals": "failed"
    }
    lenient = checked(
        tmp_path / "lenient",
        "validation.rules.control_totals.max_amount = 1",
        control_totals=totals,
    )
    assert lenient.passed
    assert lenient.findings.select("row", "amount").rows() == [(3, 0.5)]


ORPHANS = "C8,P9,2025-05-10,2025-05-20,30,0\nC9,P9,2025-05-10,2025-05-20,12,0"


@pytest.mark.parametrize(
    ("setting", "outcome", "set_aside"),
    [
        ('action = "warn"', "warned", 0),
        ('action = "warn", max_rows = 2', "tolerated", 0),
        ("max_amount = 42", "warned", 0),
        ("max_amount = 42, max_rows = 1", "failed", 0),
        ('action = "quarantine"', "quarantined", 42),
        ('action = "quarantine", max_rows = 2, max_amount = 42', "quarantined", 42),
        ('action = "quarantine", max_amount = 41.99', "failed", 42),
    ],
)
def test_actions_and_tolerances(tmp_path, setting, outcome, set_aside):
    result = checked(
        tmp_path, f'validation.rules."claims.no_policy" = {{ {setting} }}', "2025Q3", claims=ORPHANS
    )
    assert broken(result) == {"no_policy": outcome}
    amounts = dict(result.reconciliation.filter(source="claims").select("status", "amount").rows())
    assert amounts == {"read": 992, "used": 442 - set_aside, "quarantined": set_aside, "later": 550}
    assert result.rejected_rows["row"].to_list() == [8, 9] * (outcome in ("failed", "quarantined"))


def test_an_unreadable_amount_exceeds_any_tolerance(tmp_path):
    settings = 'validation.rules.types = { action = "quarantine", max_amount = 1e9 }'
    assert not checked(tmp_path, settings, claims="C9,P1,2025-05-10,2025-05-20,lots,0").passed


def steady_claims(last_day, segment="a"):
    days = pl.date_range(date(2025, 1, 1), last_day, eager=True)
    return pl.DataFrame(
        {
            "claim_id": days.cast(pl.String),
            "segment": segment,
            "accident_date": days,
            "transaction_date": days,
            "paid": 5,
        }
    )


def test_short_extracts_and_jumps(tmp_path):
    def outcome(name, *frames):
        return broken(
            quarterclose.check(make_book(tmp_path / name, claims=pl.concat(frames)), "2025Q4")
        )

    end = date(2025, 12, 31)
    assert outcome("whole", steady_claims(end)) == {}
    assert outcome("short", steady_claims(end - timedelta(35))) == {"volume": "warned"}
    assert outcome("stale", steady_claims(date(2025, 9, 30)))["stale_extract"] == "failed"
    assert outcome("mix", steady_claims(end), steady_claims(end, "b").tail(90))["mix"] == "warned"


def test_running_totals_given_as_transactions_draw_a_warning(tmp_path):
    claims = (
        steady_claims(date(2025, 2, 1))
        .drop("paid")
        .join(pl.DataFrame({"paid": [1, 2, 3]}), how="cross", maintain_order="left_right")
    )
    assert broken(quarterclose.check(make_book(tmp_path, claims=claims))) == {"layout": "warned"}


def test_a_user_s_own_suite(tmp_path):
    book = make_book(tmp_path, policies=POLICIES, claims=CLAIMS)
    (book / "expectations").mkdir()

    def check(*expectations):
        (book / "expectations" / "claims_size.json").write_text(
            json.dumps({"expectations": expectations})
        )
        return quarterclose.check(book)

    small = {
        "type": "expect_column_values_to_be_between",
        "kwargs": {"column": "paid", "max_value": 250},
    }
    result = check(small)
    assert not result.passed
    assert result.rejected_rows.select("row", "amount").rows() == [(7, 750)]
    mean = {
        "type": "expect_column_mean_to_be_between",
        "kwargs": {"column": "paid", "max_value": 999},
    }
    result = check(small | {"severity": "warning"}, mean)
    assert result.validation.filter(pl.col("rule").str.contains("claims_size"))[
        "outcome"
    ].to_list() == ["warned", "passed"]
    for faulty in (
        small | {"type": "expect_magic"},
        small | {"kwargs": {"column": "nope", "max_value": 1}},
    ):
        with pytest.raises(quarterclose.InputError, match=r"claims_size\.json"):
            check(faulty)
