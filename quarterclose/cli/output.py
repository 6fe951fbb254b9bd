"""Results go to standard output; everything else to standard error."""

import json
import re
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import polars as pl


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="csv and json are unrounded.")]


def printable(text: str) -> str:
    """Users' text must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_table(table: "pl.DataFrame", style: Format) -> None:
    import polars as pl

    if style is Format.json:
        # Strict JSON has no NaN or infinity, so they are read back as null.
        text = json.dumps(table.to_dicts(), default=_plain)
        print(json.dumps(json.loads(text, parse_constant=lambda _: None)))
    elif style is Format.csv:
        awkward = pl.selectors.nested() | pl.selectors.duration() | pl.selectors.binary()
        as_text = awkward.as_expr().map_batches(
            lambda column: pl.Series([_cell(value) for value in column.to_list()]), pl.String
        )
        sys.stdout.write(table.with_columns(as_text).write_csv())
    else:
        rows = [table.columns, *([_cell(value) for value in row] for row in table.iter_rows())]
        print_rows(rows, [dtype.is_numeric() for dtype in table.dtypes])


def print_rows(rows: list[list[str]], right: list[bool]) -> None:
    """Aligned columns under a header. A figure is never cut short to fit the terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        cells = (
            cell.rjust(width) if is_right else cell.ljust(width)
            for cell, width, is_right in zip(row, widths, right, strict=True)
        )
        print(printable("  ".join(cells).rstrip()))


def _plain(value: Any) -> float | str:
    return float(value) if hasattr(value, "as_tuple") else str(value)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.4f}" if 0 < abs(value) < 10 else f"{value:,.2f}"
    if hasattr(value, "as_tuple"):
        return f"{value:,}"
    return "" if value is None else str(value)
