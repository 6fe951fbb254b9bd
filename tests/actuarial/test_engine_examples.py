"""The IASB's Illustrative Examples on IFRS 17, and the replay's reading of their schema."""

import json
import subprocess
import sys

import pytest
from ifrs17_replay import replay, takes_oci
from support import ROOT, SHARED, needs_shared

EXAMPLES = ["1A", "1B", "2A", "2B", "3A", "3B", "6", "7", "8", "9", "10"]
EXAMPLES += ["11A", "11B", "12A", "12B", "12C", "15A", "15B"]


@pytest.fixture(scope="module")
def cases():
    return json.loads((SHARED / "ifrs17" / "iasb_examples.json").read_text())["cases"]


@pytest.fixture(scope="module")
def replayed(cases, tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "cases.json"
    inputs = [{key: case[key] for key in ("id", "engine", "inputs")} for case in cases]
    path.write_text(json.dumps({"cases": inputs}))
    line = [sys.executable, ROOT / "tests" / "ifrs17_replay.py", path]
    return json.loads(subprocess.run(line, capture_output=True, check=True).stdout)


@needs_shared
@pytest.mark.parametrize("number", EXAMPLES)
def test_an_example_gives_its_unrounded_and_printed_figures(number, cases, replayed):
    (case,) = (case for case in cases if case["id"] == f"IE-{number}")
    figures = replayed[case["id"]]
    assert figures.keys() == case["expected"].keys()
    for period, expected in case["expected"].items():
        assert figures[period] == pytest.approx(expected, abs=1e-6, rel=0), period
    for printed in case["published"]:
        figure = figures[printed["period"]][printed["key"]]
        assert figure == pytest.approx(printed["printed"], abs=printed["tolerance"]), printed


@pytest.mark.parametrize("key", ["oci", "oci_option", "use_oci", "disaggregate", "OCI"])
def test_the_oci_option_has_several_spellings(key):
    assert takes_oci({key: True})
    assert not takes_oci({key: False, "association": True})


def test_discounted_claims_of_two_periods_each_keep_their_own_rate():
    periods = [
        {"name": "1", "end": 1, "curve": 0.10, "incurred": {"a": [[3, 121]]}},
        {"name": "2", "end": 2, "curve": 0.05, "incurred": {"b": [[2, 7], [3, 105]]}},
        {"name": "3", "end": 3, "curve": 0.01},
    ]
    inputs = {"coverage_years": 2, "curve": 0.0, "oci": True, "periods": periods}
    figures = replay({"engine": "paa", "inputs": inputs | {"cash_flows": {"premium": [[0, 300]]}}})

    def line(key):
        return [period[key] for period in figures.values()]

    assert line("incurred.pv") == pytest.approx([100, 107, 0])
    assert line("pnl.finance_expense") == pytest.approx([0, 10, 11 + 5])
    assert line("closing.oci_expense") == pytest.approx([0, 121 / 1.05 - 110, 0])
    assert sum(line("total_comprehensive_income")) == pytest.approx(300 - 121 - 112)


def test_an_onerous_group_with_instalments_recovers():
    inputs = {
        "coverage_years": 1,
        "curve": 0.0,
        "ra_rate": 0.1,
        "cash_flows": {"premium": [[0, 50], [0.5, 50]], "acquisition": [[0, 8]]},
        "unexpired_claims": [[1, 120]],
        "periods": [
            {"name": "Q1", "end": 0.25, "unexpired_claims": [[1, 90]]},
            {"name": "Q2", "end": 0.5, "unexpired_claims": [[1, 30]]},
        ],
    }
    first, second = replay({"engine": "paa", "inputs": inputs}).values()
    assert first["closing.lrc_excl_lc"] == pytest.approx(50 - 8 + 2 - 25)
    assert first["closing.loss_component"] == pytest.approx(99 - 50 - 19)
    assert second["closing.loss_component"] == 0
    assert second["loss_component.change"] == pytest.approx(-30)


def test_a_quarterly_onerous_group_recovers_on_moving_curves():
    periods = [
        {
            "name": f"Q{n}",
            "end": n / 4,
            "curve": [[0.5, 0.01 * n], [2, 0.05]],
            "ra": 20 - 5 * n,
            "coverage_units": 1,
            "future_coverage_units": 4 - n,
        }
        for n in range(1, 5)
    ]
    periods[1]["revised"] = {"claim": [[0.75, 10], [1, 10]]}
    flows = {
        "premium": [[0, 100], [0.5, 100]],
        "acquisition": [[0, 12]],
        "claim": [[n / 4, 60] for n in range(1, 5)],
    }
    inputs = {"coverage_years": 1, "curve": [[1, 0.02], [3, 0.04]], "risk_adjustment": 20}
    inputs |= {"oci_option": True, "cash_flows": flows, "periods": periods}
    initial, *quarters = replay({"engine": "gmm", "inputs": inputs}).values()

    def line(key):
        return [quarter[key] for quarter in quarters]

    assert initial["loss"] > quarters[0]["closing.loss_component"] > 0
    assert quarters[1]["closing.csm"] > quarters[1]["closing.loss_component"] == 0
    assert line("cash.net_inflow") == pytest.approx([28, -60, 90, -10])
    assert line("acquisition_amortisation") == pytest.approx([3] * 4)
    assert sum(line("total_comprehensive_income")) == pytest.approx(48)
    assert quarters[0]["oci.expense"] == pytest.approx(-sum(line("oci.expense")[1:]))
    assert quarters[0]["oci.expense"] != 0
