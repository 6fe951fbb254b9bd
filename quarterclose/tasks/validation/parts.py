"""Each segment's share of the usable rows, with a digest that other segments do not affect."""

from dataclasses import replace

import polars as pl

from quarterclose.tasks.steps import Step
from quarterclose.tasks.validation.findings import PLACE
from quarterclose.warehouse.store import Table, digest


def part_digests(rows: pl.DataFrame) -> dict[str, str]:
    """Row numbers are left out, since a row added to one segment would move all the others'."""
    values = rows.drop("segment", *PLACE, strict=False)
    hashes = rows.select("segment", values.hash_rows(seed=0).alias(str(values.schema)))
    parts = hashes.partition_by("segment", as_dict=True, include_key=False)
    return {str(name): digest(part) for (name,), part in parts.items() if name is not None} | {
        "": digest(hashes.clear())
    }


def segment_rows(ingested: dict[str, Step], checked: Step, segment: str) -> dict[str, Table]:
    """The check keeps its own copy of an input only if it set rows aside or filled in segments."""
    tables = {}
    for name, digests in checked.facts["parts"].items():
        own = f"{name}_rows" in checked.tables
        whole = checked.table(f"{name}_rows") if own else ingested[name].table("rows")
        tables[name] = replace(whole, segment=segment, digest=digests.get(segment, digests[""]))
    return tables
