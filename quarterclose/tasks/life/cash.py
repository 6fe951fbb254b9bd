"""A life product's actual cash flows in the period, by group."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.life import actuals
from quarterclose.actuarial.life.actuals import AMOUNT, OUTSTANDING, UNPAID
from quarterclose.actuarial.periods import month_of
from quarterclose.tasks.life.terms import Tables, Terms
from quarterclose.warehouse.store import Note

KIND = pl.col("kind")


@dataclass(frozen=True)
class Cash:
    """`carried` goes to the next close, and `opening` is the same at this one's start."""

    experience: pl.DataFrame
    carried: Tables
    opening: Tables
    notes: list[Note]


def period_cash(
    tables: Tables, terms: Terms, expected: pl.DataFrame, opens: date, as_of: date
) -> Cash:
    none = OUTSTANDING.to_frame()
    if "cash" not in tables:
        table = actuals.experience(expected, actuals.by_kind(expected), none, none)
        message = "Cash flows are booked as they were expected. Add a life_cash_flows file."
        return Cash(table, {}, {}, [Note("warning", message)])

    def grouped(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(
            tables["life_contracts"], on="policy_id", how="left", maintain_order="left"
        )

    def unpaid_at(day: date) -> pl.DataFrame:
        due = actuals.maturities_due(
            tables["maturing"].filter(day=day), rows, terms.product.kind, day
        )
        return pl.concat([actuals.outstanding(rows, day), due])

    rows, is_history = grouped(tables["cash"]), terms.conventions.cash_flows == "history"
    before = tables.get("opening_life_cash", actuals.cash_ledger(rows, opens))
    ledger = actuals.cash_ledger(rows, as_of)
    if "latest_life_cash" in tables:
        ledger = actuals.with_carried(ledger, tables["latest_life_cash"], is_history)
    change = pl.concat([ledger, before.with_columns(-AMOUNT)])
    net = change.group_by(*actuals.KEY, maintain_order=True).agg(AMOUNT.sum().round(6))

    # A claim that the file no longer mentions has not been paid.
    unmentioned = tables.get("latest_life_unpaid", UNPAID.to_frame()).join(
        rows, on=["policy_id", "kind"], how="anti", nulls_equal=True, maintain_order="left"
    )
    unmentioned = unmentioned.filter(
        ~((KIND == "maturity") & _pays_maturities_in_bulk(rows, opens))
    )
    unpaid = pl.concat([unpaid_at(as_of), unmentioned])
    owed, owed_before = (
        actuals.spread(grouped(unpaid), expected),
        tables.get("opening_life_outstanding", none),
    )
    if "stated" in tables:
        owed_before = actuals.spread(grouped(unpaid_at(opens)), expected)
    table = actuals.experience(
        expected, actuals.spread(net.filter(AMOUNT != 0), expected), owed, owed_before
    )
    return Cash(
        table,
        {"life_cash": ledger, "life_outstanding": owed, "life_unpaid": unpaid},
        {"life_cash": before, "life_outstanding": owed_before},
        _notes(rows, change, table, unmentioned, opens),
    )


def _pays_maturities_in_bulk(rows: pl.DataFrame, opens: date) -> bool:
    unnamed = rows.filter(pl.col("policy_id").is_null(), pl.col("date") > opens, kind="maturity")
    return unnamed.height > 0


def _notes(
    rows: pl.DataFrame,
    change: pl.DataFrame,
    table: pl.DataFrame,
    unmentioned: pl.DataFrame,
    opens: date,
) -> list[Note]:
    messages = []
    late = (
        change.filter(pl.col("month") <= month_of(opens))
        .group_by("kind", maintain_order=True)
        .agg(AMOUNT.sum().round(2))
        .filter(AMOUNT != 0)
    )
    if late.height:
        amounts = ", ".join(f"{kind} {amount:,.2f}" for kind, amount in late.rows())
        messages.append(
            f"Cash flows dated up to {opens} have changed since the opening close. "
            f"The difference is booked in this period: {amounts}."
        )
    if unmentioned.height:
        messages.append(
            f"Benefits of {unmentioned['amount'].sum():,.2f} that were unpaid at the "
            "last close are "
            "not in life_cash_flows, and are still held. To withdraw one, list it with "
            "an amount of 0."
        )
    unknown = pl.col("group_id").is_null() & pl.col("policy_id").is_not_null()
    recent = pl.coalesce("incurred_date", "date") > opens
    if count := rows.filter(unknown, recent).height:
        messages.append(
            f"{count:,} cash flows are of policies that no close has held. They are shared "
            "among the groups."
        )
    totals = table.group_by("kind", maintain_order=True).agg(pl.col("expected", "actual").sum())
    steady = ~KIND.is_in(["death", "surrender"])
    far = (pl.col("actual") - pl.col("expected")).abs() > pl.col("expected") / 2
    messages += [
        f"Actual {kind} is {actual:,.0f}, against {expected:,.0f} expected. Check life_cash_flows."
        for kind, expected, actual in totals.filter(steady, far, pl.col("expected") > 0).rows()
    ]
    return [Note("warning", message) for message in messages]
