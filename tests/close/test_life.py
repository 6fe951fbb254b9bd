"""Life business, from its files to the journal."""

import shutil
from datetime import date

import polars as pl
import pytest
from support import (
    ROOT,
    SHARED,
    append,
    make_book,
    needs_shared,
    read,
    steps,
    table,
    totals,
    written,
)

import quarterclose
from quarterclose.errors import DataError, InputError

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_line")]
MORTALITY = pl.DataFrame({"age": range(30, 60), "rate": 0.0})
# No one dies or lapses and nothing is discounted, so every figure can be had by hand.
SETTINGS = """
    [economy]
    discount_rate = 0.0
    [ifrs17]
    confidence_level = 0.5
    [life.products.term]
    expense = 120
    initial_expense = 60
"""
POLICIES = """
    policy_id,product,issue_date,age,term,sum_assured,premium,exit_date
    A,term,2025-01-01,40,1,5000,35,
    B,term,2025-01-01,40,1,5000,35,{exit}
    C,term,2025-01-01,40,1,5000,12,
"""


def small_book(folder, settings=SETTINGS, exit="", **files):
    return make_book(
        folder,
        settings,
        **{"life_policies": POLICIES.format(exit=exit), "mortality": MORTALITY} | files,
    )


def csm(book):
    return table(book, "life_groups")["csm"].sum()


@needs_shared
@pytest.mark.parametrize("model", ["BasicTerm_ME", "BasicTerm_M"])
def test_lifelib_through_settings_alone(tmp_path, model):
    source = SHARED / "life" / "lifelib_basicterm"
    shutil.copytree(source, tmp_path / "data")
    settings = (ROOT / "examples" / "lifelib-term" / "quarterclose.toml").read_text()
    if model == "BasicTerm_M":
        rates = '[sources.life_premium_rates]\npath = "data/BasicTerm_ME_premium_table.csv"'
        settings = settings.replace(rates, "").replace("_ME_", "_M_") + "premium_loading = 0.5\n"
    (tmp_path / "quarterclose.toml").write_text(settings)
    expenses = pl.col("pv_initial_expenses") + pl.col("pv_expenses")
    ours = quarterclose.project(tmp_path).select(
        "pv_premiums", "pv_death_benefits", expenses, "pv_commissions", "pv_net", "premium"
    )
    theirs = pl.read_csv(source / f"{model}_pv_results.csv", infer_schema_length=None).to_numpy()[
        :, 1:
    ]
    assert ours.height == 10_000
    assert abs(ours.to_numpy() - theirs).max() < 1e-6


def test_experience_and_assumptions_are_separate_steps(tmp_path):
    book = small_book(tmp_path, exit="2025-06-30")
    quarterclose.close(book, "2025Q1")
    # A and B each make 12 x 25 - 60 = 240; C loses 60 - 12 x 2 = 36.
    assert csm(book) == pytest.approx(480 * 9 / 12)
    assert steps(book)["onerous_losses"] == 36
    # Nine months are left, at 25 each for A and B, and 2 for C.
    traced = quarterclose.explain(book, "lrc").sources
    assert dict(traced.select("row", "amount").rows()) == pytest.approx({2: -225, 3: -225, 4: -18})
    assert table(book, "life_onerous").filter("selected")[
        "onerous_by_count"
    ].item() == pytest.approx(1 / 3)

    (book / "quarterclose.toml").write_text(SETTINGS.replace("120", "180"))
    quarterclose.close(book, "2025Q2")
    # B takes six months at 25 with it; A and C cost 5 more a month.
    changes = table(book, "life_changes")
    assert totals(changes, "step", "csm") == pytest.approx(
        {"experience": -150, "assumptions": -30, "risk_adjustment": 0}
    )
    assert csm(book) == pytest.approx((360 - 180) * 6 / 12)
    assert table(book, "journal").filter(step="onerous_assumptions")["debit"].sum() == 30

    quarterclose.close(book, "2025Q4", start="2025Q3")
    assert table(book, "balances")["closing"].abs().sum() == 0
    results = [table(book, "headline", run)["result"][0] for run in quarterclose.runs(book)["run"]]
    assert sum(results) == pytest.approx(18 * 35 + 12 * 12 - 3 * 60 - 18 * 10 - 12 * 15)


