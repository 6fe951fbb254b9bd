"""The reserve task."""

from datetime import date

import polars as pl

from quarterclose.actuarial.periods import month_of, quarter_label
from quarterclose.actuarial.reserving.auto import auto
from quarterclose.actuarial.reserving.chain_ladder import chain_ladder
from quarterclose.actuarial.reserving.projection import LEVELS
from quarterclose.actuarial.selection.cash_flows import dated_payments, payment_pattern
from quarterclose.actuarial.selection.estimate import estimate, needs_auto
from quarterclose.actuarial.triangles.grain import event_profile
from quarterclose.actuarial.triangles.triangle import Triangle
from quarterclose.settings.reserving import Reserving
from quarterclose.tasks.scoring import reserve_tables
from quarterclose.tasks.scoring.decisions import choose, describe, in_force
from quarterclose.tasks.scoring.holdout import holdout
from quarterclose.tasks.scoring.pooling import prepare_segment, stored_projection
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

# Settings that only the classic methods read.
CLASSIC = {"basis", "average", "last_n", "exclude_high_low"}


@step_task("reserve{scope.suffix}")
def reserve(scope: Scope, known: Step, triangles: Step, pooled: Step | None) -> Step:
    settings = in_force(scope.own.reserving, quarter_label(scope.as_of))
    return scope.run(
        "reserve",
        _reserve,
        cells=triangles.table("triangles"),
        by_event=triangles.table("by_event"),
        profile=triangles.table("event_profile"),
        pooled=pooled and pooled.table("projections", scope.segment),
        index=known.table("inflation") if settings.indexed else None,
        future_inflation=scope.settings.economy.future_inflation if settings.indexed else None,
        as_of=scope.as_of,
        settings=settings,
        strict=not scope.opening,
    )


def _reserve(
    cells: pl.DataFrame,
    by_event: pl.DataFrame,
    profile: pl.DataFrame,
    pooled: pl.DataFrame | None,
    index: pl.DataFrame | None,
    future_inflation: float | None,
    as_of: date,
    settings: Reserving,
    strict: bool,
) -> Output:
    index = pl.DataFrame() if index is None else index
    prepared = prepare_segment(cells, settings, index, future_inflation, as_of)
    triangle, choices = prepared.actual, choose(prepared.main, settings, strict)
    automatic = None if pooled is None else stored_projection(pooled)
    if automatic is None and needs_auto(choices):
        (automatic,) = auto([prepared.main], [settings.expected_loss_ratio])
    result = estimate(prepared, choices, automatic)
    tables = reserve_tables.tables(prepared, choices, result)

    notes = [Note("warning", message) for message in result.warnings]
    held, case = tables["reserve_summary"].select("reserve", "case_reserve").row(0)
    if case is not None and held < case:
        message = f"The reserve, {held:,.0f}, is below the case reserves of {case:,.0f}."
        notes.append(Note("warning", message))
    if result.fit.factors.size and result.fit.tail == 1 and (last := result.fit.factors[-1]) > 1.01:
        notes.append(Note("warning", f"The last factor is {last:.3f}, yet there is no tail."))
    if list(choices.weights) == ["auto"] and (
        unused := settings.model_dump(include=CLASSIC, exclude_defaults=True)
    ):
        message = f"auto is selected, so {', '.join(unused)} affects only the methods beside it."
        notes.append(Note("warning", message))
    if (share := cells["earned_share"][-1]) < 1:
        message = (
            f"Origin {triangle.origins[-1]} is taken as {share:.0%} earned, and reserved that far."
        )
        notes.append(Note("assumed", message))
    paid = chain_ladder(triangle.paid, reserve_tables.paid_development(choices))
    pattern = payment_pattern(triangle, paid, profile["share"].to_numpy())
    if by_event.height:
        fine = Triangle.from_cells(by_event)
        pattern = payment_pattern(
            fine, chain_ladder(fine.paid), event_profile(fine.months, "accident")
        )
    tables |= {
        "decisions": describe(settings.decisions),
        "distribution": pl.DataFrame({"level": LEVELS, "reserve": result.spread.total()}),
        "cash_flows": dated_payments(triangle, result.payments, month_of(as_of)),
        "payment_pattern": pattern,
    }
    # An opening valuation publishes no backtest.
    if strict:
        tables["reserve_backtest"] = holdout(triangle, list(result.projections), settings)
    return Output(tables, notes)
