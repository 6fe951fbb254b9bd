import json
import logging
import os
import sys
import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from support import SHARED, needs_shared, written

from quarterclose.api.lapses import lapse, lapse_study
from quarterclose.cli.main import main

SMALL = """
    Months,Lapsed,Cause,Sex,Premium,Now,Next
    6,yes,surrender,F,100,3%,2%
    12,No,death,M,200,3%,3%
    12,TRUE,paid up,M,300,3%,3%
    18,0,,F,100,3%,1.5%
    24,1.0,surrender,F,300,3%,2%
    30,n,in force,M,100,3%,2.5%
"""
COLUMNS = "--duration Months --event Lapsed"


@pytest.fixture
def run(monkeypatch, capsys):
    """The command, in this process: its exit code, output and messages."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("os.environ", dict(os.environ))
    monkeypatch.setattr(logging.getLogger("quarterclose"), "propagate", True)

    def run(file, flags, *more):
        monkeypatch.setattr(
            sys, "argv", ["quarterclose", "lapse", str(file), *flags.split(), *map(str, more)]
        )
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@needs_shared
def test_reference_values():
    reference = json.loads((SHARED / "life/lapse_reference.json").read_text())
    study = lapse_study(
        SHARED / "life/uslapseagent.parquet",
        "duration",
        "termination.cause",
        lapse_values=["surrender"],
        competing_values=["death", "other"],
        factors=[*reference["base_levels"], "annual.premium"],
    )
    expected = pl.DataFrame(reference["kaplan_meier"])
    curve = study.survival(expected["quarters"].to_list())
    assert curve[
        "at_risk", "survival", "std_error", "cumulative_incidence"
    ].to_numpy() == pytest.approx(
        expected[
            "at_risk", "survival", "greenwood_se", "surrender_cumulative_incidence"
        ].to_numpy(),
        rel=1e-10,
    )
    for ties, values in reference["cox"].items():
        fitted = study.cox(ties, reference["base_levels"])
        assert dict(fitted.terms["term", "coefficient"].rows()) == pytest.approx(
            values["coef"], abs=1e-9
        )
        assert dict(fitted.terms["term", "std_error"].rows()) == pytest.approx(
            values["se"], abs=1e-9
        )
        assert fitted.log_partial_likelihood == pytest.approx(
            values["log_partial_likelihood"], rel=1e-12
        )


def test_the_command_prints_the_curve(run, tmp_path):
    code, output, _ = run(written(tmp_path, SMALL), f"{COLUMNS} --format json")
    curve = pl.DataFrame(json.loads(output))
    assert (code, curve.columns[:3]) == (0, ["time", "at_risk", "survival"])
    assert curve["time", "at_risk"].rows() == [(6, 6), (12, 5), (18, 3), (24, 2), (30, 1)]
    assert curve["survival"].to_list() == pytest.approx([5 / 6, 2 / 3, 2 / 3, 1 / 3, 1 / 3])


def test_text_events_groups_and_workbooks(tmp_path):
    book = tmp_path / "policies.xlsx"
    pl.read_csv(written(tmp_path, SMALL)).write_excel(book)
    curve = lapse(
        book,
        "months",
        "cause",
        lapse_values=["Surrender", "paid up"],
        competing_values=["death"],
        by="Sex",
    )
    last = curve.group_by("group", maintain_order=True).last()
    assert last["group"].to_list() == ["F", "M"]
    assert last["survival"].to_list() == pytest.approx([0, 2 / 3])
    assert last["cumulative_incidence"].to_list() == pytest.approx([1, 1 / 3])


def test_yield_decrease_by_hand(run, tmp_path):
    flags = f"{COLUMNS} --view yield-decrease --credited Now --next-credited Next --premium Premium --format json"
    steady, falling = json.loads(run(written(tmp_path, SMALL), f"{flags} --clusters 1")[1])
    assert (steady["rate"], falling["multiple"], falling["premium_multiple"]) == pytest.approx(
        (1 / 3, 2, 0.8 / 0.5)
    )
    assert sum(row["policies"] for row in json.loads(run(tmp_path / "file.csv", flags)[1])) == 6


def test_assumptions_are_toml(run, tmp_path):
    flags = f"{COLUMNS} --unit months --min-exposure 2 --premium Premium --by-premium --assumptions"
    _, output, messages = run(written(tmp_path, SMALL), flags, 'whole "life"')
    assert tomllib.loads(output) == {
        "life": {"products": {'whole "life"': {"lapse": pytest.approx([4 / 11, 0.75], abs=1e-6)}}}
    }
    assert "Policy year 3 is too thinly observed" in messages


def test_a_series_is_joined_by_month(run, tmp_path):
    """A month's lapses follow the yield of the month before, and the yields start a year late."""
    rng = np.random.default_rng(0)
    market, gone = rng.uniform(0.01, 0.05, 60), np.full(20_000, 61.0)
    for month in range(1, 60):
        gone[(gone == 61) & (rng.random(20_000) < market[month - 1] / 2)] = month + 0.5
    policies, yields = tmp_path / "policies.parquet", tmp_path / "yields.csv"
    pl.DataFrame({"Months": gone, "Lapsed": gone < 61, "Issued": date(2020, 1, 1)}).write_parquet(
        policies
    )
    months = np.arange("2020-01", "2025-01", dtype="M8[M]").astype(str)
    series = pl.DataFrame({"Month": months, "Yield (%)": market * 100})
    series.write_csv(yields)
    flags = f"{COLUMNS} --unit months --issue-date Issued --series {yields}"
    product = tomllib.loads(run(policies, f"{flags} --assumptions term")[1])["life"]["products"][
        "term"
    ]
    assert product["lapse_yield"] == pytest.approx(market.mean(), abs=0.002)
    assert set(product) == {"lapse", "lapse_per_yield", "lapse_yield"}
    series[12:].write_csv(yields)
    terms = json.loads(run(policies, f"{flags} --view var --lags 1 --format json")[1])
    assert terms[2]["term"] == "series lag 1"
    assert terms[2]["coefficient"] == pytest.approx(0.5, abs=0.05)
    for broken, view, message in (
        (series.filter(pl.col("Month") != "2022-03"), "--view granger", "no value for 2022-03"),
        (pl.concat([series, series]), "--view granger", "row 62: 2020-01-31 comes again"),
        (series.rename({"Yield (%)": "yield"}), "--assumptions term", "Write 3% as 0.03"),
    ):
        broken.write_csv(yields)
        code, _, messages = run(policies, f"{flags} {view}")
        assert (code, message in messages) == (2, True), messages


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("-1,1,,F,1,0,0", "", "file.csv, row 8: Months is -1.0, and cannot be negative"),
        ("soon,1,,F,1,0,0", "", "row 8: Months 'soon' is not a number"),
        (",1,,,,,", "", "row 8: Months is blank"),
        ("1,2,,F,1,0,0", "", "row 8: Lapsed is 2"),
        ("1,,,F,1,0,0", "", "row 8: Lapsed is blank"),
        ("1,1,,F,,0,0", "--premium Premium", "row 8: Premium is blank"),
        (
            "1,1,,F,1,3,2",
            "--credited Now --next-credited Next",
            "row 8: Now is 3.0, outside 0 to 1",
        ),
        ("1,1,,F,l00,0,0", "--view cox --factors Premium", "row 8: Premium 'l00' is not a number"),
        ("1,0,,X,1,0,0", "--view cox --factors Sex", "No policy with Sex 'X' lapsed"),
        ("365,1,,F,1,0,0", "--unit years", "over 120 years"),
        ("", "--entry Premium", "row 2: the entry, 100.0, is after the duration"),
        ("", "--duration Month", "which --duration names. Did you mean 'Months'"),
        ("", "--event Cause --lapse-values surender", "Did you mean 'surrender'"),
        ("", "--assumptions term", "--unit"),
        ("", "--view months --unit months", "--issue-date"),
        ("", "--factors Sex", "use --view cox"),
        ("", "--view cox --factors Sex --by Sex", "takes no --by"),
    ],
)
def test_refusals(run, tmp_path, row, flags, message):
    code, output, messages = run(written(tmp_path, f"{SMALL}    {row}\n"), f"{COLUMNS} {flags}")
    assert (code, output) == (2, "")
    assert message in messages
