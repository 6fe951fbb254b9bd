"""The roll-forward task: one segment's balances and movements."""

from dataclasses import replace
from datetime import date

import polars as pl

from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.ifrs17 import roll_forward as movements
from quarterclose.actuarial.ifrs17.booking import book, measured_balances
from quarterclose.actuarial.ifrs17.experience import actual_vs_expected
from quarterclose.errors import listing
from quarterclose.tasks.ifrs17.measurement import carried
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

ROLLED_CARRIED: list[str] = []
TABLES = ["remaining_coverage", "incurred_claims", "claims_cash_flows", "discount_curve"]


@step_task("roll forward{scope.suffix}")
def roll_forward(
    scope: Scope, opening: Step | None, closing: Step, period_opens: date, rolling: bool
) -> Step:
    """`opening` is None for a segment that had no business at the opening date.

    `rolling` says that the segment comes as triangles, which may drop their oldest origins.
    """
    return scope.run(
        "roll forward",
        _roll_forward,
        period_opens=period_opens,
        as_of=scope.as_of,
        rolling=rolling,
        decimals=scope.settings.book.decimals,
        **{name: closing.table(name) for name in TABLES},
        **{f"opening_{name}": carried(opening, name, scope.segment) for name in TABLES if opening},
    )


def _roll_forward(
    period_opens: date, as_of: date, rolling: bool, decimals: int, **tables: pl.DataFrame
) -> Output:
    def valuation(day: date, frames: list[pl.DataFrame]) -> movements.Valuation:
        coverage, incurred, cash_flows, curve = frames
        return movements.Valuation(day, coverage, incurred, cash_flows, Curve.from_frame(curve))

    closing = valuation(as_of, [tables[name] for name in TABLES])
    opening = valuation(
        period_opens, [tables.get(f"opening_{name}", tables[name].clear()) for name in TABLES]
    )
    experience = actual_vs_expected(opening, closing)
    notes = []
    first = closing.incurred["origin_month"].min()
    if rolling and first is not None:
        retired = pl.col("origin_month") < first
        if origins := listing(opening.incurred.filter(retired)["origin"].unique().sort()):
            # Its payments were real, so they are not reversed; only its reserve goes.
            paid = pl.when(retired).then(0.0).otherwise("paid")
            opening = replace(opening, incurred=opening.incurred.with_columns(paid=paid))
            message = f"Origin {origins} has left the triangle, so any reserve for it is released."
            notes.append(Note("warning", message))
    balances, booked = book(
        measured_balances(opening, closing), movements.roll_forward(opening, closing), decimals
    )
    catch_ups = (
        booked.filter(pl.col("step").str.ends_with(movements.CATCH_UP))
        .group_by("step", maintain_order=True)
        .agg(pl.col("amount").sum())
    )
    if catch_ups.height:
        amounts = ", ".join(f"{step} {amount:,}" for step, amount in catch_ups.rows())
        message = (
            f"Records dated up to {period_opens} have changed since the opening close. "
            f"The difference is booked in this period: {amounts}."
        )
        notes.append(Note("warning", message))
    return Output(
        {"balances": balances, "movements": booked, "actual_vs_expected": experience}, notes
    )
