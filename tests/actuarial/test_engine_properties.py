"""What must hold over the life of any group. Each example is a book of random groups."""

import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from polars import col

from quarterclose.actuarial.curves import Curve, Curves
from quarterclose.actuarial.ifrs17.engine import held, tidy
from quarterclose.actuarial.ifrs17.engine.general import roll_general
from quarterclose.actuarial.ifrs17.engine.incurred import CLAIM_FLOWS, roll_incurred
from quarterclose.actuarial.ifrs17.engine.state import BALANCES, KINDS, Period, State, as_flows
from quarterclose.actuarial.ifrs17.engine.variable_fee import roll_variable_fee

IDS = [f"g{number:02}" for number in range(40)]
PERIODS = 5
rates = st.lists(st.floats(-0.02, 0.12), min_size=3, max_size=3)
lives = given(
    seed=st.integers(0, 2**32),
    spots=st.lists(rates, min_size=PERIODS + 1, max_size=PERIODS + 1),
    step=st.sampled_from([0.25, 1.0]),
    oci=st.booleans(),
)
seeded = settings(max_examples=6, derandomize=True, deadline=None, phases=[Phase.generate])


def same(left, right):
    assert_allclose(left, right, atol=1e-7, rtol=0)


def curves_of(spots, step):
    maturities = np.array([0.5, 1.0, 3.0])
    return [Curve(maturities, np.array(spot), n * step) for n, spot in enumerate(spots)]


def shaken(flows, rng):
    return flows.with_columns(col("amount") * rng.uniform(0.4, 1.6, len(flows)))


def new_business(rng, start, step):
    """Two tranches a group, recognised within the period, about half of them onerous."""
    contracts = pl.DataFrame({"group_id": IDS * 2}).with_columns(
        recognised=rng.uniform(start, start + step, 2 * len(IDS)),
        ra=rng.uniform(0, 20, 2 * len(IDS)),
    )
    rows = contracts.join(pl.DataFrame({"kind": KINDS * 2}), how="cross")
    incurred = rng.uniform(rows["recognised"].to_numpy(), PERIODS * step)
    late = col("kind").is_in(["claim", "expense"]) * pl.Series(rng.uniform(0, 2, len(rows)))
    return contracts, rows.with_columns(
        incurred=incurred,
        time=pl.Series(incurred) + late,
        amount=pl.Series(rng.uniform(0, 100, len(rows))) * (1 + 3 * (col("kind") == "premium")),
    )


def next_period(rng, state, curve, number, step):
    def draw(most):
        return rng.uniform(0, most, len(IDS))

    going = number < PERIODS
    facts = {"ra": draw(30) * going, "ra_before_revision": draw(30) * going}
    facts |= {"coverage_units": draw(1), "future_coverage_units": draw(3) * going}
    facts |= {"actual_premium": draw(300), "actual_acquisition": draw(40), "future_share": draw(1)}
    facts |= {"actual_claims": draw(90), "actual_investment_component": draw(50)}
    facts |= {"underlying_gain": draw(60) - 30, "default_rate": draw(0.1)}
    new = new_business(rng, state.time, step)
    contracts, flows = new if number <= 2 else (table.clear() for table in new)
    financial = shaken(pl.concat([state.flows, as_flows(flows)]), rng)
    groups = pl.DataFrame({"group_id": IDS, **facts})
    return Period(number * step, curve, groups, contracts, flows, financial, shaken(financial, rng))


def check_tidy(roll):
    result, steps, lines = roll.result, tidy.movements(roll), tidy.analysis(roll)

    def total(rows):
        return rows.group_by("group_id").agg(col("amount").sum()).sort("group_id")["amount"]

    for name in ("lrc", "loss_component"):
        same(
            total(steps.filter(component=name)),
            result[f"closing_{name}"] - result[f"opening_{name}"],
        )
    for name in ("pv", "ra", "csm"):
        same(total(lines.filter(col("line") != "closing", block=name)), result[f"closing_{name}"])
    same(total(lines.filter(block="revenue")), result["revenue"])
    same(total(lines.filter(col("line") != "loss", block="new_business")), result["new_loss"])
    same(total(lines.filter(line="changes_adjusting_csm")), 0)
    finance = steps.filter(col("step").is_in(["interest_unwind", "rate_change"]))
    same(total(finance), result["pnl_finance"] + result["oci_expense"])


@pytest.mark.parametrize("model", ["general", "variable_fee", "held"])
@seeded
@lives
def test_income_equals_cash_and_every_balance_ends_at_nil(model, seed, spots, step, oci):
    rng, curves = np.random.default_rng(seed), curves_of(spots, step)
    locked = Curves.of({group: curves[n % 2] for n, group in enumerate(IDS)})
    shares = pl.DataFrame({"group_id": IDS, "underlying": IDS, "share": 0.5})
    state = gross = State(0.0, curves[0])
    unpaid = 0.0
    for number, curve in enumerate(curves[1:], 1):
        period = next_period(rng, state, curve, number, step)
        if model == "general":
            roll = roll_general(state, period, locked, oci=oci)
        elif model == "variable_fee":
            roll = roll_variable_fee(state, period, locked)
        else:
            underlying = roll_general(gross, period, locked)
            gross, recovery = underlying.closing, held.loss_recovery(underlying.result, shares)
            roll = held.roll_held(state, period, locked, recovery, oci=oci)
        result = roll.result
        if number > 1:
            for name in ("pv", "oci"):
                same(result[f"opening_{name}"], state.groups[name])
        state = roll.closing
        unpaid = unpaid + result["net_cash"] - result["comprehensive_income"]
        same(unpaid, result["closing_total"])
        check_tidy(roll)
        if model == "held":
            same(state.groups["loss_component"], -0.5 * gross.groups["loss_component"])
        else:
            same(np.minimum(state.groups["csm"], state.groups["loss_component"]), 0)
            assert result.filter(col("loss_released") > 0)["revenue"].ge(-1e-9).all()
    same(unpaid, 0)
    same(state.groups.select(BALANCES), 0)
    assert state.flows.is_empty()


@seeded
@lives
def test_incurred_claims_cost_what_is_paid_and_leave_no_balance(seed, spots, step, oci):
    rng, curves = np.random.default_rng(seed), curves_of(spots, step)
    locked = Curves.of({str(number): curve for number, curve in enumerate(curves)})
    claims = ra = CLAIM_FLOWS.to_frame()
    owed = accumulated = 0.0
    for number in range(1, PERIODS + 1):
        start, end = (number - 1) * step, number * step
        new = pl.DataFrame({"group_id": IDS * 3, "incurral": str(number), "current": True})
        new = new.with_columns(time=rng.uniform(start, PERIODS * step, len(new)), amount=100.0)
        expected = shaken(pl.concat([claims.with_columns(current=False), new]), rng)
        left, paid = expected.filter(col("time") > end), expected.filter(col("time") <= end)
        closing_ra = shaken(left, rng)
        result = roll_incurred(
            claims,
            left,
            paid,
            ra,
            closing_ra,
            start=start,
            end=end,
            opening_curve=curves[number - 1],
            closing_curve=curves[number],
            locked=locked if oci else None,
        )
        claims, ra = left, closing_ra
        finance = result["pnl_finance"] + result["oci_expense"]
        same(finance, result["interest_unwind"] + result["rate_change"])
        owed = owed + result["service_expense"] + finance + result["claims_paid"]
        accumulated = accumulated + result["oci_expense"]
        same(owed, result["closing_pv"] + result["closing_ra"])
        same(accumulated, result["closing_oci"])
    same(owed, 0)
    same(accumulated, 0)