def test_a_claim_is_a_liability_until_paid_and_late_cash_is_caught_up(tmp_path):
    cash = "policy_id,date,incurred_date,kind,amount\nA,2025-01-01,,premium,105\nB,2025-04-20,2025-03-31,Death,5000\n,2025-03-31,,expense,90\n"
    book = small_book(tmp_path, exit="2025-03-31", life_cash_flows=cash)
    quarterclose.close(book, "2025Q1")
    assert table(book, "headline")["lic_pv"][0] == 5000
    assert steps(book)["current_service"] == 5090
    append(book, life_cash_flows="C,2025-02-01,,premium,36\n")
    quarterclose.close(book, "2025Q2")
    assert table(book, "headline")["lic_pv"][0] == 0
    assert {name: steps(book)[name] for name in ("claims_paid", "premiums_received")} == {
        "claims_paid": -5000,
        "premiums_received": 36,
    }
    assert (
        table(book, "notes")["message"].str.contains("booked in this period: premium 36.00").any()
    )


def test_a_new_mortality_table_is_a_change_of_basis_and_a_re_sorted_one_is_not(tmp_path):
    book = small_book(tmp_path)
    quarterclose.close(book, "2025Q1")
    heavier = MORTALITY.with_columns(rate=0.001)
    for rates, changed in ((MORTALITY.reverse(), []), (heavier, ["the mortality file"])):
        rates.write_csv(book / "data" / "mortality.csv")
        quarterclose.close(book, "2025Q2")
        assert table(book, "basis_changes")["name"].to_list() == changed


def test_the_year_to_date_measures_the_year_again(tmp_path):
    book = small_book(
        tmp_path,
        SETTINGS.replace("[ifrs17]", '[ifrs17]\ninterim = "year_to_date"'),
        exit="2025-06-30",
    )
    quarterclose.close(book, "2025Q2", start="2025Q1")
    # 480 - 150, with twelve months of cover given and six to come.
    assert csm(book) == pytest.approx(330 * 6 / 18)


def test_a_product_joins_a_closed_book_through_equity(tmp_path):
    book = small_book(tmp_path, SETTINGS + "[life.products.other]\nexpense = 120\n")
    quarterclose.close(book, "2025Q1")
    append(book, life_policies="D,other,2024-10-01,40,1,5000,30,\n")
    (book / "data" / "opening_balances.csv").write_text(
        "group_id,component,amount\nother/2024/remaining,csm,100\n"
    )
    quarterclose.close(book, "2025Q2")
    assert steps(book, group="other")["transition"] == -6 * 20 + 100
    assert table(book, "life_groups").filter(segment="other")["csm"].item() == pytest.approx(50)


def test_a_fund_that_gains_is_finance_and_its_fee_is_margin(tmp_path):
    policies = """
        policy_id,valuation_date,issue_date,age,term,premium,fund
        U,2024-12-31,2024-07-01,40,1,0,1000
        U,2025-03-31,2024-07-01,40,1,0,1500
    """
    settings = (
        SETTINGS.partition("[life")[0]
        + '[life.products.life]\nkind = "unit_linked"\ncharge = 0.1\n'
    )
    book = small_book(
        tmp_path,
        settings,
        life_policies=policies,
        opening_balances="group_id,component,amount\nlife/2024/remaining,csm,40",
    )
    quarterclose.close(book, "2025Q1")
    kept = 0.9**0.25
    gain = 1500 - 1000 * kept
    assert table(book, "headline")["finance_expense"][0] == pytest.approx(gain, abs=0.01)
    assert totals(table(book, "life_changes"), "step", "csm") == pytest.approx(
        {
            "variable_fee": gain * (1 - kept),
            "experience": 0,
            "assumptions": 0,
            "risk_adjustment": 0,
        },
        abs=1e-6,
    )


