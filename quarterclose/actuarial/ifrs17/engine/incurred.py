"""The liability for incurred claims, under any model [40(b), 59(b), 87, 103(b)]."""

from collections.abc import Sequence

import polars as pl

from quarterclose.actuarial.curves import Curve, Curves
from quarterclose.actuarial.ifrs17.engine.tables import column, stacked
from quarterclose.errors import InputError

CLAIM_FLOWS = pl.Schema(
    {
        "group_id": pl.String,
        "incurral": pl.String,
        "current": pl.Boolean,
        "time": pl.Float64,
        "amount": pl.Float64,
    }
)


def roll_incurred(
    opening: pl.DataFrame,
    closing: pl.DataFrame,
    paid: pl.DataFrame,
    opening_ra: pl.DataFrame,
    closing_ra: pl.DataFrame,
    *,
    start: float,
    end: float,
    opening_curve: Curve,
    closing_curve: Curve,
    locked: Curves | None = None,
    by: Sequence[str] = ("group_id",),
) -> pl.DataFrame:
    """One period's movements: interest, the new curve, then service on the closing curve.

    `opening` and `closing` are the payments expected at `start` and `end`, as `CLAIM_FLOWS`.
    `current` marks claims incurred in this period, and is not read in `opening`. `paid` (in the
    period) and `closing_ra` have `group_id`, `current`, `amount`; `opening_ra` has `group_id`,
    `amount`. All five need the columns `by`, and may have many rows a group.

    `locked` takes the OCI option [88(b)]. `incurral` is the key of each row's curve in it: that of
    the incurral period under the PAA [B133], that of the group otherwise [B131].

    The result has a row for each `by`, with:

    - `opening_pv` + `claims_paid` (negative) + `interest_unwind` + `rate_change`
      + `current_service` + `past_service` = `closing_pv`;
    - `opening_ra` + `ra_current_service` + `ra_past_service` = `closing_ra`, all service [81];
    - `pnl_finance` + `oci_expense` = `interest_unwind` + `rate_change`;
    - `opening_oci` + `oci_expense` = `closing_oci`, the accumulated expense;
    - `service_expense`, `undiscounted` (closing) and `past_service_undiscounted`.
    """
    for rows in (paid, opening_ra, closing_ra):
        column(rows, "amount")
    if any(rows["current"].has_nulls() for rows in (closing, paid, closing_ra)):
        raise InputError("Every claim must be marked as of this period or of an earlier one.")

    def valued(flows: pl.DataFrame, **bases: tuple[Curve, float]) -> pl.DataFrame:
        """Each basis as a column, and again with the suffix `_pnl` on the profit-or-loss curve."""
        time, face = column(flows, "time"), column(flows, "amount")
        numbers = None if locked is None else locked.find(flows["incurral"])
        values = {}
        for name, (curve, at) in bases.items():
            values[name] = values[f"{name}_pnl"] = face * curve.value(time, at)
            if locked is not None and numbers is not None:
                values[f"{name}_pnl"] = face * locked.value(numbers, time, at)
        return flows.with_columns(pl.Series(name, value) for name, value in values.items())

    expected = valued(
        opening, then=(opening_curve, start), rolled=(opening_curve, end), now=(closing_curve, end)
    )
    revised = valued(closing, now=(closing_curve, end))
    amount, then, rolled, now = (pl.col(name) for name in ("amount", "then", "rolled", "now"))
    new, old = pl.col("current").cast(pl.Float64), (~pl.col("current")).cast(pl.Float64)
    # Service is measured on the closing curve. What the locked curve would add to it is finance.
    gap = now - pl.col("now_pnl")
    parts = [
        expected.select(
            *by,
            opening_pv=then,
            interest_unwind=rolled - then,
            rate_change=now - rolled,
            past_service=-now,
            past_service_undiscounted=-amount,
            pnl_finance=pl.col("now_pnl") - pl.col("then_pnl") + gap,
            opening_oci=then - pl.col("then_pnl"),
        ),
        revised.select(
            *by,
            closing_pv=now,
            undiscounted=amount,
            current_service=now * new,
            past_service=now * old,
            past_service_undiscounted=amount * old,
            pnl_finance=-gap,
            closing_oci=gap,
        ),
        paid.select(
            *by,
            claims_paid=-amount,
            current_service=amount * new,
            past_service=amount * old,
            past_service_undiscounted=amount * old,
        ),
        opening_ra.select(*by, opening_ra=amount, ra_past_service=-amount),
        closing_ra.select(
            *by, closing_ra=amount, ra_current_service=amount * new, ra_past_service=amount * old
        ),
    ]
    return (
        pl.concat(parts, how="diagonal_relaxed")
        .group_by(*by)
        .agg(pl.all().cast(pl.Float64).sum())
        .with_columns(
            oci_expense=pl.col("closing_oci") - pl.col("opening_oci"),
            service_expense=pl.sum_horizontal(
                "current_service", "past_service", "ra_current_service", "ra_past_service"
            ),
        )
        .sort(*by)
    )


def incurred_movements(result: pl.DataFrame) -> pl.DataFrame:
    """`group_id`, `component` (`lic_pv`, `lic_ra`), `step`, `amount`, from `roll_incurred`."""
    steps = ("claims_paid", "interest_unwind", "rate_change", "current_service", "past_service")
    parts = {
        "lic_pv": {step: pl.col(step) for step in steps},
        "lic_ra": {step: pl.col(f"ra_{step}") for step in ("current_service", "past_service")},
    }
    return stacked(result, "component", "step", parts)


def present_value(flows: pl.DataFrame, curve: Curve, at: float) -> pl.Series:
    """The value at `at` of each row's `amount`, due at `time`."""
    return pl.Series("pv", column(flows, "amount") * curve.value(column(flows, "time"), at))
