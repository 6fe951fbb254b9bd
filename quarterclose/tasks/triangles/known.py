"""The cut-off task: the inputs as they were known at the valuation date, split by segment."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import CONTRACT, policies_known_at
from quarterclose.actuarial.ifrs17.before_cover import bound_at, cash_ahead
from quarterclose.actuarial.ifrs17.premium_cash import (
    actual_receipts,
    link_receipts,
    scheduled_receipts,
)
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
from quarterclose.tasks.ifrs17.market import segment_curves, segment_rates
from quarterclose.tasks.ingestion.inputs import ingested_tables, rows_of
from quarterclose.tasks.ingestion.schemas import EXTERNAL, WHOLE_BOOK
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.tasks.validation.findings import PLACE, without
from quarterclose.warehouse.store import Note, Output

CHECKED = [
    "triangles",
    "yield_curve",
    "inflation",
    "policies_aside",
    "claims_aside",
    "exchange_rates",
    "opening_balances",
]


def grain_of(settings: Settings) -> Grain:
    """Lags are quarters, or months if the origins are, unless the settings say otherwise."""
    chosen = settings.triangles
    months = MONTHS[chosen.grain]
    lag_months = MONTHS[chosen.lag_grain] if chosen.lag_grain else min(months, 3)
    return Grain(months, lag_months, settings.book.year_end, chosen.origin)


@step_task("cut off{scope.suffix}")
def cut_off(
    scope: Scope,
    ingested: dict[str, Step],
    checked: Step,
    period_opens: date,
    rolls_from: date,
    carried: list[str],
) -> Step:
    """`rolls_from` opens the period, or the year. `carried` are the last close's segments."""
    names = sorted({*checked.facts["segments"], *carried})
    own = {name: scope.of(name).own for name in names}
    reserving = {name: each.reserving for name, each in own.items()}
    foreign = {name: scope.settings.foreign_currency(name) for name in names}
    return scope.run(
        "cut off",
        _cut_off,
        as_of=scope.as_of,
        period_opens=period_opens,
        rolls_from=rolls_from,
        foreign=foreign | ({EXTERNAL: None} if checked.facts["has_external"] else {}),
        home=scope.settings.home_currency,
        instalments={
            name: each.ifrs17.instalments for name, each in own.items() if each.ifrs17.instalments
        },
        **({"receipts": checked.table("receipts")} if checked.facts["has_receipts"] else {}),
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
    rolls_from: date,
    foreign: dict[str, str | None],
    home: str | None,
    instalments: dict[str, int],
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
    receipts = link_receipts(tables["receipts"], written) if "receipts" in tables else None
    policies, received = _with_receipts(written, receipts, instalments, as_of, rolls_from)
    bound, ahead = bound_at(written, as_of), cash_ahead(written, receipts, as_of, rolls_from)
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
    curve = segment_curves(tables["yield_curve"], as_of, economy, foreign, home)
    # Taken straight from the source rows, for the close to be checked against.
    paid = pl.concat(
        [
            transactions.filter(pl.col("transaction_date") <= as_of).select("segment", "paid"),
            cells.group_by("segment", "origin")
            .agg(pl.col("paid").drop_nulls().last())
            .drop("origin"),
        ]
    )
    totals = pl.concat([paid, received], how="diagonal")
    by_event = (
        movements.clear() if grain.by_event == grain else with_origins(movements, grain.by_event)
    )
    claims = summarise_claims(movements, as_of, rolls_from, prices)
    used = {
        "policies": policies["premium"],
        "claims": movements["paid"],
        "triangles": cells["paid"],
    }
    return Output(
        {
            "policies": policies,
            "bound": bound,
            "cash_ahead": ahead,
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
            "exchange_rates": segment_rates(tables["exchange_rates"], period_opens, as_of, foreign),
            "opening_balances": tables["opening_balances"],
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
            "has_receipts": "receipts" in tables,
            "has_claims": "claims" in tables,
            "with_policies": policies["segment"].unique().sort().to_list(),
            "with_ahead": sorted({*bound["segment"].unique(), *ahead["segment"]}),
            "with_claims": movements["segment"].unique().sort().to_list(),
            "with_triangles": cells["segment"].unique().sort().to_list(),
        },
        by_segment=True,
    )


def _with_receipts(
    written: pl.DataFrame,
    receipts: pl.DataFrame | None,
    instalments: dict[str, int],
    as_of: date,
    opens: date,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The policies with their cash so far, and the source's own rows of it by segment."""
    policies = policies_known_at(written, as_of)
    days = {"received": as_of, "received_before": opens}
    if receipts is None:
        policies = policies.with_columns(
            **{name: scheduled_receipts(day, instalments) for name, day in days.items()}
        )
        return policies, policies.select("segment", premium="received")
    segments = written.select(*CONTRACT, "segment").unique(CONTRACT)
    source = receipts.filter(pl.col("date") <= as_of).join(segments, on=CONTRACT)
    cash = {name: actual_receipts(policies, receipts, day) for name, day in days.items()}
    return policies.with_columns(**cash), source.select("segment", premium="amount")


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