def test_the_sample_closes_four_quarters(tmp_path):
    book = quarterclose.init(tmp_path, "life", 500)
    settings = book / "quarterclose.toml"
    settings.write_text(settings.read_text().replace("scenarios = 200", "scenarios = 10"))
    for run in quarterclose.close(book, "2025Q4", start="2025Q1"):
        controls = table(book, "controls", run)
        assert controls["passed"].all() and controls["control"].str.starts_with("Life").sum() == 3
    assert set(table(book, "groups")["model"]) == {"gmm", "vfa"}
    paid = pl.read_csv(book / "data" / "life_cash_flows.csv", try_parse_dates=True)
    premiums = paid.filter(pl.col("date") > date(2025, 9, 30), kind="premium")["amount"].sum()
    assert steps(book)["premiums_received"] == pytest.approx(premiums, abs=0.2)
    for view in ("solvency", "guarantees"):
        assert quarterclose.project(book, view)["best_estimate"].is_finite().all()


@pytest.mark.parametrize(
    ("files", "error", "message"),
    [
        ({"mortality": "age,rate\n40,1.5"}, DataError, "row 2: rate is 1.5, outside 0 to 1"),
        ({"mortality": "age,px\n40,0.998"}, DataError, "'px' is not headed as a chance of death"),
        (
            {"life_cash_flows": "policy_id,date,kind,amount" + "\nA,2025-02-01,death,9" * 2},
            DataError,
            "is also in row 2",
        ),
        ({"mortality": "age,rate\n41,0.1"}, InputError, "Age 40 in policy year 1 is outside"),
        ({"mortality": "age,a,b\n40,0.1,0.2"}, InputError, "No mortality table is chosen"),
        (
            {"life_policies": "policy_id,product,age,term\nA,wl,40,1"},
            InputError,
            "'wl' has no assumptions",
        ),
        (
            {"life_policies": "policy_id,product,age,term,sum_assured\nA,term,40,1,9"},
            InputError,
            "1 policy has no premium",
        ),
        (
            {"life_policies": "policy_id,product,age,term\nA,term,40,120.5"},
            DataError,
            "term is 120.5",
        ),
        (
            {"settings": SETTINGS + "lapse = [5]"},
            InputError,
            "lapse.0' should be less than or equal to 1",
        ),
        ({"settings": SETTINGS + "charge = 0.01"}, InputError, "charge does not apply"),
    ],
)
def test_bad_input_is_explained(tmp_path, files, error, message):
    with pytest.raises(error) as raised:
        quarterclose.project(small_book(tmp_path, **files))
    assert message in f"{raised.value} {raised.value.details}"


def test_mortality_tables_are_read_wide_or_long(tmp_path):
    long = read(
        "mortality", written(tmp_path, "x,duration,qx\n40,1,0.001\n40,2,0.002\n40,Ultimate,0.3%")
    )
    wide = read("mortality", written(tmp_path, "Age,0,1,ult\n40,0.001,0.002,0.003"))
    for each in (long, wide):
        assert each.rows.select("duration", "rate").rows() == [(0, 0.001), (1, 0.002), (2, 0.003)]


def test_non_life_expenses_can_fall_on_each_policy(tmp_path):
    policies = "policy_id,segment,inception_date,expiry_date,premium\nsmall,home,2025-01-01,2025-12-31,100\nlarge,home,2025-01-01,2025-12-31,1900"
    settings = "[reserving]\nexpected_loss_ratio = 0.7\n[pricing]\nexpense_ratio = 0.1\nper_policy_share = 0.5"
    book = make_book(tmp_path, settings, policies=policies)
    quarterclose.close(book, "2025Q1")
    # The small one bears 5 + 50 of expenses beside 70 of claims, for 275 more days.
    assert table(book, "headline")["loss_component"][0] == pytest.approx(25 * 275 / 365, abs=0.01)
    (book / "quarterclose.toml").write_text(settings + "\nattributable_share = 0.6")
    quarterclose.close(book, "2025Q1")
    assert table(book, "headline")["loss_component"][0] == pytest.approx(3 * 275 / 365, abs=0.01)


