"""The contractual service margin and the loss component [38, 44, 47-52, B119]."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.ifrs17.engine.fulfilment import (
    ACQUISITION,
    BENEFITS,
    CLAIM,
    EXPENSE,
    INVESTMENT,
    NET,
    PREMIUM,
    SERVICE,
    Groups,
    Values,
)
from quarterclose.actuarial.ifrs17.engine.state import BALANCES, Period, Roll, State
from quarterclose.actuarial.ifrs17.engine.tables import column
from quarterclose.errors import InputError


@dataclass(frozen=True)
class Finance:
    """Where the general model and the variable fee approach differ, with an entry a group."""

    interest_unwind: Floats
    market_change: Floats
    current_less_locked: Floats
    future_service: Floats  # the change in present value that goes to the margin
    benefits_unwind: Floats  # the parts in which the loss component shares
    benefits_market_change: Floats
    csm_rate: Floats  # interest on one unit of opening margin
    new_margin_interest: Floats
    pnl: Floats  # the finance expense on the present value that stays in profit or loss
    opening_oci: Floats
    closing_oci: Floats


def absorb(csm: Floats, loss_component: Floats, increase: Floats) -> tuple[Floats, Floats]:
    """The changes in the CSM and the loss component when fulfilment cash flows `increase`.

    Bad news uses up the CSM first [44(c), 48]; good news clears the loss component first [50(b)].
    """
    margin = csm - loss_component - increase
    return np.maximum(margin, 0.0) - csm, np.maximum(-margin, 0.0) - loss_component


def coverage_share(given: pl.DataFrame) -> Floats:
    """This period's coverage units over this period's and the future's [B119]."""
    units, future = column(given, "coverage_units"), column(given, "future_coverage_units")
    if (negative := (units < 0) | (future < 0)).any():
        raise InputError(f"Coverage units of {given['group_id'].filter(negative)[0]} are negative.")
    return divide(units, units + future, otherwise=1.0)


def experience(given: pl.DataFrame, released: Floats) -> dict[str, Floats]:
    """Actual amounts, and their variances split between future and current service [B96, B97]."""
    premium = column(given, "actual_premium", released[:, PREMIUM])
    acquisition = column(given, "actual_acquisition", released[:, ACQUISITION])
    investment = column(given, "actual_investment_component", released[:, INVESTMENT])
    more_premium, more_cost = premium - released[:, PREMIUM], acquisition - released[:, ACQUISITION]
    future = column(given, "future_share", 1.0)
    return {
        "premiums_received": premium,
        "acquisition_paid": acquisition,
        "investment_component": investment,
        "expected_claims": released @ SERVICE,
        "incurred_claims": column(given, "actual_claims", released[:, CLAIM])
        + column(given, "actual_expenses", released[:, EXPENSE]),
        "premium_experience": (1 - future) * more_premium,
        "acquisition_experience": (1 - future) * more_cost,
        "future_service_variance": future * (more_cost - more_premium)
        + (investment - released[:, INVESTMENT]),
    }


