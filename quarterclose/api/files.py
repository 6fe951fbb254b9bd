"""Files given to a stand-alone command. They go through the close's own reader and row rules."""

import logging
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from quarterclose.errors import DataError, InputError
from quarterclose.settings.load import from_flags
from quarterclose.settings.sources import Source, TrianglesSource
from quarterclose.tasks.ingestion.discovery import find_files
from quarterclose.tasks.ingestion.limits import MOST_SEGMENTS
from quarterclose.tasks.ingestion.reader import read_source
from quarterclose.tasks.ingestion.request import Request
from quarterclose.tasks.validation.findings import collect
from quarterclose.tasks.validation.rules import RULES
from quarterclose.tasks.validation.triangle_rules import triangle_rules

log = logging.getLogger("quarterclose.warnings")
SHOWN = 8


def read_triangles(file: str | Path, source: Mapping[str, Any] | None) -> pl.DataFrame:
    settings = from_flags(TrianglesSource, source or {}, "sources", "triangles")
    rows = _read(
        file, Request("triangles", settings, flags=True), partial(triangle_rules, dated=False)
    )
    if rows["segment"].n_unique() > MOST_SEGMENTS:
        raise InputError(f"{file} has over {MOST_SEGMENTS:,} segments, the limit. Split it.")
    return rows


def read_risks(
    file: str | Path, source: Mapping[str, Any] | None, headers: tuple[str, ...] = ()
) -> pl.DataFrame:
    settings = from_flags(Source, source or {}, "sources", "policies")
    return _read(file, Request("risks", settings, flags=True, headers=headers), lambda _: [])


def _read(
    file: str | Path, request: Request, rules: Callable[[pl.DataFrame], Iterable[pl.DataFrame]]
) -> pl.DataFrame:
    reading = read_source(request, find_files(Path(), str(file), request.name, "the path"))
    for note in reading.notes:
        log.warning("%s", note.message)
    found = collect(request.name, [reading.faults, *rules(reading.rows)])
    fails = pl.col("rule").is_in(
        [name for name, rule in RULES.items() if rule.actions[0] == "fail"]
    )

    def lines(findings: pl.DataFrame) -> list[str]:
        shown = [
            f"{reading.places[index or 0]}{f', row {row}' if row else ''}: {message}"
            for index, row, message in findings.select("file", "row", "message").head(SHOWN).rows()
        ]
        return shown + [f"and {findings.height - SHOWN:,} more."] * (findings.height > SHOWN)

    if (failed := found.filter(fails)).height:
        raise DataError(
            f"{file} cannot be used until these are corrected:", "\n".join(lines(failed))
        )
    for line in lines(found):
        log.warning("%s", line)
    return reading.rows
