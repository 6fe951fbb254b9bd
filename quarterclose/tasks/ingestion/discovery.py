"""Find each input's file."""

from dataclasses import dataclass
from pathlib import Path

from quarterclose.errors import InputError, listing
from quarterclose.settings.model import Settings
from quarterclose.settings.sources import Source
from quarterclose.tasks.ingestion.schemas import SCHEMAS
from quarterclose.warehouse.book import Book

SUFFIXES = (".csv", ".parquet", ".xlsx")


@dataclass(frozen=True)
class Found:
    """An input's settings, and its files by the names that messages use."""

    source: Source
    files: dict[str, Path]


def discover(book: Book, settings: Settings) -> dict[str, Found]:
    """The inputs that the settings name, or that data/ holds under their standard names."""
    found = {}
    for name in SCHEMAS:
        source: Source | None = getattr(settings.sources, name)
        files = _named(book, name, source.path) if source and source.path else _standard(book, name)
        if files:
            found[name] = Found(source or Source(), files)
        elif source:
            raise InputError(
                f"The {name} file is missing: the settings have [sources.{name}], but there is no "
                f"data/{name}.csv, .parquet or .xlsx. Put it there, or set sources.{name}.path."
            )
    if not found.keys() & {"policies", "claims", "triangles"}:
        raise InputError(
            f"There is nothing to close in {book.data}. Add claims.csv, triangles.csv or "
            "policies.csv (or .parquet or .xlsx), or name your files in [sources] in the settings."
        )
    if "yield_curve" in found and settings.economy.discount_rate is not None:
        raise InputError("There is both a yield curve and economy.discount_rate. Remove one.")
    return found


def _named(book: Book, name: str, written: str) -> dict[str, Path]:
    path = book.root / Path(written).expanduser()
    if not path.is_file():
        raise InputError(
            f"The {name} file {written} is missing (looked for {path}). "
            f"Put it there, or correct sources.{name}.path."
        )
    return {written: path}


def _standard(book: Book, name: str) -> dict[str, Path]:
    names = {name + suffix for suffix in SUFFIXES}
    files = {
        f"data/{path.name}": path
        for path in sorted(book.data.glob("*"))
        if path.name.lower() in names
    }
    if len(files) > 1:
        raise InputError(
            f"There are several {name} files: {listing(files)}. "
            f"Remove all but one, or choose with sources.{name}.path."
        )
    return files
