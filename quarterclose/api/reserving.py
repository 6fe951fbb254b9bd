"""Reserve a triangles file, with no book and no Prefect."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from quarterclose.actuarial.reserving.distribution import reserve_quantile
from quarterclose.actuarial.reserving.selection import estimate
from quarterclose.actuarial.triangles.triangle import Triangle
from quarterclose.errors import DataError, InputError, did_you_mean
from quarterclose.settings.sources import Source
from quarterclose.tasks.ingestion.reader import read_source
from quarterclose.tasks.validation.row_rules import triangle_rules

METHODS = ["auto", "chain_ladder", "mack", "bornhuetter_ferguson"]
log = logging.getLogger("quarterclose.warnings")


def reserve(
    file: str | Path,
    method: str = "auto",
    quantiles: Sequence[float] = (),
    columns: dict[str, str] | None = None,
) -> pl.DataFrame:
    """Paid, ultimate, reserve and its standard error by origin, and a `total` for each segment.

    `columns` maps our column names to the file's.
    """
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {did_you_mean(method, METHODS)}")
    if not all(0 < level < 1 for level in quantiles):
        raise InputError("--quantiles must lie between 0 and 1, such as 0.05,0.75.")
    results = []
    for (segment,), cells in _read(Path(file), columns or {}).group_by(
        "segment", maintain_order=True
    ):
        result = estimate(Triangle.from_cells(cells), method, "paid", None)
        for warning in result.warnings:
            log.warning("%s: %s", segment, warning)
        paid, held = (np.r_[values, values.sum()] for values in (result.paid, result.reserve))
        error = np.r_[result.std_error, result.total_std_error]
        results.append(
            pl.DataFrame(
                {
                    "segment": segment,
                    "origin": [*result.triangle.origins, "total"],
                    "paid": paid,
                    "ultimate": paid + held,
                    "reserve": held,
                    "std_error": error,
                    **{f"q{level:g}": reserve_quantile(held, error, level) for level in quantiles},
                }
            )
        )
    return pl.concat(results)


def _read(path: Path, columns: dict[str, str]) -> pl.DataFrame:
    if not path.is_file():
        raise InputError(f"The triangles file {path} is missing. Check the path.")
    reading = read_source("triangles", {str(path): path}, Source(columns=columns))
    faults = pl.concat(
        found.select("row", "message")
        for found in [reading.faults, *triangle_rules(reading.rows, dated=False)]
    )
    if faults.height:
        lines = [f"  row {row}: {message}" for row, message in faults.head(10).rows()]
        raise DataError(f"{path} has {faults.height:,} fault(s) to correct.", "\n".join(lines))
    return reading.rows
