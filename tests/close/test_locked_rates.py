"""Locked-in curves, against each claim's own payment discounted by hand."""

from datetime import date

import polars as pl
import pytest
from support import append, make_book, table

import quarterclose

pytestmark = pytest.mark.usefixtures("in_line")
SETTINGS = """
reserving.method = "chain_ladder"
ifrs17 = { risk_adjustment = "percentage", risk_percentage = 0.0, oci = true, interim = "%s" }
"""
PLAIN = SETTINGS % "period_to_period"
Q4, Q1, Q2, Q3 = date(2024, 12, 31), date(2025, 3, 31), date(2025, 6, 30), date(2025, 9, 30)
ACCIDENTS = [date(year, month, 10) for year in range(2020, 2026) for month in (2, 5, 8, 11)]


def claims(segment="liab", accidents=ACCIDENTS):
    """Each pays 20,000 at once, and 80,000 two years later."""
    rows = [
        (f"{segment}{day}", segment, day, day.replace(year=day.year + wait, day=15), paid, case)
        for day in accidents
        for wait, paid, case in [(0, 20_000, 80_000), (2, 80_000, 0)]
    ]
    names = ["claim_id", "segment", "accident_date", "transaction_date", "paid", "case_reserve"]
    return pl.DataFrame(rows, names, orient="row")


def curves(rate_on, first=date(2020, 1, 1), **columns):
    days = pl.date_range(first, date(2028, 1, 1), "1q", eager=True).dt.offset_by("-1d")
    rates = [rate_on(day) for day in days]
    return pl.DataFrame({"date": days, "maturity": 1, "rate": rates, **columns})


def in_oci(day, rate_on, accidents=ACCIDENTS):
    """The value at today's rate, less that at the rate of each accident."""
    years = {
        each: (each.replace(year=each.year + 2, day=15) - day).days / 365.25
        for each in accidents
        if each <= day
    }
    return sum(
        80_000 * ((1 + rate_on(day)) ** -left - (1 + rate_on(each)) ** -left)
        for each, left in years.items()
        if left > 0
    )


def accumulated(book, end="closing", portfolio="liab", key="oci"):
    return table(book, "trial_balance").filter(portfolio=portfolio, account_key=key)[end].sum()


def rises(day):
    return 0.01 if day < date(2024, 10, 1) else 0.05


def falls(day):
    return 0.06 if day < date(2024, 4, 1) else 0.02


@pytest.mark.parametrize("grain", ["quarter", pytest.param("year", marks=pytest.mark.slow)])
def test_a_first_close_locks_old_claims_at_the_rates_of_their_time(tmp_path, grain):
    settings = f"""{PLAIN}
        triangles.grain = "{grain}"
        book.currency = "EUR"
        segments.usa.ifrs17.currency = "USD"
        [[reinsurance]]
        name = "half"
        segments = ["liab"]
        start = 2024-07-01
        end = 2025-06-30
        share = 0.5
    """
    book = make_book(
        tmp_path,
        settings,
        claims=pl.concat([claims(), claims("usa")]),
        yield_curve=pl.concat([curves(rises, currency="EUR"), curves(falls, currency="USD")]),
        exchange_rates="date,currency,rate\n2024-09-30,USD,1\n2024-12-31,USD,0.8\n2025-03-31,USD,0.9",
    )
    quarterclose.close(book, Q1)
    # A yearly origin's payments are all timed alike, whichever quarter their claims are of.
    near = 0.003 if grain == "quarter" else 0.15
    covered = [day for day in ACCIDENTS if day >= date(2024, 7, 1)]
    for end, day, dollar in [("opening", Q4, 0.8), ("closing", Q1, 0.9)]:
        assert accumulated(book, end) == pytest.approx(in_oci(day, rises), near)
        assert accumulated(book, end, "usa") == pytest.approx(in_oci(day, falls) * dollar, near * 3)
        ceded = -in_oci(day, rises, covered) / 2
        assert accumulated(book, end, key="held_oci") == pytest.approx(ceded, near)
    assert not table(book, "notes")["message"].str.contains("no curve for").any()


def test_claims_older_than_every_curve_bring_no_oci_forward_and_the_close_says_so(tmp_path):
    book = make_book(tmp_path, PLAIN, claims=claims(), yield_curve=curves(rises, date(2025, 1, 1)))
    quarterclose.close(book, Q1)
    assert accumulated(book, "opening") == 0
    (note,) = [each for each in table(book, "notes")["message"] if "C19(b), C24" in each]
    assert "claims incurred in 2023Q1" in note


