"""The liability for remaining coverage [55] and the onerous test [57, 58].

Premium and acquisition cost are taken to be settled at inception. A cancellation refunds
premium pro rata and writes off the acquisition cost not yet amortised.
"""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import COVER_END, earned_share, unexpired_share
from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.periods import years_after

# Each running total, and the sign with which it enters the liability [55(b)].
FLOWS = {
    "premiums_received": 1.0,
    "premiums_refunded": -1.0,
    "acquisition_paid": -1.0,
    "acquisition_amortised": 1.0,
    "insurance_revenue": -1.0,
}
MEASURED = [
    "unearned_premium",
    "lrc",
    "unexpired_claims",
    "fulfilment_cash_flows",
    "loss_component",
]
COVERAGE = pl.Schema(
    {
        "group_id": pl.String,
        **dict.fromkeys(
            [*FLOWS, *(f"{flow}_before" for flow in FLOWS), "expired_share", *MEASURED], pl.Float64
        ),
    }
)


def _running_totals(day: date) -> dict[str, pl.Expr]:
    """Each of `FLOWS`, from inception to the end of `day`."""
    begun = (pl.col("inception_date") <= day).cast(pl.Float64)
    cancelled = (pl.col("cancel_date") <= day).fill_null(False)
    lost = pl.when(cancelled).then(begun - earned_share(day)).otherwise(0.0)
    premium, acquisition = pl.col("premium"), pl.col("acquisition_cost")
    return {
        "premiums_received": premium * begun,
        "premiums_refunded": premium * lost,
        "acquisition_paid": acquisition * begun,
        "acquisition_amortised": acquisition * (earned_share(day) + lost),
        "insurance_revenue": premium * earned_share(day),
    }


def claims_discount(pattern: pl.DataFrame, curve: Curve, accident_in: pl.Series) -> pl.Series:
    """The present value of one unit of claims that will occur `accident_in` years from now."""
    if pattern.is_empty():
        return pl.Series(curve.discount(accident_in))
    distinct = accident_in.unique()
    paid_at = distinct.to_numpy()[:, None] + pattern["years"].to_numpy()
    values = curve.discount(paid_at) @ pattern["share"].to_numpy()
    return accident_in.replace_strict(distinct, pl.Series(values), return_dtype=pl.Float64)


def measure_coverage(
    policies: pl.DataFrame,
    as_of: date,
    opening: date,
    pattern: pl.DataFrame,
    curve: Curve,
    risk_rate: float,
    expense_ratio: float,
) -> pl.DataFrame:
    """Each group's running totals now and at `opening`, its liability and its loss component.

    The liability is unearned premium less deferred acquisition cost. It is worked out from the
    days left, not from the running totals, so that the roll-forward can check one by the other.
    """
    mid_cover = policies.select(years_after(COVER_END, as_of).clip(lower_bound=0) / 2).to_series()
    unexpired, premium = unexpired_share(as_of), pl.col("premium")
    claims = pl.col("expected_claims").fill_null(0.0) * unexpired
    at_opening = premium * unexpired_share(opening) * (pl.col("inception_date") <= opening)
    left_of_opening = premium * unexpired * (pl.col("inception_date") <= opening)
    return (
        policies.with_columns(discount=claims_discount(pattern, curve, mid_cover))
        .select(
            "group_id",
            **_running_totals(as_of),
            **{f"{flow}_before": total for flow, total in _running_totals(opening).items()},
            unearned_premium=premium * unexpired,
            lrc=(premium - pl.col("acquisition_cost")) * unexpired,
            unexpired_claims=claims,
            fulfilment_cash_flows=claims * pl.col("discount") * (1 + risk_rate)
            + expense_ratio * premium * unexpired,
            at_opening=at_opening,
            left=left_of_opening,
        )
        .group_by("group_id")
        .agg(pl.all().sum())
        .with_columns(
            loss_component=(pl.col("fulfilment_cash_flows") - pl.col("lrc")).clip(lower_bound=0),
            expired_share=pl.when(pl.col("at_opening") > 0)
            .then(1 - pl.col("left") / pl.col("at_opening"))
            .otherwise(1.0),
        )
        .select(COVERAGE.names())
        .sort("group_id")
    )
