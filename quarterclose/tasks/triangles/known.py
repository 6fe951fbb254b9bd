"""The cut-off task: the inputs as they were known at the valuation date, split by segment."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import policies_known_at
from quarterclose.actuarial.curves import curve_at
from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import MONTHS, month_of
from quarterclose.actuarial.triangles.claims import (
    claim_development,
    movements_known_at,
    period_increments,
    summarise_claims,
    with_large_losses,
    with_origins,
)
from quarterclose.actuarial.triangles.grain import Grain
from quarterclose.actuarial.triangles.linking import link_claims
from quarterclose.actuarial.triangles.triangle import CELLS, VALUATION_MONTH
from quarterclose.errors import InputError
from quarterclose.settings.model import Economy, Settings
from quarterclose.tasks.ingestion.inputs import ingested_tables, rows_of
from quarterclose.tasks.ingestion.schemas import WHOLE_BOOK
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.tasks.validation.findings import PLACE, without
from quarterclose.warehouse.store import Note, Output

CHECKED = ["triangles", "yield_curve", "inflation", "policies_aside", "claims_aside"]


def grain_of(settings: Settings) -> Grain:
    """Lags are quarters, or months if the origins are, unless the settings say otherwise."""
    chosen = settings.triangles
    months = MONTHS[chosen.grain]
    lag_months = MONTHS[chosen.lag_grain] if chosen.lag_grain else min(months, 3)
    return Grain(months, lag_months, settings.book.year_end, chosen.origin)


@step_task("cut off{scope.suffix}")
def cut_off(scope: Scope, ingested: dict[str, Step], checked: Step, period_opens: date) -> Step:
    reserving = {name: scope.of(name).own.reserving for name in checked.facts["segments"]}
    return scope.run(
        "cut off",
        _cut_off,
        as_of=scope.as_of,
        period_opens=period_opens,
        grain=grain_of(scope.settings),
        caps={name: each.large_loss for name, each in reserving.items() if each.large_loss},
        gross=[name for name, each in reserving.items() if each.recoveries == "apart"],
        economy=scope.settings.economy,
        **{name: checked.table(name) for name in CHECKED},
        **ingested_tables(ingested, "policies", "claims"),
    )


def _cut_off(
    as_of: date,
    period_opens: date,
    grain: Grain,
    caps: dict[str, float],
    gross: list[str],
    economy: Economy,
    **tables: pl.DataFrame,
) -> Output:
    written, transactions = (
        without(rows_of(tables, name), tables[f"{name}_aside"]).drop(PLACE)
        for name in ("policies", "claims")
    )
    policies = policies_known_at(written, as_of)
    transactions = link_claims(
        transactions.with_columns(pl.col("paid").fill_null(0.0)), written, WHOLE_BOOK
    )
    movements = with_origins(
        with_large_losses(movements_known_at(transactions, as_of), caps, gross), grain
    )
    if unplaced := movements.filter(pl.col("origin_month").is_null())["claim"].n_unique():
        raise InputError(
            f"Underwriting periods need each claim's policy, and {unplaced:,} claims have none. "
            'Add them, or set triangles.origin = "accident".'
        )
    index = tables["inflation"].select("date", "index").filter(pl.col("date") <= as_of)
    prices = PriceLevel.at(index, as_of, economy.future_inflation)
    cells = (
        tables["triangles"]
        .filter(month_of(as_of) >= VALUATION_MONTH)
        .select("segment", *CELLS.names())
        .sort("segment", "origin_month", "lag")
    )
    curve = curve_at(tables["yield_curve"], as_of)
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
    by_event = (
        movements.clear() if grain.by_event == grain else with_origins(movements, grain.by_event)
    )
    claims = summarise_claims(movements, as_of, period_opens, prices)
    used = {
        "policies": policies["premium"],
        "claims": movements["paid"],
        "triangles": cells["paid"],
    }
    return Output(
        {
            "policies": policies,
            "claims": claims,
            "development": claim_development(
                movements.filter(pl.col("term_start").is_not_null()), as_of
            ),
            "records": _records(policies, claims),
            "used": pl.DataFrame(
                [(name, len(amounts), round(amounts.sum(), 4)) for name, amounts in used.items()],
                schema={"source": pl.String, "rows": pl.Int64, "amount": pl.Float64},
                orient="row",
            ),
            "increments": period_increments(movements, grain),
            "event_increments": period_increments(by_event, grain.by_event),
            "cells": cells,
            "curve": curve,
            "inflation": index.sort("date"),
            "totals": totals.group_by("segment").agg(pl.all().sum().round(4)).sort("segment"),
        },
        notes=_notes(tables, policies, curve, index),
        facts={
            "lines": dict(
                tables["triangles"]
                .select("segment", "line")
                .drop_nulls()
                .unique("segment", keep="first")
                .sort("segment")
                .rows()
            ),
            "has_claims": "claims" in tables,
            "with_policies": policies["segment"].unique().sort().to_list(),
            "with_claims": movements["segment"].unique().sort().to_list(),
            "with_triangles": cells["segment"].unique().sort().to_list(),
        },
        by_segment=True,
    )


def _records(policies: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    """The ids that this close holds, for the next to check that none has vanished."""
    incurred = pl.col("paid") + pl.col("case_reserve")
    return pl.concat(
        [
            policies.select(source=pl.lit("policies"), id="policy_id", amount="premium"),
            claims.select(source=pl.lit("claims"), id="claim_id", amount=incurred),
        ]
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
    elif tables["yield_curve"]["date"].has_nulls():
        notes.append(Note("assumed", "The yield curve has no date, so it serves every date."))
    if policies.height and "claims" in tables and index.is_empty():
        message = "Past claims are not indexed for pricing. Add an inflation file."
        notes.append(Note("skipped", message))
    return notes
