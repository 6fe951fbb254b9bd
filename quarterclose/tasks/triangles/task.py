"""The triangles task."""

from datetime import date, timedelta

import polars as pl

from quarterclose.actuarial.cover import TERM_DAYS, earned_by_period, typical_term_months
from quarterclose.actuarial.periods import last_day, month_of, period_label
from quarterclose.actuarial.triangles.claims import cumulate
from quarterclose.actuarial.triangles.grain import (
    Grain,
    earned_shares,
    event_profile,
    grain_of_cells,
)
from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.errors import InputError
from quarterclose.tasks.ingestion.limits import MOST_PERIODS
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.tasks.triangles.summary import grain_of
from quarterclose.warehouse.store import Note, Output

# A share of the history too small to say that one file starts before the other.
TRIFLING = 0.02


def line_of(scope: Scope, known: Step) -> str | None:
    """Segments of one line develop alike, and are estimated together."""
    return scope.own.reserving.line or known.facts["lines"].get(scope.segment)


@step_task("triangles{scope.suffix}")
def build_triangles(scope: Scope, known: Step) -> Step:
    return scope.run(
        "triangles",
        _build,
        increments=known.table("increments", scope.segment),
        event_increments=known.table("event_increments", scope.segment),
        cells=known.table("cells", scope.segment),
        policies=known.table("policies", scope.segment),
        as_of=scope.as_of,
        grain=grain_of(scope.settings),
        claims_from=scope.settings.triangles.claims_from,
        line=line_of(scope, known),
    )


def _build(
    increments: pl.DataFrame,
    event_increments: pl.DataFrame,
    cells: pl.DataFrame,
    policies: pl.DataFrame,
    as_of: date,
    grain: Grain,
    claims_from: date | None,
    line: str | None,
) -> Output:
    if cells.is_empty():
        starts = increments["origin_month"].head(1).to_list()
        if policies.height and (claims_from or not starts):
            begins = month_of(max(claims_from or date.min, policies["inception_date"].sort()[0]))
            starts.append(begins - (begins - grain.year_end) % grain.months)
        first = min(starts)
        if (count := (month_of(as_of) - first) // grain.lag_months + 1) > MOST_PERIODS:
            raise InputError(
                f"The triangle would have {count:,} lags from {first // 12}, over the limit of "
                f"{MOST_PERIODS}. Check the oldest accident date, or use a longer triangles.grain."
            )
        cells = cumulate(increments, first, as_of, grain)
    by_event = cells.clear()
    if event_increments.height:
        by_event = cumulate(
            event_increments, event_increments["origin_month"][0], as_of, grain.by_event
        )
    grain = grain_of_cells(cells, grain.origin)
    notes: list[Note] = []
    if policies.height and cells["premium"].is_null().all():
        cells, notes = _with_premium(cells, policies, as_of, grain, claims_from is not None)
    if cells["origin_month"][-1] + cells["origin_months"][0] <= month_of(as_of):
        message = f"The newest origin is {cells['origin'][-1]}; nothing is reserved for later ones."
        notes.append(Note("warning", message))
    if grain.origin == "report":
        message = "Origins are report periods, so claims not yet reported are not reserved."
        notes.append(Note("assumed", message))
    profile = event_profile(grain.months, grain.origin, typical_term_months(policies))
    ages = month_of(as_of) + 1 - cells["origin_month"].to_numpy()
    cells = cells.with_columns(
        valuation_date=last_day(VALUATION_MONTH),
        earned_share=earned_shares(profile, ages),
        line=pl.lit(line, pl.String),
    )
    return Output(
        {
            "triangles": cells,
            "by_event": by_event,
            "event_profile": pl.DataFrame({"share": profile}),
        },
        notes,
    )


def _with_premium(
    cells: pl.DataFrame, policies: pl.DataFrame, as_of: date, grain: Grain, start_is_stated: bool
) -> tuple[pl.DataFrame, list[Note]]:
    """Add earned premium, where the policies and the claims describe the same business."""
    months, first, start = (
        cells["origin_months"][0],
        cells["origin_month"][0],
        pl.col("origin_month"),
    )
    earned = earned_by_period(policies, pl.col("premium"), as_of, grain, months, [])
    earned = earned.group_by("origin_month").agg(pl.col("earned").sum())
    premium = start.replace_strict(earned["origin_month"], earned["earned"].round(6), default=0.0)
    notes = []
    begins, earliest_expiry = policies.select(pl.col("inception_date", "expiry_date").min()).row(0)
    older = cells.filter(start + months <= month_of(begins))
    if older.height and older["paid"].abs().sum() > TRIFLING * float(cells["paid"].abs().sum()):
        # The file lacks older policies, so it has all of the premium only once they have expired.
        longest = policies.select(TERM_DAYS.quantile(0.95)).item()
        complete = month_of(max(earliest_expiry, begins + timedelta(min(longest, 365) - 1)))
        if grain.origin == "underwriting":
            complete = month_of(begins)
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
