"""DuckDB files, written once and from then on only read."""

import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from quarterclose.errors import InputError
from quarterclose.warehouse.files import FORMAT_VERSION

# DuckDB would otherwise download extensions on demand.
OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# Blocks of the default size make the smallest file half a megabyte.
SMALL_BLOCK, DEFAULT_BLOCK, SMALL_ROWS = 16_384, 262_144, 100_000


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _literal(path: Path) -> str:
    return "'" + str(path.absolute()).replace("'", "''") + "'"


def _connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config=OFFLINE)
    connection.execute("SET enable_progress_bar = false")
    return connection


class _ThreadConnection(threading.local):
    """Starting an engine costs several times what attaching a file does, so a thread keeps one."""

    connection: duckdb.DuckDBPyConnection | None = None


_idle = _ThreadConnection()


@contextmanager
def attached(path: Path, options: str = "READ_ONLY") -> Iterator[duckdb.DuckDBPyConnection]:
    """A private connection. Attaching keeps clear of any that this process already has open."""
    connection, _idle.connection = _idle.connection or _connect(), None
    try:
        connection.execute(f"ATTACH {_literal(path)} AS book (TYPE duckdb, {options}); USE book")
        yield connection
        connection.execute("USE memory; DETACH book")
    except BaseException:
        connection.close()
        raise
    _idle.connection = connection


def write_tables(path: Path, tables: Mapping[str, pl.DataFrame]) -> None:
    small = sum(table.height for table in tables.values()) < SMALL_ROWS
    # The file is renamed into place only when complete, so it needs no write-ahead log.
    options = f"RECOVERY_MODE no_wal_writes, BLOCK_SIZE {SMALL_BLOCK if small else DEFAULT_BLOCK}"
    try:
        with attached(path, options) as connection:
            connection.execute("BEGIN")
            connection.execute(f"CREATE TABLE _format AS SELECT {FORMAT_VERSION} AS version")
            for name, table in tables.items():
                connection.register("incoming", table)
                connection.execute(f"CREATE TABLE {quoted(name)} AS FROM incoming")
                connection.unregister("incoming")
            connection.execute("COMMIT; CHECKPOINT book")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from error


def table_names(path: Path) -> list[str]:
    with attached(path) as connection:
        return [name for (name,) in connection.sql("SHOW TABLES").fetchall()]


def read_table(
    path: Path, name: str, segment: str | None = None, columns: Sequence[str] = ()
) -> pl.DataFrame:
    """A table in its stored order; or one segment's rows, without the segment column."""
    chosen = ", ".join(map(quoted, columns)) or ("*" if segment is None else "* EXCLUDE (segment)")
    query = f"SELECT {chosen} FROM {quoted(name)}"
    with attached(path) as connection:
        if segment is None:
            return pl.DataFrame(connection.sql(query))
        return pl.DataFrame(connection.sql(f"{query} WHERE segment = ?", params=[segment]))


def run_query(path: Path, query: str) -> pl.DataFrame:
    """A user's query. It can read this file's tables and touch nothing else."""
    try:
        with _connect() as connection:
            connection.execute(f"ATTACH {_literal(path)} AS run (READ_ONLY); USE run")
            connection.execute("SET enable_external_access = false; SET lock_configuration = true")
            kinds = [statement.type.name for statement in connection.extract_statements(query)]
            # A PIVOT is planned as several statements, the first making its column names.
            pivots = "PIVOT" in query.upper() and kinds[-1:] in (
                ["SELECT"],
                ["MULTI"],
                ["TRANSACTION"],
            )
            if kinds not in (["SELECT"], ["EXPLAIN"]) and not pivots:
                raise InputError("Only reading is allowed. Give one SELECT query, or SHOW TABLES.")
            return pl.DataFrame(_plain_columns(connection.sql(query)).to_arrow_table())
    except (duckdb.Error, pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"The query failed: {error}") from None


def _plain_columns(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Columns with distinct names, of types that Polars and Python can hold."""
    columns, seen = [], Counter[str]()
    for position, (name, kind) in enumerate(
        zip(result.columns, map(str, result.types), strict=True), 1
    ):
        value = f"#{position}"
        if kind == "DATE" or kind.startswith("TIMESTAMP"):
            value = f"CASE WHEN isfinite({value}) THEN {value} END"
        elif kind.endswith("HUGEINT"):
            value += "::BIGINT"
        elif any(odd in kind for odd in ("INTERVAL", "UUID", "UNION", "BIT", "VARIANT", "ENUM")):
            value += "::VARCHAR"
        suffix = f"_{seen[name.lower()]}" if seen[name.lower()] else ""
        seen[name.lower()] += 1
        columns.append(f"{value} AS {quoted(name + suffix)}")
    return result.project(", ".join(columns))
