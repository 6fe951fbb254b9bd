"""The ingested inputs, as later steps take them."""

import polars as pl

from quarterclose.tasks.ingestion.reader import empty_rows
from quarterclose.tasks.steps import Step
from quarterclose.warehouse.store import Table


def ingested_tables(ingested: dict[str, Step], *names: str) -> dict[str, Table]:
    return {name: ingested[name].table("rows") for name in names if name in ingested}


def rows_of(tables: dict[str, pl.DataFrame], name: str) -> pl.DataFrame:
    """An input's rows; none, in the usual layout, if the book lacks it."""
    return tables[name] if name in tables else empty_rows(name)
