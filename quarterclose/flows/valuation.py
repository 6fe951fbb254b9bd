"""The part of the close that values a book at one date."""

from collections.abc import Callable
from dataclasses import dataclass, field

from quarterclose.flows.attempt import Attempt, Future
from quarterclose.flows.life import roll_products
from quarterclose.tasks.ifrs17.carrying import Start
from quarterclose.tasks.ifrs17.external import roll_external
from quarterclose.tasks.ifrs17.measurement import measure
from quarterclose.tasks.ifrs17.risk import aggregate
from quarterclose.tasks.ifrs17.roll_forward import roll_forward
from quarterclose.tasks.ingestion.schemas import EXTERNAL
from quarterclose.tasks.scoring.pooling import pool
from quarterclose.tasks.scoring.premiums import price
from quarterclose.tasks.scoring.reserves import reserve
from quarterclose.tasks.scoring.underwriting import underwrite
from quarterclose.tasks.steps import Scope
from quarterclose.tasks.training.losses import losses as develop
from quarterclose.tasks.training.task import train
from quarterclose.tasks.triangles.task import build_triangles, line_of


@dataclass
class Valued:
    reserved: dict[str, Future] = field(default_factory=dict)
    measured: dict[str, Future] = field(default_factory=dict)


def value_segments(
    attempt: Attempt,
    scope: Scope,
    known: Future,
    start: Start,
    after: list[Future],
) -> Valued:
    """Run, for each segment, every stage that its data supports. `after` gave the `start`."""
    submit: Callable[..., Future] = attempt.submit
    facts = known.result().facts
    policies, claims = set(facts["with_policies"]), set(facts["with_claims"])
    losses = claims | set(facts["with_triangles"])
    # New business with no claim yet is reserved on its prior, if it has one.
    losses |= {
        name
        for name in policies
        if facts["has_claims"] and scope.of(name).own.reserving.expected_loss_ratio
    }
    valued = Valued()
    built = {name: submit(build_triangles, scope.of(name), known) for name in sorted(losses)}
    lines: dict[str | None, list[str]] = {}
    for name in built:
        lines.setdefault(line_of(scope.of(name), known.result()), []).append(name)
    pooled: dict[str, Future] = {}
    for line, names in lines.items():
        if line is not None and len(names) > 1:
            pooled |= dict.fromkeys(
                names, submit(pool, scope, line, known, [built[name] for name in names])
            )
    # A stage is submitted for every segment before the next, as a task that waits holds a thread.
    reserved = valued.reserved = {
        name: submit(reserve, scope.of(name), known, triangles, pooled.get(name))
        for name, triangles in built.items()
    }
    developed = {
        name: submit(develop, scope.of(name), known, built[name], reserved[name])
        for name in sorted(policies & claims)
    }
    risk = submit(aggregate, scope, known, list(reserved.values())) if built else None
    attempt.steps()  # Raises the first failure, which a task waiting on it would hide.
    trained = {
        name: submit(train, scope.of(name), known, each)
        for name, each in developed.items()
        if each.result().facts["trainable"]
    }
    policies |= set(facts["with_ahead"])
    priced = {
        name: submit(price, scope.of(name), known, reserved.get(name), trained.get(name))
        for name in sorted(policies)
    }
    # A segment that has left the data is still measured, at nil, to release its balances.
    for name in sorted(policies | losses | (set(start.steps) - {EXTERNAL, *start.life_products})):
        parts = built.get(name), reserved.get(name), priced.get(name)
        valued.measured[name] = submit(
            measure, scope.of(name), known, *parts, risk, start, wait_for=after
        )
    for name in [] if scope.opening else trained:
        submit(underwrite, scope.of(name), known, developed[name], priced[name])
    return valued


def roll_segments(
    attempt: Attempt,
    scope: Scope,
    checked: Future,
    known: Future,
    known_then: Future | None,
    start: Start,
    after: list[Future],
    valued: Valued,
) -> list[Future]:
    """Roll every group forward. `known_then` is a first close's cut-off at its opening date."""
    rolled = [
        attempt.submit(roll_forward, scope.of(name), start, known, measured)
        for name, measured in valued.measured.items()
    ]
    if checked.result().facts["has_external"]:
        own = scope.of(EXTERNAL)
        rolled.append(
            attempt.submit(roll_external, own, start, checked, known, known_then, wait_for=after)
        )
    if checked.result().facts["life_products"]:
        attempt.steps()
        rolled += roll_products(attempt, scope, checked, start, [known, *after])
    return rolled
