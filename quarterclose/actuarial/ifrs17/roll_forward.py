"""Movements from one valuation to the next [100, 103, 105].

A step ending in `_catch_up` is a change, since the opening close, in records dated before it.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.ifrs17.incurred_claims import present_values
from quarterclose.actuarial.ifrs17.remaining_coverage import FLOWS
from quarterclose.actuarial.periods import DAYS_A_YEAR, years_after

COMPONENTS = ["lrc", "loss_component", "lic_pv", "lic_ra"]
CATCH_UP = "_catch_up"


@dataclass(frozen=True)
class Valuation:
    """A segment's groups at one date, in the layouts `COVERAGE`, `INCURRED` and `CASH_FLOWS`."""

    as_of: date
    coverage: pl.DataFrame
    incurred: pl.DataFrame
    cash_flows: pl.DataFrame
    curve: Curve

    def balances(self) -> pl.DataFrame:
        """`group_id`, `component`, `amount`, with every component of every group."""
        claims = self.incurred.select("group_id", lic_pv="present_value", lic_ra="risk_adjustment")
        return (
            pl.concat([self.coverage, claims], how="diagonal")
            .group_by("group_id")
            .agg(pl.col(COMPONENTS).sum())
            .unpivot(index="group_id", variable_name="component", value_name="amount")
        )


def roll_forward(opening: Valuation, closing: Valuation) -> pl.DataFrame:
    """`group_id`, `component`, `step`, `amount`, in the order the steps are booked."""
    parts = [
        *_remaining_coverage(opening, closing),
        *_present_value(opening, closing),
        *_risk_adjustment(opening, closing),
    ]
    return (
        pl.concat(parts)
        .group_by("group_id", "component", "step", maintain_order=True)
        .agg(pl.col("amount").sum())
    )


def _steps(rows: pl.DataFrame, component: str, **amounts: pl.Expr) -> pl.DataFrame:
    return (
        rows.select("group_id", **amounts)
        .unpivot(index="group_id", variable_name="step", value_name="amount")
        .select("group_id", pl.lit(component).alias("component"), "step", "amount")
    )


def _remaining_coverage(opening: Valuation, closing: Valuation) -> list[pl.DataFrame]:
    both = (
        closing.coverage.join(
            opening.coverage, on="group_id", how="full", coalesce=True, suffix="_booked"
        )
        .with_columns(pl.col("expired_share").fill_null(1.0))
        .fill_null(0.0)
    )
    steps = {}
    for flow, sign in FLOWS.items():
        before = pl.col(f"{flow}_before")
        steps[flow] = sign * (pl.col(flow) - before)
        steps[flow + CATCH_UP] = sign * (before - pl.col(f"{flow}_booked"))
    booked, expired = pl.col("loss_component_booked"), pl.col("expired_share")
    return [
        _steps(both, "lrc", **steps),
        _steps(
            both,
            "loss_component",
            loss_released=-booked * expired,
            onerous_losses=pl.col("loss_component") - booked * (1 - expired),
        ),
    ]


def _present_value(opening: Valuation, closing: Valuation) -> list[pl.DataFrame]:
    """Cash, then interest, claims of the period, re-estimates and last the new curve.

    Interest and re-estimates use the opening curve, rolled along to the closing date.
    """
    elapsed = (closing.as_of - opening.as_of).days / DAYS_A_YEAR
    amount, due = pl.col("amount"), pl.col("payment_date")
    is_new = pl.col("current")

    def on_opening_curve(cash_flows: pl.DataFrame) -> pl.DataFrame:
        """`then`: the value at the opening date. `rolled`: at the close, or when paid if sooner."""
        years = cash_flows.select(years_after(due, opening.as_of)).to_series().to_numpy()
        then = amount * pl.Series(opening.curve.discount(years))
        accretion = pl.Series(1 / opening.curve.discount(np.minimum(years, elapsed)))
        return cash_flows.with_columns(then=then, rolled=then * accretion)

    expected = on_opening_curve(opening.cash_flows)
    revised = on_opening_curve(closing.cash_flows).with_columns(
        now=present_values(closing.cash_flows, closing.curve, closing.as_of)
    )
    paid, before, rolled = pl.col("paid"), pl.col("paid_before"), pl.col("rolled")
    return [
        _steps(closing.incurred, "lic_pv", claims_paid=before - paid, claims_paid_catch_up=-before),
        _steps(opening.incurred, "lic_pv", claims_paid_catch_up=paid),
        _steps(expected, "lic_pv", interest_unwind=rolled - pl.col("then")),
        _steps(closing.incurred.filter(is_new), "lic_pv", current_service=paid),
        _steps(revised.filter(is_new), "lic_pv", current_service=pl.col("now")),
        # Past service: paid since the opening close and now expected, less what was expected.
        _steps(closing.incurred.filter(~is_new), "lic_pv", past_service=paid),
        _steps(opening.incurred, "lic_pv", past_service=-paid),
        _steps(revised.filter(~is_new), "lic_pv", past_service=rolled),
        _steps(expected, "lic_pv", past_service=-rolled),
        _steps(revised.filter(~is_new), "lic_pv", rate_change=pl.col("now") - rolled),
    ]


def _risk_adjustment(opening: Valuation, closing: Valuation) -> list[pl.DataFrame]:
    """The whole change goes to the service result, as 81 allows."""
    is_new = pl.col("current")
    held = pl.col("risk_adjustment")
    return [
        _steps(closing.incurred.filter(is_new), "lic_ra", current_service=held),
        _steps(closing.incurred.filter(~is_new), "lic_ra", past_service=held),
        _steps(opening.incurred, "lic_ra", past_service=-held),
    ]
