"""Commands that work on a file, with no book and no Prefect server."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import quarterclose
from quarterclose.cli.output import Format, FormatOption, print_table
from quarterclose.cli.progress import showing_progress
from quarterclose.errors import InputError

SetOption = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="How to read the file, as in columns.paid=Amount or decimal=, (repeat for more).",
    ),
]


def reserve(
    file: Annotated[Path, Argument(help="A triangles file.", show_default=False)],
    method: Annotated[
        str, Option(help="auto, chain_ladder, mack or bornhuetter_ferguson.")
    ] = "auto",
    quantiles: Annotated[str, Option(help="Of the reserve, such as 0.05,0.75.")] = "",
    settings: SetOption = None,
    style: FormatOption = Format.table,
) -> None:
    """Estimate reserves from a triangles file."""
    try:
        levels = [float(level) for level in quantiles.split(",") if level]
    except ValueError:
        raise InputError(f"--quantiles '{quantiles}' is not a list such as 0.05,0.75.") from None
    with showing_progress():
        result = quarterclose.reserve(file, method, levels, _source(settings))
    print_table(result, style)


def _source(pairs: list[str] | None) -> dict[str, Any]:
    source: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set '{pair}' should be KEY=VALUE, such as sheet=Paid.")
        section, dot, name = key.partition(".")
        if dot and isinstance(source.setdefault(section, {}), dict):
            source[section][name] = value
        else:
            source[key] = value
    return source


COMMANDS: list[Callable[..., None]] = [reserve]
