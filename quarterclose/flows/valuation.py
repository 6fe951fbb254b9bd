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
    developed = {}
    for name, triangles in built.items():
        valued.reserved[name] = submit(reserve, scope.of(name), known, triangles, pooled.get(name))
        if name in policies and name in claims:
            developed[name] = submit(
                develop, scope.of(name), known, triangles, valued.reserved[name]
            )
    attempt.steps()  # Raises the first failure, which a task waiting on it would hide.
    policies |= set(facts["with_ahead"])
    risk = submit(aggregate, scope, known, list(valued.reserved.values())) if built else None
    # A segment that has left the data is still measured, at nil, to release its balances.
    for name in sorted(policies | losses | (set(start.steps) - {EXTERNAL, *start.life_products})):
        own, reserved, trained, priced = scope.of(name), valued.reserved.get(name), None, None
        if name in developed and developed[name].result().facts["trainable"]:
            trained = submit(train, own, known, developed[name])
        if name in policies:
            priced = submit(price, own, known, reserved, trained)
        if trained and not scope.opening:
            submit(underwrite, own, known, developed[name], priced)
        valued.measured[name] = submit(
            measure, own, known, built.get(name), reserved, priced, risk, start, wait_for=after
        )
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
        rolled += roll_products(attempt, scope, checked, start, [known, *after])
    return rolled
