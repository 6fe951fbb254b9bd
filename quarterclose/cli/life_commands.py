"""Commands for life business."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import quarterclose
from quarterclose.cli.output import Format, FormatOption, print_table
from quarterclose.cli.progress import showing_progress

VIEWS = "values, cash-flows, profit-test, solvency, yields, guarantees, onerous or onerous-grid."


def project(
    book: Annotated[Path, Argument(help="The book's folder.", show_default=False)],
    show: Annotated[str, Option(help=VIEWS)] = "values",
    as_of: Annotated[str | None, Option(help="A month end [the policies' latest date].")] = None,
    style: FormatOption = Format.table,
) -> None:
    """Project a book's life policies, without closing."""
    with showing_progress("projecting"):
        result = quarterclose.project(book, show, as_of)
    print_table(result, style)


COMMANDS: list[Callable[..., None]] = [project]
