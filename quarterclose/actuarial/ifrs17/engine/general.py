"""Remaining coverage under the general model [32-52]."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.curves import Curve, Curves
from quarterclose.actuarial.ifrs17.engine.fulfilment import (
    BENEFITS,
    NET,
    Accretion,
    Flows,
    Groups,
    Values,
    accretion,
    new_risk_adjustment,
    value_flows,
)
from quarterclose.actuarial.ifrs17.engine.margin import Finance, close, roll_margin
from quarterclose.actuarial.ifrs17.engine.state import Period, Roll, State
from quarterclose.actuarial.ifrs17.engine.tables import aligned, column
from quarterclose.errors import InputError, listing


def roll_general(
    opening: State,
    period: Period,
    locked: Curves,
    *,
    oci: bool = False,
    csm_rates: Curves | None = None,
) -> Roll:
    """One period of every group. A first period opens from `State(time, curve)`.

    `locked` holds each group's curve at recognition under its `curve_key`. `csm_rates` replaces it
    for interest on the CSM, where cash flows vary with underlying items [B72(b)]. `oci` takes the
    option of 88(b). The result has `group_id` and these columns:

    - balances, each as `opening_` and `closing_`: `pv`, `ra`, `csm`, `total` (those three),
      `loss_component`, `lrc` (the total less it), `oci`; and `closing_acquisition_unamortised`;
    - new business: `new_inflows` (negative), `new_outflows`, `new_acquisition`, `new_pv` (those
      three), `new_ra`, `new_csm`, `new_loss`;
    - finance: `interest_unwind`, `market_change`, `current_less_locked`, `finance_pv` (those
      three), `csm_interest`; the loss component's parts, `loss_unwind` and `loss_rate_change`;
      and the whole again as `pnl_finance` and `oci_expense`;
    - future service: `future_service_pv` (with `future_service_variance` in it),
      `future_service_ra`, `future_service_csm`, `future_service_loss`;
    - `loss_allocated`, the loss component's run-off: `loss_released` through revenue, and
      `loss_transferred` outside it, as an investment component;
    - `revenue`: `expected_claims` (with expenses), `ra_released`, `csm_released`,
      `acquisition_recovered` and `premium_experience`, less `loss_released`;
    - `service_expense`: `incurred_claims`, `acquisition_amortised` (`acquisition_recovered` and
      `acquisition_experience`) and `onerous_losses`, less `loss_released`;
    - `net_cash`: `premiums_received` less `acquisition_paid`, `investment_component` and
      `incurred_claims`;
    - `service_result`, `profit`, `comprehensive_income`.
    """
    groups = Groups.of(opening, period)
    values, flows = value_flows(opening, period, groups, locked)
    finance = locked_in_finance(values, accretion(opening, period, groups, locked, csm_rates), oci)
    result = roll_margin(groups, values, new_risk_adjustment(period, groups), finance)
    return close(period, groups, result, flows)


def locked_in_finance(values: Values, interest: Accretion, oci: bool) -> Finance:
    """Financial changes are finance; the margin moves at locked-in rates [B72, B96, B97]."""
    pnl, opening_oci, closing_oci = _split_finance(values, oci)
    return Finance(
        interest_unwind=values.interest_unwind @ NET,
        market_change=values.market_change @ NET,
        current_less_locked=values.current_less_locked @ NET,
        future_service=values.revision @ NET,
        benefits_unwind=values.interest_unwind @ BENEFITS,
        benefits_market_change=values.market_change @ BENEFITS,
        csm_rate=interest.rate,
        new_margin_interest=-(interest.on_new_flows @ NET + interest.on_new_ra),
        pnl=pnl,
        opening_oci=opening_oci,
        closing_oci=closing_oci,
    )


def _split_finance(values: Values, oci: bool) -> tuple[Floats, Floats, Floats]:
    """Finance on the present value in profit or loss; the opening and closing OCI [88, B130]."""
    if oci:
        opening = values.opening - values.opening_locked
        closing = values.closing - values.closing_locked
        return values.locked_finance @ NET, opening @ NET, closing @ NET
    whole = (values.interest_unwind + values.market_change + values.current_less_locked) @ NET
    return whole, np.zeros_like(whole), np.zeros_like(whole)


def transition(
    time: float,
    curve: Curve,
    groups: pl.DataFrame,
    flows: pl.DataFrame,
    locked: Curves | None = None,
) -> State:
    """A state for groups already in force at `time`, whose remaining `flows` are `FLOWS`.

    `groups` has `group_id` and `ra`, and optionally `csm`, `loss_component`,
    `acquisition_unamortised` (all nil by default) and `curve_key` (`group_id`). Where it gives a
    `fair_value`, the margin is that less the fulfilment cash flows [C20]. Pass `locked` under the
    OCI option: the opening OCI is then the value on `curve` less that on the locked-in curve.
    """
    groups = aligned(groups, groups["group_id"].unique().sort())
    ids = groups["group_id"]
    keys = groups["curve_key"].cast(pl.String).fill_null(ids) if "curve_key" in groups else ids
    rows = Flows(flows, ids)
    pv, ra = rows.current(curve, time) @ NET, column(groups, "ra")
    csm, loss = column(groups, "csm", 0.0), column(groups, "loss_component", 0.0)
    if (wrong := (np.minimum(csm, loss) != 0)).any():
        raise InputError(
            "A group opens with a CSM or a loss component, not both and neither negative: "
            f"{listing(ids.filter(wrong))}."
        )
    margin = csm - loss
    if "fair_value" in groups:
        valued = groups["fair_value"].is_not_null().to_numpy()
        margin = np.where(valued, column(groups, "fair_value", 0.0) - pv - ra, margin)
    pnl_basis = pv if locked is None else rows.locked(locked, locked.find(keys), time) @ NET
    balances = {
        "group_id": ids,
        "curve_key": keys,
        "pv": pv,
        "ra": ra,
        "csm": np.maximum(margin, 0.0),
        "loss_component": np.maximum(-margin, 0.0),
        "acquisition_unamortised": column(groups, "acquisition_unamortised", 0.0),
        "oci": pv - pnl_basis,
    }
    return State(time, curve, pl.DataFrame(balances), rows.table)
