"""The liability for incurred claims [40(b), 59(b)], by group and accident period."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import CONTRACT, earned_by_period
from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.periods import period_start, years_after

CELL = ["group_id", "origin_month"]
CASH_FLOWS = pl.Schema(
    {
        "group_id": pl.String,
        "origin_month": pl.Int64,
        "payment_date": pl.Date,
        "amount": pl.Float64,
    }
)
AMOUNTS = ["paid", "paid_before", "reserve", "present_value", "risk_adjustment"]
INCURRED = pl.Schema(
    {
        "group_id": pl.String,
        "origin": pl.String,
        "origin_month": pl.Int64,
        **dict.fromkeys(AMOUNTS, pl.Float64),
    }
)


def allocation_key(
    policies: pl.DataFrame, origins: pl.DataFrame, as_of: date, fallback_group: str
) -> pl.DataFrame:
    """Each group's `share` of each accident period; a period's shares add to one.

    The key is premium earned in the period x the loss ratio expected at recognition. That ratio
    never changes, so retraining a model does not move old claims between groups.
    """
    ratio = pl.col("initial_loss_ratio")
    expected = pl.col("premium") * ratio.fill_null(ratio.median()).fill_null(1.0)
    earned = earned_by_period(policies, expected, as_of, origins["origin_months"][0], ["group_id"])
    weight = pl.col("earned").fill_null(1.0)
    return (
        origins.select("origin", "origin_month")
        .join(earned.filter(pl.col("earned") > 0), on="origin_month", how="left")
        .with_columns(pl.col("group_id").fill_null(fallback_group))
        .sort(CELL)
        .select(*CELL, "origin", share=weight / weight.sum().over("origin_month"))
    )


def allocate_paid(
    origins: pl.DataFrame, claims: pl.DataFrame, contracts: pl.DataFrame, key: pl.DataFrame
) -> pl.DataFrame:
    """A claim's payments go to its contract's group. Those with no contract follow the key."""
    amounts = pl.col("paid", "paid_before")
    if claims.is_empty():
        traced, untraced = key.clear().select(*CELL, paid=0.0, paid_before=0.0), origins
    else:
        by_group = (
            claims.join(contracts, on=CONTRACT, how="left", maintain_order="left")
            .group_by(
                "group_id",
                origin_month=period_start(pl.col("accident_date"), origins["origin_months"][0]),
            )
            .agg(amounts.sum())
        )
        traced = by_group.filter(pl.col("group_id").is_not_null())
        untraced = by_group.filter(pl.col("group_id").is_null())
    shared = key.join(untraced.select("origin_month", amounts), on="origin_month")
    return pl.concat([traced, shared.select(*CELL, amounts * pl.col("share"))])


def allocate_cash_flows(cash_flows: pl.DataFrame, key: pl.DataFrame) -> pl.DataFrame:
    return (
        key.join(cash_flows, on="origin_month")
        .select(*CELL, "payment_date", pl.col("amount") * pl.col("share"))
        .sort(*CELL, "payment_date")
    )


def present_values(cash_flows: pl.DataFrame, curve: Curve, as_of: date) -> pl.Series:
    years = cash_flows.select(years_after(pl.col("payment_date"), as_of)).to_series()
    return cash_flows["amount"] * pl.Series(curve.discount(years))


def measure_incurred(
    origins: pl.DataFrame,
    paid: pl.DataFrame,
    cash_flows: pl.DataFrame,
    curve: Curve,
    as_of: date,
    margin: float,
) -> pl.DataFrame:
    """Paid to date, reserve, present value and risk adjustment of each group and origin.

    The undiscounted `margin` is shared by the size of the cash flows, and discounted with them.
    """
    size = cash_flows["amount"].abs().sum()
    future = cash_flows.with_columns(present_value=present_values(cash_flows, curve, as_of)).select(
        *CELL,
        "present_value",
        reserve="amount",
        risk_adjustment=pl.col("present_value").abs() * (margin / float(size) if size else 0.0),
    )
    return (
        pl.concat([paid, future], how="diagonal")
        .group_by(CELL)
        .agg(pl.col(AMOUNTS).sum())
        .join(origins.select("origin", "origin_month"), on="origin_month")
        .select(INCURRED.names())
        .sort(CELL)
    )
