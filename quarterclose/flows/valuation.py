"""The part of the close that values a book at one date."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from quarterclose.flows.attempt import Attempt, Future
from quarterclose.tasks.ifrs17.measurement import measure
from quarterclose.tasks.scoring.premiums import price
from quarterclose.tasks.scoring.reserves import reserve
from quarterclose.tasks.steps import Scope
from quarterclose.tasks.training.task import train
from quarterclose.tasks.triangles.task import build_triangles


@dataclass
class Valued:
    reserved: dict[str, Future] = field(default_factory=dict)
    measured: dict[str, Future] = field(default_factory=dict)


def value_segments(
    attempt: Attempt,
    scope: Scope,
    known: Future,
    opening: dict[str, Future],
    period_opens: date,
) -> Valued:
    """Run, for each segment, every stage that its data supports."""
    submit: Callable[..., Future] = attempt.submit
    facts = known.result().facts
    policies, claims = set(facts["with_policies"]), set(facts["with_claims"])
    losses = claims | set(facts["with_triangles"])
    valued = Valued()
    # A segment that has left the data is still measured, at nil, to release its balances.
    for segment in sorted(policies | losses | set(opening)):
        own = scope.of(segment)
        triangles = reserved = trained = priced = None
        if segment in losses:
            triangles = submit(build_triangles, own, known)
            reserved = valued.reserved[segment] = submit(reserve, own, triangles)
        if segment in policies and segment in claims:
            trained = submit(train, own, known, triangles, reserved)
        if segment in policies:
            priced = submit(price, own, known, reserved, trained)
        valued.measured[segment] = submit(
            measure, own, known, triangles, reserved, priced, opening.get(segment), period_opens
        )
    return valued