ACCOUNTS = SETTINGS.partition("[life")[0] + "[life.products.life]\nkind = '{}'\n"
SNAPSHOTS = "policy_id,valuation_date,issue_date,age,term,premium,fund,exit_date\n"


def test_a_maturity_just_after_the_close_is_still_owed(tmp_path):
    rows = "M,2024-12-31,2020-04-15,40,5,10000,10000,\nM,2025-03-31,2020-04-15,40,5,10000,10000,\n"
    cash = "policy_id,date,kind,amount\nM,2025-04-15,maturity,10000"
    book = small_book(
        tmp_path, ACCOUNTS.format("savings"), life_policies=SNAPSHOTS + rows, life_cash_flows=cash
    )
    for as_of, owed in (("2025Q1", 10_000), ("2025Q2", 0)):
        quarterclose.close(book, as_of)
        assert table(book, "headline").select("liability", "result").row(0) == (owed, 0)


def test_a_gain_on_units_that_left_is_finance_too(tmp_path):
    rows = (
        "".join(f"{name},2024-12-31,2024-07-01,40,5,0,1000,\n" for name in "UV")
        + "U,2025-03-31,2024-07-01,40,5,0,1500,\n"
    )
    cash = "policy_id,date,kind,amount\nV,2025-03-20,surrender,1500"
    book = small_book(
        tmp_path,
        ACCOUNTS.format("unit_linked"),
        life_policies=SNAPSHOTS + rows,
        life_cash_flows=cash,
    )
    quarterclose.close(book, "2025Q1")
    assert table(book, "headline").select("finance_expense", "loss_component").row(0) == (1000, 0)
    with pytest.raises(InputError, match="no rows with the valuation_date 2025-06-30"):
        quarterclose.close(book, "2025Q2")


def test_a_quarters_own_cash_file_loses_no_claim_and_reverses_nothing(tmp_path):
    header = "policy_id,date,incurred_date,kind,amount\n"
    book = small_book(
        tmp_path,
        exit="2025-03-31",
        life_cash_flows=header + "A,2025-02-01,,premium,105\nB,,2025-03-10,death,5000\n",
    )
    quarterclose.close(book, "2025Q1")
    (book / "data" / "life_cash_flows.csv").write_text(
        header + "A,2025-05-01,,premium,100\n,2025-01-20,,expense,1\n"
    )
    with pytest.raises(InputError, match="lacks the premium of 2025-02"):
        quarterclose.close(book, "2025Q2")
    (book / "quarterclose.toml").write_text(SETTINGS + '[life]\ncash_flows = "period"')
    quarterclose.close(book, "2025Q2")
    assert table(book, "headline")["lic_pv"][0] == 5000
    assert {name: steps(book)[name] for name in ("premiums_received", "expenses_paid")} == {
        "premiums_received": 100,
        "expenses_paid": -1,
    }


def test_new_business_is_booked_on_the_curve_that_it_was_tested_on(tmp_path):
    rows = "policy_id,issue_date,age,term,sum_assured,premium\nA,2025-01-01,40,10,10000,9500\nB,2025-04-01,40,10,10000,8000"
    curves = "date,maturity,rate\n2024-12-31,1,0.01\n2025-03-31,1,0.04\n2025-06-30,1,0.04"
    settings = "[ifrs17]\nconfidence_level = 0.5\n[life.products.life]\nkind = 'endowment'\nfrequency = 'single'"
    book = small_book(tmp_path, settings, life_policies=rows, yield_curve=curves)
    quarterclose.close(book, "2025Q2", start="2025Q1")
    booked = table(book, "analysis").filter(block="new_business", line="csm")["amount"].sum()
    assert booked == pytest.approx(8000 - 10_000 / 1.04**10, abs=1)


CASH = "policy_id,date,incurred_date,kind,amount\n"
SINGLE = ACCOUNTS.format("endowment") + "frequency = 'single'\n"
DATED = "policy_id,issue_date,age,term,sum_assured,premium\n"


def figures(book, *names):
    return table(book, "headline").select(names).row(0)


