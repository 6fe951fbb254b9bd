"""An explanation, for reading."""

import textwrap
from typing import TYPE_CHECKING

from quarterclose.cli.output import Format, print_table, printable

if TYPE_CHECKING:
    import polars as pl

    from quarterclose.api.explaining import Explanation

MOST_ROWS, MOST_LISTS = 10, 12


def print_explanation(explanation: "Explanation") -> None:
    print(printable(f"{explanation.title}, in run {explanation.run}: {explanation.amount:,.2f}"))
    for title, rows in (
        ("It is the sum of", explanation.parts),
        ("Workings", explanation.workings),
    ):
        if rows.height:
            print(f"\n{title}")
            print_table(rows, Format.table)
    _print_steps(explanation)
    stated = {(segment, item): amount for segment, item, amount in explanation.supported.rows()}
    items = explanation.sources.partition_by("segment", "item", as_dict=True)
    for key, rows in items.items():
        total = f" {stated[key]:,.2f}, from" if key in stated else ""
        print(printable(f"\nSegment {key[0]}, {key[1]}:{total} {rows.height:,} source row(s)"))
        if len(items) <= MOST_LISTS:
            print_table(_largest(rows), Format.table)
    if len(items) > MOST_LISTS:
        print("\nTo see the largest rows, narrow the figure with --segment or --group.")
    if explanation.sources.height > MOST_ROWS:
        print("\n--format csv lists every source row.")


def _print_steps(explanation: "Explanation") -> None:
    print("\nSteps and their settings")
    settings, newest = explanation.settings.rows(), explanation.steps["as_of"].max()
    for task, segment, day, key in explanation.steps.select(
        "task", "segment", "as_of", "key"
    ).rows():
        name = " ".join(filter(None, [task, segment, "(opening)" * (day != newest)]))
        print(printable(f"  {name}  [{key[:12]}]"))
        own = [f"{row[2]}={row[3]}" for row in settings if row[:2] == (task, segment)]
        if own and day == newest:
            indent = " " * 6
            text = textwrap.fill(
                ", ".join(own), 100, initial_indent=indent, subsequent_indent=indent
            )
            print(printable(text))


def _largest(rows: "pl.DataFrame") -> "pl.DataFrame":
    """The largest rows, and one line for the rest, so that the column still adds up."""
    import polars as pl

    rows = rows.select("file", "row", "record", "share", "amount", "correction")
    if rows.height > MOST_ROWS:
        rows = rows.sort(pl.col("amount").abs(), descending=True, maintain_order=True)
        rest = rows.slice(MOST_ROWS).select(
            record=pl.lit(f"{rows.height - MOST_ROWS:,} other rows"),
            amount=pl.when(pl.col("amount").count() > 0).then(pl.col("amount").sum()),
        )
        rows = pl.concat([rows.head(MOST_ROWS), rest], how="diagonal")
    return rows.select(name for name in rows.columns if rows[name].count())
