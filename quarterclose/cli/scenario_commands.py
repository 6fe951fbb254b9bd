"""The scenarios command."""

from collections.abc import Callable
from typing import Annotated

from typer import Option

import quarterclose
from quarterclose.cli.book_commands import BookArgument
from quarterclose.cli.options import items
from quarterclose.cli.output import Format, FormatOption, print_rows, print_table, say
from quarterclose.cli.progress import showing_progress


def scenarios(
    book: BookArgument,
    run: Annotated[str | None, Option(help="The run [the newest completed one].")] = None,
    only: Annotated[str, Option(help="Scenarios to run, apart by commas [all].")] = "",
    style: FormatOption = Format.table,
) -> None:
    """Value a close again under each scenario."""
    with showing_progress("starting Prefect"):
        result = quarterclose.scenarios(book, run, items(only))

    from quarterclose.tasks.reporting.artifacts import scenario_rows

    if style is Format.table:
        rows = scenario_rows(result.scenarios)
        print_rows(rows, [False, *[True] * (len(rows[0]) - 1)])
    else:
        print_table(result.scenarios, style)
    say(f"Open {result.folder / 'report.html'}")


COMMANDS: list[Callable[..., None]] = [scenarios]
