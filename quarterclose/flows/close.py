"""The close flow."""

import os
from dataclasses import replace
from datetime import date

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from quarterclose.actuarial.periods import months_before, parse_valuation_date, quarter_label
from quarterclose.errors import InputError, listing
from quarterclose.flows.attempt import Attempt
from quarterclose.flows.preflight import period_months, preflight, require_known_segments
from quarterclose.flows.valuation import roll_segments, value_segments
from quarterclose.tasks.ifrs17.carrying import Start
from quarterclose.tasks.ifrs17.ledger import journal
from quarterclose.tasks.ifrs17.opening import open_from, opening_run
from quarterclose.tasks.ingestion.discovery import Found, unread_files
from quarterclose.tasks.ingestion.task import ingest
from quarterclose.tasks.reporting.artifacts import publish_close, publish_validation
from quarterclose.tasks.reporting.task import report
from quarterclose.tasks.steps import Scope, Step
from quarterclose.tasks.triangles.known import cut_off
from quarterclose.tasks.validation.checking import check_rows
from quarterclose.tasks.validation.task import validate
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
        attempt = Attempt(Scope(folder, settings, day), catalogue, reason)
        with attempt.recorded():
            _close(attempt, catalogue, found)
    publish_close(Run.at(attempt.folder))
    return attempt.folder.name


def _close(attempt: Attempt, catalogue: Catalogue, found: dict[str, Found]) -> None:
    scope, submit, settings = attempt.scope, attempt.submit, attempt.scope.settings

    ingested = {name: submit(ingest, scope, name, files) for name, files in found.items()}
    checked = submit(check_rows, scope, ingested)
    shape = attempt.steps()[-1].facts
    months = period_months(settings, shape["triangle_months"], scope.as_of)
    opens = attempt.opening_date = months_before(scope.as_of, months)
    previous = attempt.opening_run = opening_run(catalogue, scope.as_of, months)

    opened = submit(open_from, scope, previous.id) if previous else None
    validated = submit(validate, scope, ingested, checked, opens, opened)
    attempt.steps()
    publish_validation(validated.result().table("validation").read(), settings.book.simulated)
    require_pass(validated.result())
    require_known_segments(settings, shape["segments"])

    if opened:
        start, sources, known_then = _published_start(scope, opened.result(), opens), [opened], None
        known = submit(
            cut_off,
            scope,
            ingested,
            checked,
            opens,
            start.day,
            list(start.steps),
            wait_for=[validated],
        )
    else:
        known = submit(cut_off, scope, ingested, checked, opens, opens, [], wait_for=[validated])
        then, before = replace(scope, as_of=opens, opening=True), months_before(opens, months)
        known_then = submit(
            cut_off, then, ingested, checked, before, before, [], wait_for=[validated]
        )
        opening = value_segments(attempt, then, known_then, Start(before, {}), []).measured
        attempt.steps()
        start, sources = (
            Start(opens, {name: each.result() for name, each in opening.items()}),
            list(opening.values()),
        )

    closing = value_segments(attempt, scope, known, start, sources)
    rolled = roll_segments(attempt, scope, checked, known, known_then, start, sources, closing)
    if not rolled:
        raise InputError(f"Nothing in the data is dated on or before {scope.as_of}. Check --as-of.")
    reserved, measured = list(closing.reserved.values()), list(closing.measured.values())
    posted = submit(
        journal, scope, validated, known, reserved, measured, rolled, opened, start.resumes
    )

    steps = attempt.steps()
    notes = (
        unread_files(scope.book, found) + _later_closes(catalogue, scope) + _new_libraries(previous)
    )
    # Quoted, or the UI would draw an arrow from every step to the report.
    manifest, everything = attempt.manifest(steps), quote(steps)
    submit(report, attempt.folder, manifest, everything, notes, wait_for=[posted]).result()


def _published_start(scope: Scope, opened: Step, opens: date) -> Start:
    steps, began = dict.fromkeys(opened.facts["segments"], opened), opened.facts["year_began"]
    if began and scope.settings.ifrs17.interim == "year_to_date":
        return Start(date.fromisoformat(began), steps, is_published=True, resumes=True)
    return Start(opens, steps, is_published=True)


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
