"""The close flow."""

import os

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from quarterclose.actuarial.periods import parse_valuation_date, quarter_label
from quarterclose.errors import listing
from quarterclose.flows.closing import Closing
from quarterclose.flows.period import value_period
from quarterclose.flows.preflight import preflight, require_known_segments
from quarterclose.tasks.ingestion.discovery import Found, unread_files
from quarterclose.tasks.ingestion.task import ingest
from quarterclose.tasks.reporting.artifacts import publish_close, publish_validation
from quarterclose.tasks.reporting.task import report
from quarterclose.tasks.steps import Scope, Step
from quarterclose.tasks.validation.verdict import require_pass
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.runs import Catalogue, Run
from quarterclose.warehouse.store import Note, library_versions


@flow(
    name="close",
    flow_run_name="close {as_of}",
    task_runner=ThreadPoolTaskRunner(max_workers=os.cpu_count()),
    persist_result=False,
)
def close(book: str, as_of: str, reason: str | None = None) -> str:
    """Close a book at a quarter end, and return the run's id.

    Args:
        book: The book's folder.
        as_of: A quarter (2025Q4) or its last day (2025-12-31).
        reason: Why the close is run, for the record.
    """
    folder = Book.open(book)
    day = parse_valuation_date(as_of, year_end=folder.settings().book.year_end)
    with folder.writing():
        settings, found = preflight(folder, day)
        catalogue = Catalogue(folder)
        catalogue.require_unlocked(day)
        attempt = Closing(Scope(folder, settings, day), catalogue, reason)
        with attempt.recorded():
            _close(attempt, found)
    publish_close(Run.at(attempt.folder))
    return attempt.folder.name


def _close(attempt: Closing, found: dict[str, Found]) -> None:
    scope, submit = attempt.scope, attempt.submit

    def judge(validated: Step, segments: list[str]) -> None:
        publish_validation(validated.table("validation").read(), scope.settings.book.simulated)
        require_pass(validated)
        require_known_segments(scope.settings, segments)

    ingested = {name: submit(ingest, scope, name, files) for name, files in found.items()}
    posted = value_period(attempt, ingested, attempt.choose_opening, judge)

    steps = attempt.steps()
    notes = [
        *unread_files(scope.book, found),
        *_later_closes(attempt.catalogue, scope),
        *_new_libraries(attempt.opening_run),
    ]
    # Quoted, or the UI would draw an arrow from every step to the report.
    manifest, everything = attempt.manifest(steps), quote(steps)
    submit(report, attempt.folder, manifest, everything, notes, wait_for=[posted]).result()


def _later_closes(catalogue: Catalogue, scope: Scope) -> list[Note]:
    later = sorted({run.as_of for run in catalogue.completed if run.as_of > scope.as_of})
    if not later:
        return []
    periods = listing(map(quarter_label, later))
    return [
        Note("warning", f"Later closes ({periods}) do not open from this run. Close them again.")
    ]


def _new_libraries(previous: Run | None) -> list[Note]:
    """A new XGBoost draws other trees from the same data, which moves the loss component."""
    before, now = previous.manifest["libraries"] if previous else {}, library_versions()
    changed = [
        f"{name} {before[name]} to {now[name]}"
        for name in now
        if before.get(name, now[name]) != now[name]
    ]
    if not changed:
        return []
    return [Note("warning", f"Libraries have changed since the opening close: {listing(changed)}.")]
