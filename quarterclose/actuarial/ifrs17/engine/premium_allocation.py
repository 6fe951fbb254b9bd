"""Remaining coverage under the premium allocation approach [55-59].

The expressions serve a frame of policies as well as one of groups.
"""

import polars as pl

from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.ifrs17.engine.incurred import present_value

# The sign with which each amount enters the liability [55(b)].
LRC_STEPS = {
    "premiums_received": 1.0,
    "acquisition_paid": -1.0,
    "acquisition_amortised": 1.0,
    "insurance_revenue": -1.0,
}


def elapsed_share(cover_start: pl.Expr, cover_end: pl.Expr, time: float | pl.Expr) -> pl.Expr:
    """The share of the cover that has passed by `time` [B126(a)]."""
    return ((time - cover_start) / (cover_end - cover_start)).clip(0.0, 1.0)


def revenue(premium: pl.Expr, elapsed_before: pl.Expr, elapsed: pl.Expr) -> pl.Expr:
    """The period's part of the expected receipts, by time or by the pattern of risk [B126]."""
    return premium * (elapsed - elapsed_before)


def acquisition_expense(
    cost: pl.Expr, paid: pl.Expr, elapsed_before: pl.Expr, elapsed: pl.Expr, *, defer: bool
) -> pl.Expr:
    """The period's part of the whole `cost` [55(b)(iii)], or else what it `paid` [59(a)]."""
    return cost * (elapsed - elapsed_before) if defer else paid


def closing_lrc(opening: pl.Expr) -> pl.Expr:
    """The paragraph 55 roll, on a frame with the period's `LRC_STEPS` as positive amounts."""
    return opening + pl.sum_horizontal(sign * pl.col(step) for step, sign in LRC_STEPS.items())


def onerous_test(
    groups: pl.DataFrame,
    claims: pl.DataFrame,
    curve: Curve,
    at: float,
    other_flows: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """`groups` with `unexpired_pv`, `unexpired_ra`, `other_pv`, `fulfilment_cash_flows` and
    `loss_component` [57, 58].

    `groups` has `group_id`, `lrc` and `ra_rate`, the risk adjustment on each unit of discounted
    claims. `claims` of the unexpired cover, and `other_flows` that bear no risk adjustment
    (expenses; future premiums, negative), have `group_id`, `time`, `amount`. Pass a nil curve if
    incurred claims are not discounted.
    """
    others = claims.clear() if other_flows is None else other_flows
    for name, flows in (("unexpired_pv", claims), ("other_pv", others)):
        values = flows.select("group_id", present_value(flows, curve, at).alias(name))
        groups = groups.join(
            values.group_by("group_id").sum(), on="group_id", how="left", maintain_order="left"
        ).with_columns(pl.col(name).fill_null(0.0))
    fulfilment = pl.sum_horizontal("unexpired_pv", "unexpired_ra", "other_pv")
    return groups.with_columns(
        unexpired_ra=pl.col("unexpired_pv") * pl.col("ra_rate")
    ).with_columns(
        fulfilment_cash_flows=fulfilment,
        loss_component=(fulfilment - pl.col("lrc")).clip(lower_bound=0.0),
    )


def loss_component_steps(
    opening: pl.Expr, closing: pl.Expr, expired_share: pl.Expr
) -> dict[str, pl.Expr]:
    """The release for the share of the opening cover that expired, then the remeasurement."""
    return {
        "loss_released": -opening * expired_share,
        "onerous_losses": closing - opening * (1 - expired_share),
    }
