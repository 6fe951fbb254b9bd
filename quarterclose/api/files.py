"""Files given to a stand-alone command. They go through the close's own reader and row rules."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.errors import DataError, InputError
from quarterclose.settings.load import source_from_flags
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
    request = Request("triangles", source_from_flags("triangles", source or {}), flags=True)
    reading = read_source(request, find_files(Path(), str(file), "triangles", "the path"))
    for note in reading.notes:
        log.warning("%s", note.message)
    found = collect("triangles", [reading.faults, *triangle_rules(reading.rows, dated=False)])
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
    if reading.rows["segment"].n_unique() > MOST_SEGMENTS:
        raise InputError(f"{file} has over {MOST_SEGMENTS:,} segments, the limit. Split it.")
    return _without_future_zeros(reading.rows)


def _without_future_zeros(cells: pl.DataFrame) -> pl.DataFrame:
    """A spreadsheet may show 0 in every cell below the diagonal. Real amounts do not all vanish."""
    newest = (pl.col("origin_month") + pl.col("origin_months") - 1).max().over("segment")
    cells = cells.with_columns(future=VALUATION_MONTH > newest, diagonal=VALUATION_MONTH == newest)
    paid, future = pl.col("paid"), pl.col("future")
    padded = (paid.filter(future) == 0).all().over("segment") & (
        paid.filter("diagonal") != 0
    ).any().over("segment")
    kept = cells.filter(~(future & padded))
    if kept.height < cells.height:
        log.warning(
            "Every cell below the latest diagonal is 0, so those are taken as not yet known."
        )
    return kept.drop("future", "diagonal")
