"""The triangles task."""

from datetime import date, timedelta

import polars as pl

from quarterclose.actuarial.cover import TERM_DAYS, earned_by_period
from quarterclose.actuarial.periods import MONTHS, last_day, month_of, period_label
from quarterclose.actuarial.triangles.claims import cumulate
from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.errors import InputError
from quarterclose.settings.model import Triangles
from quarterclose.tasks.ingestion.limits import MOST_PERIODS
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

# A share of the history too small to say that one file starts before the other.
TRIFLING = 0.02


@step_task("triangles{scope.suffix}")
def build_triangles(scope: Scope, known: Step) -> Step:
    return scope.run(
        "triangles",
        _build,
        increments=known.table("increments", scope.segment),
        cells=known.table("cells", scope.segment),
        policies=known.table("policies", scope.segment),
        as_of=scope.as_of,
        settings=scope.settings.triangles,
    )


def _build(
    increments: pl.DataFrame,
    cells: pl.DataFrame,
    policies: pl.DataFrame,
    as_of: date,
    settings: Triangles,
) -> Output:
    if increments.height:
        months, first = MONTHS[settings.grain], increments["origin_month"][0]
        if settings.claims_from and policies.height:
            begins = max(settings.claims_from, policies["inception_date"].sort()[0])
            first = min(first, month_of(begins) // months * months)
        if (count := (month_of(as_of) - first) // months + 1) > MOST_PERIODS:
            raise InputError(
                f"The triangle would have {count:,} origins from {first // 12}, over the limit of "
                f"{MOST_PERIODS}. Check the oldest accident date, or use a longer triangles.grain."
            )
        cells = cumulate(increments, first, as_of, months)
    notes: list[Note] = []
    if policies.height and cells["premium"].is_null().all():
        cells, notes = _with_premium(cells, policies, as_of, settings.claims_from is not None)
    if cells["origin_month"][-1] + cells["origin_months"][0] <= month_of(as_of):
        message = f"The newest origin is {cells['origin'][-1]}; nothing is reserved for later ones."
        notes.append(Note("warning", message))
    return Output(
        {"triangles": cells.with_columns(valuation_date=last_day(VALUATION_MONTH))}, notes
    )


def _with_premium(
    cells: pl.DataFrame, policies: pl.DataFrame, as_of: date, start_is_stated: bool
) -> tuple[pl.DataFrame, list[Note]]:
    """Add earned premium, where the policies and the claims describe the same business."""
    months, first, start = (
        cells["origin_months"][0],
        cells["origin_month"][0],
        pl.col("origin_month"),
    )
    earned = earned_by_period(policies, pl.col("premium"), as_of, months, [])
    premium = start.replace_strict(earned["origin_month"], earned["earned"].round(6), default=0.0)
    notes = []
    begins, earliest_expiry = policies.select(pl.col("inception_date", "expiry_date").min()).row(0)
    older = cells.filter(start + months <= month_of(begins))
    if older.height and older["paid"].abs().sum() > TRIFLING * float(cells["paid"].abs().sum()):
        # The file lacks older policies, so it has all of the premium only once they have expired.
        longest = policies.select(TERM_DAYS.quantile(0.95)).item()
        complete = month_of(max(earliest_expiry, begins + timedelta(min(longest, 365) - 1)))
        premium = pl.when(start >= complete).then(premium)
        message = (
            f"The claims go back further than the policies, which start on {begins}. Premium "
            f"earned before {period_label(complete, 1)} is incomplete, and is not used."
        )
        notes.append(Note("warning", message))
    unmatched = earned.filter(start < first)["earned"].sum()
    if not start_is_stated and unmatched > TRIFLING * float(earned["earned"].sum()):
        message = (
            f"{unmatched:,.0f} of premium was earned before the first claim, "
            f"in {cells['origin'][0]}, "
            "and is left out of the loss ratio. If those periods had no claims, set "
            "triangles.claims_from to the date from which the claims are complete."
        )
        notes.append(Note("warning", message))
    return cells.with_columns(premium=premium), notes
