"""Estimate or backtest many segments' triangles in one go, outside a close."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.periods import month_of
from quarterclose.actuarial.reserving.auto import auto
from quarterclose.actuarial.reserving.methods import METHODS
from quarterclose.actuarial.reserving.projection import Projection
from quarterclose.actuarial.selection import backtest as scoring
from quarterclose.actuarial.selection.choices import Choices
from quarterclose.actuarial.selection.estimate import Estimate, estimate, needs_auto
from quarterclose.actuarial.selection.preparation import Prepared
from quarterclose.actuarial.triangles.triangle import Triangle
from quarterclose.errors import InputError
from quarterclose.settings.reserving import Reserving
from quarterclose.tasks.scoring.decisions import choose

COMPARED = ["auto", "mack", "bornhuetter_ferguson", "benktander", "cape_cod", "additive", "munich"]


@dataclass(frozen=True)
class Segment:
    name: str
    line: str | None
    triangle: Triangle


def segments_of(cells: pl.DataFrame) -> list[Segment]:
    return [
        Segment(str(name), next(iter(rows["line"].drop_nulls()), None), Triangle.from_cells(rows))
        for (name,), rows in cells.group_by("segment", maintain_order=True)
    ]


def _automatic(segments: list[Segment], loss_ratio: float | None) -> dict[str, Projection]:
    lines: dict[tuple[bool, str], list[Segment]] = {}
    for each in segments:
        lines.setdefault((each.line is None, each.line or each.name), []).append(each)
    projections: dict[str, Projection] = {}
    for members in lines.values():
        results = auto([each.triangle for each in members], [loss_ratio] * len(members))
        projections |= dict(zip((each.name for each in members), results, strict=True))
    return projections


def estimate_all(
    segments: list[Segment], settings: Reserving
) -> Iterator[tuple[Segment, Estimate]]:
    choices = [choose(each.triangle, settings) for each in segments]
    automatic = (
        _automatic(segments, settings.expected_loss_ratio) if any(map(needs_auto, choices)) else {}
    )
    for segment, chosen in zip(segments, choices, strict=True):
        try:
            yield segment, _estimate(segment, chosen, automatic)
        except InputError as error:
            raise InputError(f"Segment {segment.name}: {error}", error.details) from None


def _estimate(segment: Segment, choices: Choices, automatic: dict[str, Projection]) -> Estimate:
    return estimate(Prepared.plain(segment.triangle), choices, automatic.get(segment.name))


def backtest_outcomes(
    segments: list[Segment], as_of: date, methods: list[str], settings: Reserving
) -> pl.DataFrame:
    """A row for each method and each segment that it can run on and that has since moved."""
    cut = ((each, scoring.known_at(each.triangle, month_of(as_of))) for each in segments)
    pairs = [(whole, Segment(whole.name, whole.line, then)) for whole, then in cut if then]
    automatic = _automatic([then for _, then in pairs], settings.expected_loss_ratio)
    rows = []
    for method in methods:
        own = settings.model_copy(update={"method": method, "compare": []})
        for whole, then in pairs:
            choices = choose(then.triangle, own)
            if method == "auto" or not METHODS[method].lacks(then.triangle, choices.assumptions):
                result = _estimate(then, choices, automatic)
                if outcome := scoring.outcome(whole.triangle, then.triangle, result, method):
                    rows.append(
                        {"method": method, "segment": then.name, "line": then.line, **outcome}
                    )
    if not rows:
        raise InputError(
            f"There is nothing to score at {as_of}: the triangles need cells both up to that date "
            "and after it. Choose an --as-of inside them."
        )
    return pl.DataFrame(rows, schema=scoring.OUTCOMES)
