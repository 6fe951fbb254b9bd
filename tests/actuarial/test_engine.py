"""Small cases of the measurement engine, worked out on paper."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ifrs17_replay import GROUP, NIL, claims_of, flows_of, recognising, row
from pytest import approx

from quarterclose.actuarial.curves import Curve, Curves
from quarterclose.actuarial.ifrs17.engine import held, tidy
from quarterclose.actuarial.ifrs17.engine.finance_allocation import level_constant
from quarterclose.actuarial.ifrs17.engine.general import roll_general, transition
from quarterclose.actuarial.ifrs17.engine.incurred import incurred_movements, roll_incurred
from quarterclose.actuarial.ifrs17.engine.state import Period, State
from quarterclose.actuarial.ifrs17.engine.variable_fee import roll_variable_fee
from quarterclose.errors import InputError

TEN = Curve.flat(0.1)
AT_TEN, AT_NIL = Curves.of({GROUP: TEN}), Curves.of({GROUP: NIL})


def year(curve, end=1.0, **facts):
    usual = {"ra": 0, "coverage_units": 1, "future_coverage_units": 1}
    return Period(end, curve, row(**usual | facts))


def check(result, **expected):
    assert result.select(list(expected)).row(0, named=True) == approx(expected)


def test_a_curve_rolls_along_its_forwards_and_continues_the_last():
    curve = Curve(np.array([1.0, 2.0]), np.array([0.02, 0.04]), observed=10.0)
    forward = 1.04**2 / 1.02
    assert curve.discount([0.5, 3]) == approx([1.02**-0.5, 1 / 1.04**2 / forward])
    assert curve.value([12, 10.5], 11) == approx([1 / forward, 1])
    assert curve.with_premium(0.01).discount(2) == approx(1.05**-2)
    stored = Curves(Curves.of({"sloped": curve, "flat": TEN}).table)
    numbers = stored.find(pl.Series(["sloped", "flat", "sloped", "sloped"]))
    values = stored.value(numbers, [12, 12, 500, 10], [11, 11, 499, 9])
    assert values == approx([1 / forward, 1 / 1.1, 1 / forward, 1 / 1.02])


def test_two_curves_cannot_share_a_key():
    with pytest.raises(InputError, match="Two different curves"):
        Curves(pl.concat([TEN.to_frame("a"), NIL.to_frame("a")]))


def test_incurred_claims_separate_interest_rates_and_service():
    opening = claims_of({GROUP: [(1, 55), (2, 121)]}, False)
    closing = pl.concat(
        [claims_of({GROUP: [(2, 126)]}, False), claims_of({GROUP: [(2, 21)]}, True)]
    )
    result = roll_incurred(
        opening,
        closing,
        row(amount=60).with_columns(current=False),
        row(amount=9),
        closing.with_columns(amount=pl.Series([6.0, 1.0])),
        start=0,
        end=1,
        opening_curve=TEN,
        closing_curve=Curve.flat(0.05, 1),
        locked=AT_TEN,
    )
    check(result, opening_pv=150, interest_unwind=15, rate_change=121 / 1.05 - 110, closing_pv=140)
    check(result, current_service=20, past_service=5 + 5 / 1.05, ra_past_service=-3)
    check(result, closing_oci=140 - 147 / 1.1, pnl_finance=15 + 26 / 1.1 - 26 / 1.05)
    assert incurred_movements(result)["amount"].sum() == approx(147 - 159)


def test_new_business_earns_interest_from_its_own_recognition():
    opening = transition(0, TEN, row(ra=0, csm=100), flows_of({}))
    flows = flows_of({"premium": [(1, 150)], "claim": [(3, 121)]}).with_columns(recognised=1.0)
    period = replace(year(TEN, 2), new_contracts=row(recognised=1, ra=0), new_flows=flows)
    result = roll_general(opening, period, AT_TEN).result
    check(result, new_csm=50, csm_interest=21 + 5, interest_unwind=10, closing_csm=88)


def test_onerous_new_business_uses_up_the_groups_margin_first():
    opening = transition(0, NIL, row(ra=0, csm=30), flows_of({}))
    period = recognising(year(NIL), flows_of({"premium": [(0, 50)], "claim": [(2, 100)]}), 0)
    check(roll_general(opening, period, AT_NIL).result, new_csm=-30, new_loss=20, closing_csm=0)


def test_a_claim_leaves_remaining_coverage_when_incurred():
    flows = flows_of({"claim": [(2, 121)]}).with_columns(incurred=0.5)
    roll = roll_general(transition(0, TEN, row(ra=0), flows), year(TEN, actual_claims=0), AT_TEN)
    check(roll.result, expected_claims=110, interest_unwind=10, closing_pv=0, service_expense=0)
    assert roll.closing.flows.is_empty()


def test_variances_go_to_the_margin_only_for_future_service():
    flows = flows_of({"premium": [(0, 100)], "acquisition": [(0, 10)], "claim": [(2, 50)]})
    period = year(NIL, actual_premium=120, actual_acquisition=14, future_share=0.75)
    result = roll_general(State(0, NIL), recognising(period, flows, 0), AT_NIL).result
    check(result, future_service_csm=15 - 3, premium_experience=5, csm_released=26)
    check(result, acquisition_recovered=6.5, acquisition_amortised=7.5, revenue=26 + 6.5 + 5)


def test_the_oci_option_keeps_the_locked_rate_in_profit_or_loss():
    opening = transition(0, TEN, row(ra=0), flows_of({"claim": [(2, 121)]}))
    result = roll_general(opening, year(Curve.flat(0, 1)), AT_TEN, oci=True).result
    check(result, pnl_finance=10, oci_expense=11, closing_pv=121)


@pytest.mark.parametrize(("fair_value", "csm", "loss"), [(130, 25, 0), (90, 0, 15)])
def test_transition_at_fair_value(fair_value, csm, loss):
    state = transition(0, TEN, row(ra=5, fair_value=fair_value), flows_of({"claim": [(1, 110)]}))
    check(state.groups, csm=csm, loss_component=loss)


def test_the_margin_is_spread_over_the_years_ahead():
    roll = roll_general(transition(0, NIL, row(ra=0, csm=80), flows_of({})), year(NIL), AT_NIL)
    units = pl.DataFrame({"group_id": GROUP, "time": [1.0, 1.5, 2.0, 2.5], "units": [9, 1, 2, 1]})
    lines = tidy.analysis(roll, units).filter(block="csm_release")
    assert lines.select("line", "amount").rows() == [("1", 30), ("2", 10)]


def test_a_fall_in_the_variable_fee_beyond_the_margin_is_a_loss():
    flows = flows_of({"investment_component": [(2, 100)]})
    opening = transition(0, NIL, row(ra=0, csm=10), flows)
    period = year(NIL, underlying_gain=-25, underlying_income=5)
    result = roll_variable_fee(opening, period, AT_NIL).result
    check(result, closing_csm=0, onerous_losses=15, pnl_finance=5, oci_expense=-30)


def test_a_change_in_default_risk_is_a_loss_and_leaves_the_margin_alone():
    groups = row(ra=0, csm=8, default_rate=0.01)
    opening = held.transition(0, NIL, groups, flows_of({"claim": [(2, 200)]}))
    check(opening.groups, pv=-198)
    result = held.roll_held(opening, year(NIL, default_rate=0.05), AT_NIL).result
    check(result, closing_pv=-190, default_risk=8, future_service_csm=0, profit=4 - 8)


def test_the_level_rate_values_several_payments():
    constant = level_constant(np.array([100.0]), np.array([[10.0, 110.0]]), np.array([1.0, 2.0]))
    assert constant == approx([1.1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": row(coverage_units=1, future_coverage_units=1)}, "`ra` is missing"),
        ({"groups": year(NIL, coverage_units=-1).groups}, "negative"),
        ({"groups": pl.concat([year(NIL).groups] * 2)}, "several"),
        ({"revised": flows_of({"claims": [(2, 1)]})}, "Did you mean 'claim'"),
        ({"revised": flows_of({"claim": [(2, 1)]}, "other")}, "not recognised: other"),
        ({"revised": flows_of({"claim": [(None, 1)]})}, "`time` is missing"),
        ({"new_contracts": row(recognised=2, ra=0)}, "outside the period"),
        ({"end": -1}, "ends before"),
    ],
)
def test_unusable_input_is_refused(change, message):
    opening = transition(0, NIL, row(ra=0), flows_of({}))
    with pytest.raises(InputError, match=message):
        roll_general(opening, replace(year(NIL), **change), AT_NIL)


def test_a_missing_curve_and_a_double_opening_are_refused():
    with pytest.raises(InputError, match="No curve is locked in for group"):
        roll_general(transition(0, NIL, row(ra=0), flows_of({})), year(NIL), Curves.of({}))
    with pytest.raises(InputError, match="not both"):
        transition(0, NIL, row(ra=0, csm=1, loss_component=1), flows_of({}))
