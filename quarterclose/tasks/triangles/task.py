"""The triangles task."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import earned_by_period
from quarterclose.actuarial.periods import MONTHS, last_day, month_of
from quarterclose.actuarial.triangles.claims import cumulate
from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output


@step_task("triangles{scope.suffix}")
def build_triangles(scope: Scope, known: Step) -> Step:
    return scope.run(
        "triangles",
        _build,
        increments=known.table("increments", scope.segment),
        cells=known.table("cells", scope.segment),
        policies=known.table("policies", scope.segment),
        as_of=scope.as_of,
        months=MONTHS[scope.settings.triangles.grain],
    )


def _build(
    increments: pl.DataFrame, cells: pl.DataFrame, policies: pl.DataFrame, as_of: date, months: int
) -> Output:
    if increments.height:
        cells = cumulate(increments, as_of, months)
    months = cells["origin_months"][0]
    if policies.height and cells["premium"].is_null().all():
        earned = earned_by_period(policies, pl.col("premium"), as_of, months, [])
        cells = cells.with_columns(
            premium=pl.col("origin_month").replace_strict(
                earned["origin_month"], earned["earned"].round(6), default=0.0
            )
        )
    notes = []
    if cells["origin_month"][-1] + months <= month_of(as_of):
        message = f"The newest origin is {cells['origin'][-1]}; nothing is reserved for later ones."
        notes.append(Note("warning", message))
    return Output(
        {"triangles": cells.with_columns(valuation_date=last_day(VALUATION_MONTH))}, notes
    )
