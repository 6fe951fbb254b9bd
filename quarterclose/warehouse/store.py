"""The step store: each step's tables in an immutable DuckDB file, named by content key.

A JSON record beside the file is written last. It marks the step as complete, and holds the
digests that later steps' keys are made from, so reusing a step opens no database.
"""

import hashlib
import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, Literal, NamedTuple

import polars as pl
from pydantic import BaseModel

from quarterclose.errors import InputError
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.database import read_table, write_tables
from quarterclose.warehouse.files import read_record, sha256, staged, write_record

LIBRARIES = [
    "quarterclose",
    "duckdb",
    "fastexcel",
    "great_expectations",
    "numpy",
    "polars",
    "prefect",
    "scikit-learn",
    "scipy",
    "xgboost",
    "xgboost-cpu",
]


class Note(NamedTuple):
    """Something the reader of a close should know. A detail is left to the notes table."""

    level: Literal["warning", "skipped", "assumed", "detail"]
    message: str


@dataclass(frozen=True)
class Output:
    """What a step computes. `facts` are small JSON values that a flow may branch on."""

    tables: dict[str, pl.DataFrame]
    notes: list[Note] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    # Digest each segment apart, so that a change in one leaves the others' keys alone.
    by_segment: bool = False
    # Keep the tables in memory too, because several steps are about to read them whole.
    hand_on: bool = False


@dataclass(frozen=True)
class Table:
    """A reference to a stored table, or to one segment's rows in it."""

    path: Path
    name: str
    digest: str
    segment: str | None = None
    columns: tuple[str, ...] = ()
    held: pl.DataFrame | None = field(default=None, compare=False, repr=False)

    def only(self, *columns: str) -> "Table":
        return replace(self, columns=columns)

    def read(self) -> pl.DataFrame:
        if (rows := self.held) is None:
            return read_table(self.path, self.name, self.segment, self.columns)
        if self.segment is not None:
            rows = rows.drop("segment").filter(rows["segment"] == self.segment)
        return rows.select(self.columns or pl.all())


@dataclass(frozen=True)
class Stack:
    """One table from each segment's step, read as a single table with a segment column."""

    parts: dict[str, Table]

    @property
    def digest(self) -> str:
        return _hash({segment: table.digest for segment, table in self.parts.items()})

    def read(self) -> pl.DataFrame:
        return pl.concat(
            (
                table.read().select(pl.lit(segment).alias("segment"), pl.all())
                for segment, table in self.parts.items()
            ),
            how="diagonal_relaxed",
        )


class Stored:
    """A finished step. Not a dataclass, or Prefect would walk through it at every task call."""

    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path = path
        self.key = path.stem
        self.held: dict[str, pl.DataFrame] = {}
        self.facts: dict[str, Any] = record["facts"]
        self.notes = [Note(*note) for note in record["notes"]]
        self._digests: dict[str, str] = record["digests"]
        self.tables = set(self._digests)
        self._segment_digests: dict[str, dict[str, str]] = record["segment_digests"]

    def __getstate__(self) -> dict[str, Any]:
        """Another process reads the tables from the file."""
        return vars(self) | {"held": {}}

    def table(self, name: str, segment: str | None = None) -> Table:
        if segment is None:
            return Table(self.path, name, self._digests[name], held=self.held.get(name))
        return Table(self.path, name, self._segment_digests[name].get(segment, "empty"), segment)


class Store:
    def __init__(self, folder: Path, fallback: "Store | None" = None) -> None:
        self.folder, self.fallback = folder, fallback

    @classmethod
    def of(cls, book: Book) -> "Store":
        if book.scratch_store is None:
            return cls(book.store)
        return cls(book.scratch_store, cls(book.store) if book.reuses else None)

    def find(self, key: str) -> Stored | None:
        """The step with this key, unless it is absent or damaged."""
        path = self.path(key)
        try:
            record = read_record(path.with_suffix(".json"))
            seal = record.pop("seal")
            return Stored(path, record) if seal == _hash([key, record, sha256(path)]) else None
        except (InputError, OSError, KeyError):
            return self.fallback.find(key) if self.fallback else None

    def put(self, key: str, output: Output) -> Stored:
        path = self.path(key)
        # DuckDB writes mostly on one core, which leaves another for the digests.
        with staged(path) as draft, ThreadPoolExecutor(1) as pool:
            described = pool.submit(_describe, output)
            write_tables(draft, output.tables)
            file_digest = sha256(draft)
        # Through JSON, so that a step looks the same computed as reused.
        record = json.loads(json.dumps(described.result(), default=str))
        write_record(
            path.with_suffix(".json"), {**record, "seal": _hash([key, record, file_digest])}
        )
        stored = Stored(path, record)
        stored.held = output.tables if output.hand_on else {}
        return stored

    def path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.duckdb"


def _describe(output: Output) -> dict[str, Any]:
    return {
        "digests": {name: digest(table) for name, table in output.tables.items()},
        "segment_digests": {
            name: _segment_digests(table)
            for name, table in output.tables.items()
            if output.by_segment and "segment" in table.columns
        },
        "notes": output.notes,
        "facts": output.facts,
    }


def content_key(task: str, inputs: Mapping[str, object]) -> str:
    """A hash of the code, and of everything that a step is given."""
    return _hash([task, code_version(), inputs])


def digest(table: pl.DataFrame) -> str:
    """A hash of a table's columns, types, values and row order."""
    content = hashlib.sha256(str(table.schema).encode())
    if table.height and table.width:
        content.update(table.hash_rows(seed=0).to_numpy().tobytes())
    return content.hexdigest()


def _segment_digests(table: pl.DataFrame) -> dict[str, str]:
    parts = table.partition_by("segment", as_dict=True, include_key=False)
    return {str(segment): digest(rows) for (segment,), rows in parts.items()}


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_identity).encode()).hexdigest()


def _identity(value: Any) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value) and not hasattr(value, "digest"):
        return vars(value)
    return value.isoformat() if hasattr(value, "isoformat") else value.digest


@cache
def library_versions() -> dict[str, str]:
    return {name: found.version for name in LIBRARIES for found in distributions(name=name)}


@cache
def code_version() -> str:
    """Changes with any source file or library, so that no step outlives the code that made it."""
    package = Path(__file__).parents[1]
    sources = {path.relative_to(package).as_posix(): sha256(path) for path in package.rglob("*.py")}
    return _hash([sources, library_versions()])
