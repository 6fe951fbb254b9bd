"""The cut-off task: the inputs as they were known at the valuation date, split by segment."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import policies_known_at
from quarterclose.actuarial.curves import curve_at
from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import MONTHS, month_of
from quarterclose.actuarial.triangles.claims import (
    movements_known_at,
    period_increments,
    summarise_claims,
)
from quarterclose.actuarial.triangles.linking import link_claims
from quarterclose.actuarial.triangles.triangle import CELLS, VALUATION_MONTH
from quarterclose.settings.model import Economy
from quarterclose.tasks.ingestion.inputs import ingested_tables, rows_of
from quarterclose.tasks.ingestion.schemas import WHOLE_BOOK
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output


@step_task("cut off{scope.suffix}")
def cut_off(scope: Scope, ingested: dict[str, Step], checked: Step, period_opens: date) -> Step:
    return scope.run(
        "cut off",
        _cut_off,
        as_of=scope.as_of,
        period_opens=period_opens,
        months=MONTHS[scope.settings.triangles.grain],
        economy=scope.settings.economy,
        triangles=checked.table("triangles"),
        **ingested_tables(ingested, "policies", "claims", "yield_curve", "inflation"),
    )


def _cut_off(
    as_of: date, period_opens: date, months: int, economy: Economy, **tables: pl.DataFrame
) -> Output:
    policies = policies_known_at(rows_of(tables, "policies"), as_of).drop("file", "row")
    transactions = link_claims(rows_of(tables, "claims"), rows_of(tables, "policies"), WHOLE_BOOK)
    movements = movements_known_at(transactions, as_of)
    index = rows_of(tables, "inflation").select("date", "index").filter(pl.col("date") <= as_of)
    prices = PriceLevel.at(index, as_of, economy.future_inflation)
    cells = (
        tables["triangles"]
        .filter(month_of(as_of) >= VALUATION_MONTH)
        .select("segment", *CELLS.names())
        .sort("segment", "origin_month", "lag")
    )
    curve = curve_at(rows_of(tables, "yield_curve"), as_of)
    if economy.discount_rate is not None:
        curve = pl.DataFrame({"maturity": [1.0], "rate": [economy.discount_rate]})
    # Taken straight from the source rows, for the close to be checked against.
    paid = pl.concat(
        [
            transactions.filter(pl.col("transaction_date") <= as_of).select("segment", "paid"),
            cells.group_by("segment", "origin")
            .agg(pl.col("paid").drop_nulls().last())
            .drop("origin"),
        ]
    )
    totals = pl.concat([paid, policies.select("segment", "premium")], how="diagonal")
    return Output(
        {
            "policies": policies,
            "claims": summarise_claims(movements, as_of, period_opens, prices),
            "increments": period_increments(movements, months),
            "cells": cells,
            "curve": curve,
            "inflation": index.sort("date"),
            "totals": totals.group_by("segment").agg(pl.all().sum().round(4)).sort("segment"),
        },
        notes=_notes(tables, policies, curve, index),
        facts={
            "with_policies": policies["segment"].unique().sort().to_list(),
            "with_claims": movements["segment"].unique().sort().to_list(),
            "with_triangles": cells["segment"].unique().sort().to_list(),
        },
        by_segment=True,
    )


def _notes(
    tables: dict[str, pl.DataFrame],
    policies: pl.DataFrame,
    curve: pl.DataFrame,
    index: pl.DataFrame,
) -> list[Note]:
    notes = []
    if curve.is_empty():
        message = "Nothing is discounted. Add a yield_curve file, or set economy.discount_rate."
        notes.append(Note("skipped", message))
    elif "yield_curve" in tables and tables["yield_curve"]["date"].is_null().all():
        notes.append(Note("assumed", "The yield curve has no date, so it serves every date."))
    if policies.height and "claims" in tables and index.is_empty():
        message = "Past claims are not indexed for pricing. Add an inflation file."
        notes.append(Note("skipped", message))
    return notes
