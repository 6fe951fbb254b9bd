"""Cash of purged records was real, so it is taken out of the opening's totals and not reversed.

Each function takes the last close's totals and this close's of the same date, with `held` marking
reinsurance, and gives the part of their difference that stays booked.
"""

import polars as pl

from quarterclose.actuarial.ifrs17.remaining_coverage import FLOWS

ORIGIN = ["group_id", "origin_month", "origin", "held"]
GROUP = ["group_id", "model", "held"]
HELD = pl.col("held")


def _falls(booked: pl.DataFrame, now: pl.DataFrame, keys: list[str], *names: str) -> pl.DataFrame:
    """Each of `names` as its fall, and under the suffix `_booked` as it was."""
    amounts = pl.col(names)
    sides = [
        booked.select(*keys, amounts, amounts.name.suffix("_booked")),
        now.select(*keys, -amounts),
    ]
    return pl.concat(sides, how="diagonal").group_by(keys).agg(pl.all().sum()).sort(keys)


def _ratio(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    return pl.when(bottom.abs() > 1e-9).then(top / bottom).otherwise(0.0)


def kept_payments(booked: pl.DataFrame, now: pl.DataFrame, purged: float) -> pl.DataFrame:
    """`ORIGIN` and `paid`, which adds to `purged` for contracts issued.

    If other claims were corrected too, the purge is placed where payments fell, and reinsurance
    takes its average share of the corrections.
    """
    cells, fall = _falls(booked, now, ORIGIN, "paid"), pl.col("paid")
    corrected = float(cells.filter(~HELD)["paid"].sum()) - purged
    if abs(corrected) < 1e-4:
        return cells.select(*ORIGIN, "paid")
    was, fell = pl.col("paid_booked"), fall * (fall * purged > 0) * ~HELD
    weight = pl.when(fell.sum() != 0).then(fell).otherwise(was.abs() * ~HELD)
    ceded = fall - corrected * _ratio(was, (was * ~HELD).sum())
    paid = pl.when(HELD).then(ceded).otherwise(purged * _ratio(weight, weight.sum()))
    return cells.select(*ORIGIN, paid=paid)


def kept_premiums(booked: pl.DataFrame, now: pl.DataFrame, touched: pl.DataFrame) -> pl.DataFrame:
    """`GROUP` and each of `FLOWS`, for the `touched` groups and for reinsurance.

    `touched` has `group_id` and the share of its premium that was `corrected`, and not purged.
    """
    rows = _falls(booked, now, GROUP, *FLOWS).join(
        touched, on="group_id", how="left", maintain_order="left"
    )
    corrected, revenue = pl.col("corrected"), pl.col("insurance_revenue")
    earned = pl.col("insurance_revenue_booked")
    # Premium is ceded as it is earned.
    unkept = (corrected * earned).fill_null(revenue) * ~HELD
    share = pl.when(HELD).then(_ratio(unkept.sum(), (earned * ~HELD).sum())).otherwise(corrected)
    return rows.select(
        *GROUP,
        *((pl.col(name) - share * pl.col(f"{name}_booked")).fill_null(0.0) for name in FLOWS),
    )


def with_cover_released(kept: pl.DataFrame) -> pl.DataFrame:
    """Totals that leave no balance, so that any cover left passes through the period's result."""
    return kept.with_columns(
        insurance_revenue=pl.col("premiums_received") - pl.col("premiums_refunded"),
        acquisition_amortised="acquisition_paid",
    )