@pytest.mark.slow
def test_a_reopened_claim_takes_its_own_rate_though_the_file_has_dropped_it(tmp_path):
    settings = PLAIN.replace('"chain_ladder"', '"chain_ladder"\nreserving.basis = "incurred"')
    book = make_book(tmp_path, settings, claims=claims(), yield_curve=curves(rises))
    quarterclose.close(book, Q1)
    append(book, claims="liab2022-05-10,liab,2022-05-10,2025-05-20,0,50000\n")
    curves(rises, date(2025, 4, 1)).write_csv(book / "data" / "yield_curve.csv")
    quarterclose.close(book, Q2)
    assert table(book, "locked_shares").filter(key="incurred 2022-06-30").height == 1
    flows = table(book, "claims_cash_flows").rows(named=True)
    expected = sum(
        row["amount"] * (1.05**-years - 1.01**-years)
        for row in flows
        for years in [(row["payment_date"] - Q2).days / 365.25]
        if row["origin_month"] < 2024 * 12 + 9
    )
    assert accumulated(book) == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("interim", ["period_to_period", "year_to_date"])
def test_each_quarter_of_a_yearly_origin_locks_its_own_curve(tmp_path, interim):
    def jumps(day):
        return 0.01 if day <= Q1 else 0.05

    settings = SETTINGS % interim + 'triangles.grain = "year"'
    book = make_book(tmp_path, settings, claims=claims(), yield_curve=curves(jumps))
    quarterclose.close(book, Q1)
    for day in (Q2, Q3):
        quarterclose.close(book, day)
        # Of 2025's reserve, only one claim of 80,000 was incurred at the old rate.
        flows = table(book, "claims_cash_flows").with_columns(
            years=(pl.col("payment_date") - day).dt.total_days() / 365.25,
            is_new=pl.col("origin_month") == 2025 * 12,
        )
        old = pl.when("is_new").then(80_000 / flows.filter("is_new")["amount"].sum()).otherwise(1)
        gap = pl.col("amount") * old * (1.05 ** -pl.col("years") - 1.01 ** -pl.col("years"))
        assert accumulated(book) == pytest.approx(flows.select(gap.sum()).item(), 0.01)


@pytest.mark.slow
def test_the_oci_of_yearly_origins_runs_off_to_nil(tmp_path):
    settings = f'{PLAIN}triangles.grain = "year"\nvalidation.rules.stale_extract.action = "warn"'
    stopped = claims(accidents=[day for day in ACCIDENTS if day.year < 2025])
    book = make_book(tmp_path, settings, claims=stopped, yield_curve=curves(rises))
    quarterclose.close(book, "2026Q2")
    assert accumulated(book) < -100
    quarterclose.close(book, "2026Q4", start="2026Q3")
    assert accumulated(book) == 0


@pytest.mark.slow
def test_a_general_model_group_older_than_the_first_close_keeps_its_own_rate(tmp_path):
    policies = (
        "policy_id,segment,inception_date,expiry_date,premium\nP,a,2024-04-01,2027-03-31,9000"
    )
    # With no incurred claims, all of the OCI brought forward is that of remaining coverage.
    none = ", ".join(f'{{ origin = "2024Q{n}", ultimate = 0, reason = "None" }}' for n in (2, 3, 4))
    book = make_book(
        tmp_path,
        f"{PLAIN}reserving.expected_loss_ratio = 0.6\nreserving.decisions = [{none}]",
        policies=policies,
        yield_curve=curves(rises),
        external_groups="""
            group_id,date,cohort,risk_adjustment,coverage_units,future_coverage_units
            old,2024-12-31,2023,0,1,9
            old,2025-03-31,2023,0,1,8
        """,
        external_cash_flows="""
            group_id,date,kind,payment_date,amount
            old,2024-12-31,claim,2026-12-31,1000
            old,2025-03-31,claim,2026-12-31,1000
        """,
        opening_balances="group_id,component,amount\nold,csm,500",
    )
    quarterclose.close(book, Q1)
    for group in ("a/2024/remaining/gmm", "old"):
        csm = dict(
            table(book, "analysis").filter(group_id=group, block="csm")[["line", "amount"]].rows()
        )
        assert csm["finance"] == pytest.approx(csm["opening"] * (1.01 ** (90 / 365.25) - 1))
    years = 730 / 365.25
    gain = 1000 * (1.05**-years - 1.01**-years)
    assert accumulated(book, "opening", "external") == pytest.approx(gain, abs=0.01)
    # 820 of the policy's 1,095 days are left, and its claims fall evenly over them.
    # With none reserved to show a delay, each is paid a quarter of a quarter later.
    waits = [n / 365.25 + 1 / 16 for n in range(820)]
    gain = sum(5400 / 1095 * (1.05**-wait - 1.01**-wait) for wait in waits)
    assert accumulated(book, "opening", "a") == pytest.approx(gain, 0.02)


@pytest.mark.slow
def test_a_yearly_close_locks_each_quarters_own_curve(tmp_path):
    settings = f'{PLAIN}book.period = "year"\ntriangles.grain = "year"'
    book = make_book(tmp_path, settings, claims=claims(), yield_curve=curves(rises))
    quarterclose.close(book, Q4)
    # A yearly triangle dates payments to mid-year, so only the size is checked.
    assert accumulated(book) == pytest.approx(in_oci(Q4, rises), rel=0.15)
