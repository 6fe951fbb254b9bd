"""The close flow."""

import os

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from quarterclose.actuarial.periods import parse_valuation_date
from quarterclose.flows.close_notes import run_notes
from quarterclose.flows.closing import Closing
from quarterclose.flows.period import value_period
from quarterclose.flows.preflight import preflight, require_known_segments
from quarterclose.tasks.ingestion.corrections.file import NAME, find_corrections
from quarterclose.tasks.ingestion.discovery import Found, unread_files
from quarterclose.tasks.ingestion.task import Extract, ingest
from quarterclose.tasks.reporting.artifacts import publish_close, publish_validation
from quarterclose.tasks.reporting.task import report
from quarterclose.tasks.steps import Scope, Step
from quarterclose.tasks.validation.verdict import require_pass
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.runs import Catalogue, Run


@flow(
    name="close",
    flow_run_name="close {as_of}",
    task_runner=ThreadPoolTaskRunner(max_workers=os.cpu_count()),
    persist_result=False,
)
def close(book: str, as_of: str, reason: str | None = None, restate: bool = False) -> str:
    """Close a book at a quarter end, and return the run's id.

    Args:
        book: The book's folder.
        as_of: A quarter (2025Q4) or its last day (2025-12-31).
        reason: Why the close is run, for the record. Name no policyholder in it.
        restate: Restate the period if it is signed off. The rerun flow redoes later ones too.
    """
    folder = Book.open(book)
    day = parse_valuation_date(as_of, year_end=folder.settings().book.year_end)
    with folder.writing():
        settings, found = preflight(folder, day)
        catalogue = Catalogue(folder)
        catalogue.require_closable(day, reason, restate)
        attempt = Closing(Scope(folder, settings, day), catalogue, reason)
        with attempt.recorded():
            _close(attempt, found)
    publish_close(Run.at(attempt.folder))
    return attempt.folder.name


def _close(attempt: Closing, found: dict[str, Found]) -> None:
    scope, submit = attempt.scope, attempt.submit

    def judge(validated: Step, segments: list[str]) -> None:
        corrections.require_unchanged()
        publish_validation(validated.table("validation").read(), scope.settings.book.simulated)
        require_pass(validated)
        require_known_segments(scope.settings, segments)

    earlier, listed = attempt.earlier(), find_corrections(scope.book, scope.settings)
    corrections = Extract(listed.files if listed else {})
    attempt.corrections = corrections.digest
    ingested = {name: submit(ingest, scope, name, files) for name, files in found.items()}
    posted = value_period(attempt, ingested, attempt.choose_opening, judge)

    steps = attempt.steps()
    read = found | ({NAME: listed} if listed else {})
    notes = unread_files(scope.book, read) + run_notes(attempt)
    # Quoted, or the UI would draw an arrow from every step to the report.
    arguments = (attempt.folder, attempt.manifest(steps), quote(steps), notes, quote(earlier))
    submit(report, *arguments, wait_for=[posted]).result()
