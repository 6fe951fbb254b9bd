"""Scenarios, against closes that were given the same change as an input, and sums by hand."""

import openpyxl
import polars as pl
import pytest
from support import CLAIMS, POLICIES, append, latest_run, make_book, table

import quarterclose
from quarterclose.errors import InputError
from quarterclose.settings.scenarios import DEFAULTS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_line")]
SETTINGS = """
    [reserving]
    method = "chain_ladder"
    [economy]
    discount_rate = 0.03
    future_inflation = 0.02
    [[reinsurance]]
    name = "layer"
    segments = ["home"]
    start = 2025-01-01
    end = 2025-12-31
    retention = 400
    rate = 0.01
    [scenarios.storm]
    large_loss = 1000
"""


@pytest.fixture(scope="module")
def book(tmp_path_factory, in_line):
    book = make_book(tmp_path_factory.mktemp("book"), SETTINGS, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(book, "2025Q4", start="2025Q3", scenarios=True)
    return book


def figure(rows, scenario, name, basis="gross", column="change"):
    return rows.filter(pl.col("segment").is_null(), scenario=scenario, figure=name, basis=basis)[
        column
    ].item()


def test_the_base_is_the_close(book):
    rows, closed = table(book, "scenarios"), table(book, "headline").row(0, named=True)
    for name, basis, column in [
        ("reserve", "gross", "reserve"),
        ("liability", "gross", "liability"),
        ("liability", "net", "net_liability"),
        ("profit", "net", "result"),
    ]:
        assert figure(rows, "base", name, basis, "stressed") == closed[column]
    idle = set(DEFAULTS) - set(rows["scenario"])
    assert "mortality +15%" in idle and "severity +10%" not in idle
    assert table(book, "notes")["message"].str.contains("move nothing.*mortality").any()
    disclosed = table(book, "disclosures").filter(paragraph="128", side="net", line="profit")
    assert disclosed.filter(block="storm")["amount"].item() == figure(
        rows, "storm", "profit", "net"
    )
    assert "Scenarios" in openpyxl.load_workbook(latest_run(book) / "close.xlsx").sheetnames
    assert "curve +100bp" in (latest_run(book) / "report.html").read_text()


def test_claims_shocks_by_hand(book):
    rows, flows = table(book, "scenarios"), table(book, "cash_flows")
    reserve, ultimate = table(book, "reserve_summary").select("reserve", "ultimate").row(0)
    years = (flows["payment_date"] - table(book, "steps")["as_of"].max()).dt.total_days() / 365.25
    inflated = (flows["amount"] * (1.07 / 1.02) ** years).sum()
    assert figure(rows, "inflation +5%", "reserve") == pytest.approx(inflated - reserve, abs=1e-5)
    assert figure(rows, "severity +10%", "reserve") == pytest.approx(0.1 * reserve)
    assert figure(rows, "tail +1%", "reserve") == pytest.approx(0.01 * ultimate)
    assert figure(rows, "storm", "reserve") == pytest.approx(1000)
    assert figure(rows, "storm", "reserve", "net") == pytest.approx(400)
    assert (
        figure(rows, "reinsurer default", "liability")
        == 0
        > figure(rows, "reinsurer default", "profit", "net")
    )


def test_a_curve_scenario_equals_a_close_on_that_curve(book):
    rows, run = table(book, "scenarios"), quarterclose.runs(book)["run"][-1]
    (book / "quarterclose.toml").write_text(SETTINGS.replace("0.03", "0.04"))
    quarterclose.close(book, "2025Q4")
    closed = table(book, "headline").row(0, named=True)
    assert figure(rows, "curve +100bp", "liability", "net", "stressed") == closed["net_liability"]
    assert figure(rows, "curve +100bp", "profit", "net", "stressed") == pytest.approx(
        closed["result"]
    )

    quarterclose.sign_off(book, run, "A. Actuary")
    study = quarterclose.scenarios(book, run, ["curve +100bp"])
    assert study.scenarios.equals(rows.filter(pl.col("scenario").is_in(["base", "curve +100bp"])))
    assert quarterclose.verify(book).is_empty()
    (study.folder / "report.html").write_text("")
    assert quarterclose.verify(book)["file"].to_list() == [f"scenarios/{run}-1/report.html"]
    with pytest.raises(InputError, match="Did you mean 'storm'"):
        quarterclose.scenarios(book, only=["strom"])


def test_life_scenarios_by_hand(tmp_path):
    settings = "[ifrs17]\nconfidence_level = 0.5\n[life.products.life]\nexpense = 120"
    policies = "policy_id,issue_date,age,term,sum_assured,premium\nA,2025-01-01,40,1,5000,35"
    book = make_book(tmp_path, settings, life_policies=policies, mortality="age,rate\n40,0")
    quarterclose.close(book, "2025Q1")
    rows = quarterclose.scenarios(book, only=["expenses +10%"]).scenarios
    # Nine more months cost 1 more each, and a quarter of the margin is released.
    assert figure(rows, "expenses +10%", "csm") == pytest.approx(-9 * 0.75)
    assert figure(rows, "expenses +10%", "profit") == pytest.approx(-9 * 0.25)


def test_frequency_moves_unreported_and_unexpired_claims(tmp_path):
    settings = '[reserving]\nmethod = "loss_ratio"\nexpected_loss_ratio = 1.0\n[ifrs17]\nrisk_adjustment = "percentage"\nrisk_percentage = 0.0'
    claims = "claim_id,segment,accident_date,transaction_date,paid,case_reserve\nC,home,2025-01-10,2025-01-20,100,300"
    book = make_book(
        tmp_path, settings, policies="\n".join(POLICIES.splitlines()[:3]), claims=claims
    )
    quarterclose.close(book, "2025Q1")
    rows = quarterclose.scenarios(book, only=["frequency +10%"]).scenarios
    # Of 900 earned, 400 is known. The 2,750 unexpired is already onerous by its acquisition cost.
    assert figure(rows, "frequency +10%", "reserve") == pytest.approx(50)
    assert figure(rows, "frequency +10%", "loss_component") == pytest.approx(275)


BY_RATIO = """
    [reserving]
    method = "loss_ratio"
    expected_loss_ratio = 0.5
    [ifrs17]
    risk_adjustment = "percentage"
    risk_percentage = 0.0
"""
LONG = "policy_id,segment,inception_date,expiry_date,premium\nL,long,{},{},7300\n"


def test_a_large_loss_costs_its_retention_and_default_takes_what_is_left(tmp_path):
    treaty = SETTINGS[SETTINGS.index("    [[reinsurance]]") :].replace("400", "800")
    policies = POLICIES.replace("7300", "73000")
    book = make_book(tmp_path, BY_RATIO + treaty, policies=policies, claims=CLAIMS)
    quarterclose.close(book, "2025Q4")
    rows = quarterclose.scenarios(book, only=["storm"]).scenarios
    assert figure(rows, "storm", "profit", "net") == pytest.approx(-800)

    treaty = treaty.replace(
        "retention = 800\n    rate = 0.01", "share = 0.5\n    default_risk = 0.2"
    )
    (book / "quarterclose.toml").write_text(BY_RATIO + treaty)
    quarterclose.close(book, "2025Q4")
    asset = table(book, "headline")["reinsurance_asset"][0]
    rows = quarterclose.scenarios(book, only=["reinsurer default"]).scenarios
    assert figure(rows, "reinsurer default", "profit", "net") == pytest.approx(-asset / 2, abs=0.02)
    quarterclose.close(book, "2025Q4")
    quarterclose.clean(book, drop_superseded=True)
    assert quarterclose.runs(book).height == 3  # Two have a study.


def test_a_shock_does_not_reach_back_to_recognition(tmp_path):
    policies = LONG.format("2025-01-01", "2026-12-31")
    book = make_book(tmp_path, BY_RATIO + '[book]\nperiod = "year"', policies=policies)
    quarterclose.close(book, "2025Q4")
    rows = quarterclose.scenarios(book, only=["frequency +10%"]).scenarios
    # A tenth of next year's 1,825 comes off the margin, half of which is released.
    assert figure(rows, "frequency +10%", "csm") == pytest.approx(-91.25, abs=0.01)


def test_a_new_segment_locks_in_the_curve_as_it_was(tmp_path):
    settings = BY_RATIO + "[economy]\ndiscount_rate = 0.03"
    book = make_book(tmp_path, settings, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(book, "2025Q3")
    append(book, policies="L,long,2025-10-01,2030-09-30,7300,0,\n")
    quarterclose.close(book, "2025Q4")
    rows = quarterclose.scenarios(book, only=["curve +100bp"]).scenarios
    assert figure(rows, "curve +100bp", "csm") == 0 < figure(rows, "curve +100bp", "profit")


def test_a_book_without_policies_has_a_change_in_profit_but_no_profit(tmp_path):
    claims = CLAIMS.replace("policy_id", "segment").replace("P1", "home").replace("P2", "home")
    book = make_book(tmp_path, claims=claims)
    quarterclose.close(book, "2025Q4", scenarios=True)
    rows = quarterclose.scenarios(book, only=["severity +10%"]).scenarios
    assert figure(rows, "base", "profit", column="base") is None
    assert figure(rows, "severity +10%", "profit") == pytest.approx(
        -figure(rows, "severity +10%", "liability")
    )
    quarterclose.sign_off(book, "2025Q4-001", "A. Actuary")
    quarterclose.close(book, "2025Q4", reason="Audit", restate=True)
    assert table(book, "scenarios").equals(table(book, "scenarios", "2025Q4-001"))


def test_expenses_alone_make_no_result(tmp_path):
    book = make_book(tmp_path, "[pricing]\nexpense_ratio = 0.1", policies=POLICIES)
    quarterclose.close(book, "2025Q4")
    assert table(book, "headline").select("reserve", "result").row(0) == (None, None)


def test_a_claim_above_its_retention_grows_at_the_reinsurers_cost(tmp_path):
    treaty = SETTINGS[SETTINGS.index("    [[reinsurance]]") :]
    policies = (
        "policy_id,segment,inception_date,expiry_date,premium\nP,home,2025-01-01,2025-03-31,2000"
    )
    claims = "claim_id,policy_id,accident_date,transaction_date,paid,case_reserve\nC,P,2025-01-10,2025-01-20,100,900"
    book = make_book(tmp_path, BY_RATIO + treaty, policies=policies, claims=claims)
    quarterclose.close(book, "2025Q1")
    rows = quarterclose.scenarios(book, only=["severity +10%"]).scenarios
    changes = [figure(rows, "severity +10%", "reserve", basis) for basis in ("gross", "net")]
    assert changes == pytest.approx([90, 0])
