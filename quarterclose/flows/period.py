"""Value one period, from its ingested rows to its journal. Nothing here publishes a run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date

from quarterclose.actuarial.periods import months_before
from quarterclose.errors import InputError
from quarterclose.flows.attempt import Attempt, Future
from quarterclose.flows.preflight import period_months
from quarterclose.flows.valuation import roll_segments, value_segments
from quarterclose.tasks.ifrs17.carrying import Start, published_start
from quarterclose.tasks.ifrs17.ledger import journal
from quarterclose.tasks.ifrs17.opening import open_from
from quarterclose.tasks.steps import Scope, Step
from quarterclose.tasks.triangles.known import cut_off
from quarterclose.tasks.triangles.summary import summarise
from quarterclose.tasks.validation.checking import check_rows
from quarterclose.tasks.validation.task import validate
from quarterclose.warehouse.runs import Run


def value_period(
    attempt: Attempt,
    ingested: Mapping[str, Future | Step],
    opening_for: Callable[[int], Run | None],
    judge: Callable[[Step, list[str]], None],
) -> Future:
    """Submit every step, and return the journal's.

    `opening_for` gives the opening run of a period of so many months. `judge` sees the
    validation and the data's segments, and raises to stop the valuation.
    """
    scope, submit = attempt.scope, attempt.submit
    checked = submit(check_rows, scope, ingested)
    shape = attempt.steps()[-1].facts
    months = period_months(scope.settings, shape["triangle_months"], scope.as_of)
    opens, previous = months_before(scope.as_of, months), opening_for(months)
    if previous and previous.as_of != opens:
        raise InputError(f"The period opens at {opens}, so it cannot open from run {previous.id}.")

    attempt.reached(0.25, "Validating")
    opened = submit(open_from, scope, previous.id) if previous else None
    validated = submit(validate, scope, ingested, checked, opens, opened)
    attempt.steps()
    judge(validated.result(), shape["segments"])

    attempt.reached(0.3, "Valuing")

    def known_at(at: Scope, period_opens: date, start: Start) -> Future:
        names = sorted({name for parts in shape["parts"].values() for name in parts} - {""})
        summaries = {
            name: submit(summarise, at.of(name), ingested, checked, start.day, wait_for=[validated])
            for name in names
        }
        attempt.steps()
        return submit(
            cut_off, at, checked, summaries, period_opens, list(start.steps), wait_for=[validated]
        )

    if opened:
        start, sources, known_then = published_start(opened.result()), [opened], None
        known = known_at(scope, opens, start)
    else:
        known = known_at(scope, opens, Start(opens, {}))
        then, before = replace(scope, as_of=opens, opening=True), months_before(opens, months)
        known_then = known_at(then, before, Start(before, {}))
        opening = value_segments(attempt, then, known_then, Start(before, {}), []).measured
        attempt.steps()
        start, sources = (
            Start(opens, {name: each.result() for name, each in opening.items()}),
            list(opening.values()),
        )

    closing = value_segments(attempt, scope, known, start, sources)
    attempt.reached(0.7, "Pricing, measuring and rolling forward")
    rolled = roll_segments(attempt, scope, checked, known, known_then, start, sources, closing)
    if not rolled:
        raise InputError(f"Nothing in the data is dated on or before {scope.as_of}. Check --as-of.")
    reserved, measured = list(closing.reserved.values()), list(closing.measured.values())
    return submit(
        journal, scope, validated, known, reserved, measured, rolled, opened, start.resumes
    )
