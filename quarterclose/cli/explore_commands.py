"""The exploration's command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from quarterclose.cli.options import SetOption, items, pairs
from quarterclose.cli.output import printable
from quarterclose.cli.progress import showing_progress


def explore(
    path: Annotated[Path, Argument(help="A book, or any table file.", show_default=False)],
    output: Annotated[
        Path | None, Option(help="The page to write [in BOOK/explore, or this folder].")
    ] = None,
    run: Annotated[str | None, Option(help="A book's run [the newest completed one].")] = None,
    segment: Annotated[str | None, Option(help="A book's segment [the largest].")] = None,
    columns: Annotated[str, Option(help="Only these columns, apart by commas.")] = "",
    categorical: Annotated[str, Option(help="Columns whose numbers are only codes.")] = "",
    colour: Annotated[str | None, Option(help="A column to colour points by [cluster].")] = None,
    clusters: Annotated[int, Option(help="For k-means.")] = 5,
    sample: Annotated[int, Option(help="Rows for PCA, t-SNE and clustering.")] = 1000,
    seed: Annotated[int, Option(help="For the sample, t-SNE and k-means.")] = 0,
    settings: SetOption = None,
) -> None:
    """Chart distributions, correlations and clusters in a page."""
    from quarterclose.api.exploring import explore as write_page

    with showing_progress("reading the data"):
        page = write_page(
            path,
            output,
            run=run,
            segment=segment,
            columns=items(columns),
            categorical=items(categorical),
            colour=colour,
            clusters=clusters,
            sample=sample,
            seed=seed,
            source=pairs(settings),
        )
    print(printable(f"Open {page}"))
