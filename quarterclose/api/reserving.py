"""Reserve a triangles file, with no book and no Prefect."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from quarterclose.actuarial.reserving.distribution import reserve_quantile
from quarterclose.actuarial.reserving.selection import estimate
from quarterclose.actuarial.triangles.triangle import Triangle
from quarterclose.api.files import read_triangles
from quarterclose.errors import InputError, did_you_mean

METHODS = ["auto", "chain_ladder", "mack", "bornhuetter_ferguson"]
log = logging.getLogger("quarterclose.warnings")


def reserve(
    file: str | Path,
    method: str = "auto",
    quantiles: Sequence[float] = (),
    source: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """Paid, ultimate, reserve and its standard error by origin, and a `total` for each segment.

    `source` takes the keys of [sources.triangles] in a book's settings.
    """
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {did_you_mean(method, METHODS)}")
    if not all(0 < level < 1 for level in quantiles):
        raise InputError("--quantiles must lie between 0 and 1, such as 0.05,0.75.")
    results = []
    for (segment,), cells in read_triangles(file, source).group_by("segment", maintain_order=True):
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
