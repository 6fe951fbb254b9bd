"""Commands that work on a file, with no book and no Prefect server."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import quarterclose
from quarterclose.cli.output import Format, FormatOption, print_table
from quarterclose.cli.progress import showing_progress
from quarterclose.errors import InputError


def reserve(
    file: Annotated[Path, Argument(help="A triangles file.", show_default=False)],
    method: Annotated[
        str, Option(help="auto, chain_ladder, mack or bornhuetter_ferguson.")
    ] = "auto",
    quantiles: Annotated[str, Option(help="Of the reserve, such as 0.05,0.75.")] = "",
    column: Annotated[
        list[str] | None, Option(help="Map a column, as in paid=Amount. Repeat for more.")
    ] = None,
    style: FormatOption = Format.table,
) -> None:
    """Estimate reserves from a triangles file."""
    try:
        levels = [float(level) for level in quantiles.split(",") if level]
    except ValueError:
        raise InputError(f"--quantiles '{quantiles}' is not a list such as 0.05,0.75.") from None
    with showing_progress():
        result = quarterclose.reserve(file, method, levels, _pairs(column or [], "--column"))
    print_table(result, style)


def _pairs(given: list[str], flag: str) -> dict[str, str]:
    for pair in given:
        if "=" not in pair:
            raise InputError(f"{flag} '{pair}' should be NAME=VALUE.")
    return dict(pair.split("=", 1) for pair in given)


COMMANDS: list[Callable[..., None]] = [reserve]