@pytest.mark.parametrize("files", ["history", "period"])
def test_premiums_count_when_they_fall_due(tmp_path, files):
    rows = DATED + "A,2025-03-01,40,5,10000,10600\nB,2025-04-01,40,5,10000,10000"
    first, second = "B,2025-03-28,,premium,10000\n", "A,2025-04-02,2025-03-01,premium,10600\n"
    book = small_book(
        tmp_path,
        SINGLE + f"[life]\ncash_flows = '{files}'",
        life_policies=rows,
        life_cash_flows=CASH + first + "A,,2025-03-01,premium,10600\n",
    )
    quarterclose.close(book, "2025Q1")
    # A's margin of 600 is earned over 60 months. B's premium is held, and A's is owed.
    assert figures(book, "result", "liability", "loss_component") == (10, 10_000 - 10, 0)
    (book / "data" / "life_cash_flows.csv").write_text(CASH + first * (files == "history") + second)
    quarterclose.close(book, "2025Q2")
    assert figures(book, "result", "liability", "loss_component") == (30, 20_600 - 40, 0)


def test_a_maturity_owed_at_the_opening_stays_owed_until_paid_in_bulk(tmp_path):
    rows = DATED + "M,2020-01-15,40,5,10000,9000\nK,2021-01-01,40,5,7000,6000"
    cash = CASH + ",2025-04-10,,maturity,10000"
    book = small_book(tmp_path, SINGLE, life_policies=rows, life_cash_flows=cash)
    for as_of, owed in (("2025Q1", 10_000), ("2025Q2", 0)):
        quarterclose.close(book, as_of)
        assert figures(book, "lic_pv", "revenue", "result") == (owed, 0, 0)


def test_those_who_leave_take_their_own_funds(tmp_path):
    rows = """
        policy_id,valuation_date,issue_date,age,term,sum_assured,premium,fund
        stays,2024-12-31,2024-01-01,40,5,0,1000,12000
        stays,2025-03-31,2024-01-01,40,5,0,0,12000
        dies,2024-12-31,2024-01-01,40,5,100000,0,1000
        surrenders,2024-12-31,2024-01-01,40,5,0,0,50000
        matures,2024-12-31,2024-02-15,40,1,0,0,70000
    """
    cash = CASH + (
        "dies,2025-03-20,,death,100000\nsurrenders,2025-02-05,,surrender,45000\n"
        "matures,2025-02-15,,maturity,70000\n"
    )
    settings = ACCOUNTS.format("unit_linked") + "surrender_charge = 0.1"
    book = small_book(tmp_path, settings, life_policies=rows, life_cash_flows=cash)
    quarterclose.close(book, "2025Q1")
    # No fund moved. The claim is what the death pays beyond its surrender value of 900.
    assert figures(book, "finance_expense") == (0,)
    assert steps(book)["current_service"] == 99_100


def test_a_claim_settled_for_less_is_past_service(tmp_path):
    book = small_book(
        tmp_path, exit="2025-03-10", life_cash_flows=CASH + "B,,2025-03-10,death,5000"
    )
    quarterclose.close(book, "2025Q1")
    (book / "data" / "life_cash_flows.csv").write_text(CASH + "B,2025-05-01,2025-03-10,death,4000")
    quarterclose.close(book, "2025Q2")
    assert steps(book)["past_service"] == -1000


def test_a_year_to_date_misses_last_quarters_policies(tmp_path):
    settings = ACCOUNTS.format("savings").replace("[ifrs17]", '[ifrs17]\ninterim = "year_to_date"')
    rows = SNAPSHOTS + "A,2025-03-31,2025-01-01,40,5,100,100,\n"
    book = small_book(tmp_path, settings, life_policies=rows)
    with pytest.raises(InputError, match="no rows with the valuation_date 2025-06-30"):
        quarterclose.close(book, "2025Q2", start="2025Q1")


def test_a_totals_row_is_no_policy(tmp_path):
    text = "policy_id,age,term,sum_assured\nA,40,10,100\nB,45,5,50\nTotal,85,15,150"
    assert read("life_policies", written(tmp_path, text)).rows["policy_id"].to_list() == ["A", "B"]
