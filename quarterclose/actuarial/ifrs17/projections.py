"""Another system's dated projections and actuals, in the engine's terms."""

from datetime import date

import polars as pl

from quarterclose.actuarial.ifrs17.engine.state import State
from quarterclose.actuarial.ifrs17.future_cover import HALF_A_DAY, times
from quarterclose.errors import InputError, listing

DAY, IS_NEW = pl.col("date"), pl.col("estimate").eq_missing("new")
# Contracts begin, and premium and acquisition cost are paid, before that day's close.
RECOGNISED = times(DAY) - HALF_A_DAY
ACTUALS = {
    "actual_premium": "premium",
    "actual_acquisition": "acquisition",
    "actual_claims": "claim",
    "actual_expenses": "expense",
    "actual_investment_component": "investment_component",
}


def timed(flows: pl.DataFrame) -> pl.DataFrame:
    early = HALF_A_DAY * pl.col("kind").is_in(["premium", "acquisition"])
    return flows.with_columns(
        time=times(pl.col("payment_date")) - early, incurred=None, recognised=RECOGNISED
    )


def with_expected(rows: pl.DataFrame, flows: pl.DataFrame, opens: date) -> pl.DataFrame:
    """The closing rows after `opens`. Where a group has several, a blank actual becomes what the
    projections since its previous row expected; a lone row's blank is left to the engine."""
    rows = rows.filter(~IS_NEW, opens < DAY)
    due = (
        flows.filter(pl.when(IS_NEW).then(opens < DAY).otherwise(opens <= DAY))
        .with_columns(after=pl.when(IS_NEW).then(DAY).otherwise(DAY + pl.duration(days=1)))
        .drop("date")
        .sort("after")
        .join_asof(
            rows.select("group_id", DAY).sort(DAY),
            left_on="after",
            right_on="date",
            by="group_id",
            strategy="forward",
            check_sortedness=False,
        )
        .filter(pl.col("payment_date") <= DAY)
        .group_by("group_id", DAY)
        .agg(
            **{
                kind: pl.col("amount").filter(pl.col("kind") == kind).sum()
                for kind in ACTUALS.values()
            }
        )
    )
    several = pl.len().over("group_id") > 1
    return rows.join(due, on=["group_id", "date"], how="left").with_columns(
        pl.col(actual).fill_null(pl.when(several).then(pl.col(kind).fill_null(0.0)))
        for actual, kind in ACTUALS.items()
    )


def period_rows(rows: pl.DataFrame, state: State, new: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Each group's period, from its closing rows. One with nothing left needs no more of them."""
    amounts = pl.col("coverage_units", "underlying_gain", *ACTUALS)
    closing = (
        rows.sort("date")
        .group_by("group_id")
        .agg(
            pl.when(amounts.count() > 0).then(amounts.sum()).name.keep(),
            pl.col("date", "future_coverage_units").last(),
            ra=pl.col("risk_adjustment").last(),
        )
    )
    opened = pl.concat([state.groups["group_id"], new["group_id"]]).unique().to_frame()
    if unknown := listing(closing.join(opened, on="group_id", how="anti")["group_id"].sort()):
        raise InputError(
            f"{unknown} has no opening balance. Add its estimate at recognition, "
            "marked 'new', to the external groups and cash flows."
        )
    holding = state.groups.filter((pl.col("csm") > 0) | (pl.col("ra") > 0))
    live = pl.col("group_id").is_in(
        pl.concat(each["group_id"] for each in (state.flows, new, holding)).implode()
    )
    closing = opened.join(closing, on="group_id", how="left").sort("group_id")
    ended = pl.col("future_coverage_units").eq_missing(0) & (pl.col("ra") == 0)
    if absent := listing(closing.filter(live, DAY.ne_missing(as_of), ~ended)["group_id"]):
        raise InputError(f"The external groups file has no row dated {as_of} for {absent}. Add it.")
    nil = pl.col("ra", "coverage_units", "future_coverage_units", "underlying_gain")
    return closing.drop("date").with_columns(nil.fill_null(0.0))


def recognised_by(flows: pl.DataFrame, day: date) -> pl.DataFrame:
    """A fingerprint of the new business dated up to `day`."""
    by = ["group_id", "date", "kind"]
    return (
        flows.filter(IS_NEW, day >= DAY).group_by(by).agg(pl.col("amount").sum().round(4)).sort(by)
    )


def require_no_late_business(flows: pl.DataFrame, booked: pl.DataFrame, opens: date) -> None:
    """It would reach the books as a change in estimates, without its premium."""
    late = recognised_by(flows, opens).join(booked, on=booked.columns, how="anti")
    if late.height:
        group, day = late.row(0)[:2]
        raise InputError(
            f"The new business of {group} dated {day} differs from what was closed. "
            "Close that period again, or date the change in this one."
        )