def roll_margin(groups: Groups, values: Values, new_ra: Floats, finance: Finance) -> pl.DataFrame:
    """New business, interest, the loss allocation, changes in estimates and last the release."""
    given, share = groups.given, coverage_share(groups.given)
    ended = column(given, "future_coverage_units") == 0
    actual = experience(given, values.released)
    opening_ra, opening_csm, opening_loss = map(groups.balance, ("ra", "csm", "loss_component"))
    closing_ra = column(given, "ra")
    unrevised_ra = column(given, "ra_before_revision", closing_ra)
    ra_released = opening_ra + new_ra - unrevised_ra

    # New business [38, 47]. Only the part of its margin that became CSM earns interest.
    new_fcf = values.new @ NET + new_ra
    new_csm, new_loss = absorb(opening_csm, opening_loss, new_fcf)
    csm, loss = np.maximum(opening_csm + new_csm, 0.0), np.maximum(opening_loss + new_loss, 0.0)
    interest = opening_csm * finance.csm_rate
    interest = interest + divide(new_csm, -new_fcf) * finance.new_margin_interest
    csm_interest = np.where(csm > 0, np.maximum(interest, -csm), 0.0)

    # The loss component shares in finance [51(c)], then in claims and risk released [51(a), (b)].
    ratio = np.clip(
        divide(loss, (values.opening + values.new) @ BENEFITS + opening_ra + new_ra), 0, 1
    )
    loss_unwind = np.maximum(ratio * finance.benefits_unwind, -loss)
    loss_rate_change = np.maximum(ratio * finance.benefits_market_change, -(loss + loss_unwind))
    loss = loss + loss_unwind + loss_rate_change
    served = actual["expected_claims"] + ra_released
    to_serve = served + values.remaining @ SERVICE + unrevised_ra
    allocated = loss * np.where(to_serve > 0, np.clip(divide(served, to_serve), 0, 1), share)

    future_pv = finance.future_service + actual["future_service_variance"]
    future_ra = closing_ra - unrevised_ra
    csm, loss = csm + csm_interest, loss - allocated
    future_csm, future_loss = absorb(csm, loss, future_pv + future_ra)
    csm, loss = csm + future_csm, loss + future_loss
    last_allocation = np.where(ended, loss, 0.0)  # nothing outlives the cover [52]

    # Acquisition cash flows, undiscounted and as now expected, come back through revenue [B125].
    unamortised = (
        groups.balance("acquisition_unamortised")
        + values.new_undiscounted[:, ACQUISITION]
        + values.revision[:, ACQUISITION]
        + (actual["acquisition_paid"] - values.released[:, ACQUISITION])
        - actual["acquisition_experience"]
    )
    recovered = unamortised * np.where(ended, 1.0, column(given, "acquisition_share", share))
    figures = {
        "opening_pv": values.opening @ NET,
        "opening_ra": opening_ra,
        "opening_csm": opening_csm,
        "opening_loss_component": opening_loss,
        "opening_oci": finance.opening_oci,
        "new_inflows": -values.new[:, PREMIUM],
        "new_outflows": values.new @ BENEFITS,
        "new_acquisition": values.new[:, ACQUISITION],
        "new_ra": new_ra,
        "new_csm": new_csm,
        "new_loss": new_loss,
        "interest_unwind": finance.interest_unwind,
        "market_change": finance.market_change,
        "current_less_locked": finance.current_less_locked,
        "csm_interest": csm_interest,
        "loss_unwind": loss_unwind,
        "loss_rate_change": loss_rate_change,
        **actual,
        "future_service_pv": future_pv,
        "future_service_ra": future_ra,
        "future_service_csm": future_csm,
        "future_service_loss": future_loss,
        "ra_released": ra_released,
        "csm_released": csm * share,
        "loss_allocated": allocated + last_allocation,
        "acquisition_recovered": recovered,
        "pnl_finance": finance.pnl + csm_interest,
        "oci_expense": finance.closing_oci - finance.opening_oci,
        "closing_pv": values.closing @ NET,
        "closing_ra": closing_ra,
        "closing_csm": csm * (1 - share),
        "closing_loss_component": loss - last_allocation,
        "closing_acquisition_unamortised": unamortised - recovered,
        "closing_oci": finance.closing_oci,
    }
    return with_totals(pl.DataFrame({"group_id": groups.ids, **figures}))


def with_totals(result: pl.DataFrame) -> pl.DataFrame:
    """The subtotals of the statements [80, 83-85, B124]."""
    add, col = pl.sum_horizontal, pl.col
    return (
        result.with_columns(
            new_pv=add("new_inflows", "new_outflows", "new_acquisition"),
            finance_pv=add("interest_unwind", "market_change", "current_less_locked"),
            acquisition_amortised=add("acquisition_recovered", "acquisition_experience"),
            onerous_losses=add("new_loss", "future_service_loss"),
            revenue=add("expected_claims", "ra_released", "csm_released")
            + add("acquisition_recovered", "premium_experience")
            - col("loss_allocated"),
            net_cash=col("premiums_received")
            - add("acquisition_paid", "investment_component", "incurred_claims"),
            opening_total=add("opening_pv", "opening_ra", "opening_csm"),
            closing_total=add("closing_pv", "closing_ra", "closing_csm"),
        )
        .with_columns(
            service_expense=add("incurred_claims", "acquisition_amortised", "onerous_losses")
            - col("loss_allocated"),
            opening_lrc=col("opening_total") - col("opening_loss_component"),
            closing_lrc=col("closing_total") - col("closing_loss_component"),
        )
        .with_columns(service_result=col("revenue") - col("service_expense"))
        .with_columns(profit=col("service_result") - col("pnl_finance"))
        .with_columns(comprehensive_income=col("profit") - col("oci_expense"))
    )


def close(period: Period, groups: Groups, result: pl.DataFrame, flows: pl.DataFrame) -> Roll:
    balances = result.select(
        "group_id",
        groups.curve_keys.alias("curve_key"),
        **{name: f"closing_{name}" for name in BALANCES},
    )
    return Roll(State(period.end, period.curve, balances, flows), result)
