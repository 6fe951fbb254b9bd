"""The close that scenarios start from, and steps that live only as long as one scenario."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from quarterclose.tasks.ifrs17.carrying import Start, published_start
from quarterclose.tasks.steps import Scope, Step, loaded
from quarterclose.warehouse.store import Output, Stored, Table


class Base:
    """A close's steps. A scenario is keyed on theirs."""

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps
        self.digest = sorted(step.key for step in steps)

    def each(self, task: str, opening: bool = False) -> dict[str, Step]:
        own = (step for step in self.steps if (step.task, step.scope.opening) == (task, opening))
        return {step.scope.segment or "": step for step in own}

    def one(self, task: str, opening: bool = False) -> Step | None:
        return self.each(task, opening).get("")

    def __getitem__(self, task: str) -> Step:
        return self.each(task)[""]

    @property
    def start(self) -> Start:
        if opened := self.one("open"):
            return published_start(opened)
        return Start(self.each("cut off", True)[""].scope.as_of, self.each("measure", True))


def altered(step: Step, **tables: pl.DataFrame) -> Step:
    """The step, with some of its tables replaced."""

    def table(name: str, segment: str | None = None) -> Table:
        return (
            Table(Path(), name, "", segment, held=tables[name])
            if name in tables
            else step.table(name, segment)
        )

    changed = copy.copy(step)
    changed.table, changed.tables = table, step.tables | set(tables)  # type: ignore[method-assign]
    return changed


@dataclass(frozen=True)
class Unstored(Scope):
    """Only a scenario's figures are kept, so its steps go neither to the store nor to Prefect."""

    def run(self, name: str, compute: Callable[..., Output], /, **inputs: Any) -> Step:
        output = compute(**loaded(inputs))
        record = {"facts": output.facts, "notes": [], "digests": {}, "segment_digests": {}}
        return altered(Step(name, self, Stored(Path(), record), False, 0.0), **output.tables)
