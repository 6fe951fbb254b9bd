"""Reinsurance held, under the premium allocation approach [63, 66A, 69, 70A].

A treaty is a group of its own. Its amounts are assets, so they are negative. Premium is taken to
be paid as it is earned, and recoveries to be received as the claims are paid.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.ifrs17.incurred_claims import CELL, allocate_paid, allocation_key
from quarterclose.actuarial.periods import month_of


@dataclass(frozen=True)
class Cover:
    """`share` of each claim's layer of `limit` above `retention`, from `start` to `end`."""

    group_id: str
    start: date
    end: date
    bought: date
    share: float
    retention: float
    limit: float
    # Of the gross premium earned, after fixed commission [86(b)(ii)].
    premium_rate: float
    default_risk: float

    def recovery(self, amount: pl.Expr) -> pl.Expr:
        if self.is_proportional:
            return self.share * amount
        return self.share * (amount - self.retention).clip(0, self.limit)

    @property
    def is_proportional(self) -> bool:
        return self.retention == 0 and self.limit == np.inf


def expected_share(cover: Cover, claims: pl.DataFrame) -> float:
    """The share of claims that the cover takes: for a layer, its burning cost.

    A scenario's `supposed` claim is no experience, so it says nothing of other claims.
    """
    if cover.is_proportional:
        return cover.share
    if "supposed" in claims.columns:
        claims = claims.filter(pl.col("supposed").is_null())
    incurred = pl.col("paid") + pl.col("case_reserve")
    ceded, gross = claims.select(cover.recovery(incurred).sum(), gross=incurred.sum()).row(0)
    return float(ceded / gross) if gross > 0 else 0.0


def covered_key(
    cover: Cover,
    origins: pl.DataFrame,
    profile: Floats,
    pattern: pl.DataFrame,
    as_of: date,
    opening: date,
) -> pl.DataFrame:
    """The allocation key between the events that the cover has and the rest, whose id is ""."""
    month = pl.col("month")
    inside = month.is_between(month_of(cover.start), month_of(cover.end))
    exposure = (
        origins.select("origin_month")
        .join(pl.DataFrame({"later": np.arange(len(profile)), "earned": profile}), how="cross")
        .with_columns(month=pl.col("origin_month") + pl.col("later"))
        .filter(month <= month_of(as_of))
        .with_columns(group_id=pl.when(inside).then(pl.lit(cover.group_id)).otherwise(pl.lit("")))
    )
    return allocation_key(exposure, pattern, as_of, opening)


def cede_claims(
    cover: Cover,
    gross: pl.DataFrame,
    claims: pl.DataFrame,
    profile: Floats,
    pattern: pl.DataFrame,
    as_of: date,
    opening: date,
) -> pl.DataFrame:
    """`CELL`, `paid`, `paid_before` and `reserve` of the cover, from the gross cells.

    A known claim is ceded by the treaty's terms; the rest of the reserve at the expected share.
    """
    by, amounts = ["origin_month", "current"], pl.col("paid", "paid_before", "reserve")
    origins = gross.group_by("origin_month").agg(amounts.sum()).sort("origin_month")
    key, own = (
        covered_key(cover, origins, profile, pattern, as_of, opening),
        pl.col("group_id") == cover.group_id,
    )
    share = pl.col("reserve")
    covered = key.group_by(by).agg(covered=(share.filter(own).sum() / share.sum()).fill_nan(0.0))
    cells = (
        gross.group_by(by)
        .agg(amounts.sum())
        .join(covered, on=by, how="left")
        .with_columns(pl.col("covered").fill_null(0.0))
    )
    if claims.is_empty():
        to_date = allocate_paid(origins, claims, claims, key, opening).filter(own)
        to_come = cells.select(*by, reserve=pl.col("reserve") * pl.col("covered"))
        ceded = (
            pl.concat([to_date, to_come], how="diagonal")
            .group_by(by)
            .agg(amounts.sum() * cover.share)
        )
    else:
        paid, case = pl.col("paid"), pl.col("case_reserve")
        inside = pl.col("event_date").is_between(cover.start, cover.end)
        known = claims.group_by("origin_month", current=pl.col("event_date") > opening).agg(
            (cover.recovery(paid) * inside).sum().alias("paid"),
            (cover.recovery(pl.col("paid_before")) * inside).sum().alias("paid_before"),
            case=case.sum(),
            ceded_case=((cover.recovery(paid + case) - cover.recovery(paid)) * inside).sum(),
        )
        unreported = (
            (pl.col("reserve") - pl.col("case")) * pl.col("covered") * expected_share(cover, claims)
        )
        reserve = pl.col("ceded_case") + unreported
        ceded = (
            cells.drop("paid", "paid_before")
            .join(known, on=by, how="left")
            .with_columns(pl.col(pl.Float64).fill_null(0.0))
            .with_columns(reserve=reserve if cover.is_proportional else reserve.clip(lower_bound=0))
        )
    return (
        ceded.with_columns(-amounts, group_id=pl.lit(cover.group_id))
        .filter(pl.any_horizontal(amounts != 0))
        .select(*CELL, amounts)
        .sort(CELL)
    )


def ceded_cash_flows(
    ceded: pl.DataFrame, gross_flows: pl.DataFrame, next_payment: date
) -> pl.DataFrame:
    """Each ceded reserve is timed like its origin's gross payments; with none, it is due next."""
    timing = (
        gross_flows.filter(pl.col("amount") > 0)
        .group_by("origin_month", "payment_date")
        .agg(pl.col("amount").sum())
        .sort("origin_month", "payment_date")
        .select(
            "origin_month",
            "payment_date",
            share=pl.col("amount") / pl.col("amount").sum().over("origin_month"),
        )
    )
    return (
        ceded.filter(pl.col("reserve") != 0)
        .join(timing, on="origin_month", how="left")
        .select(
            *CELL,
            pl.col("payment_date").fill_null(next_payment),
            amount=pl.col("reserve") * pl.col("share").fill_null(1.0),
        )
        .sort(*CELL, "payment_date")
    )
