"""A life product's actual cash flows in the period, by group."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.life import actuals
from quarterclose.actuarial.life.actuals import AMOUNT, OUTSTANDING
from quarterclose.actuarial.periods import month_of
from quarterclose.tasks.life.terms import Tables
from quarterclose.warehouse.store import Note


@dataclass(frozen=True)
class Cash:
    """`carried` goes to the next close, and `opening` is the same at this one's start."""

    experience: pl.DataFrame
    carried: Tables
    opening: Tables
    notes: list[Note]


def period_cash(tables: Tables, expected: pl.DataFrame, opens: date, as_of: date) -> Cash:
    none = OUTSTANDING.to_frame()
    if "cash" not in tables:
        paid = actuals.by_kind(expected)
        message = "Cash flows are booked as they were expected. Add a life_cash_flows file."
        return Cash(
            actuals.experience(expected, paid, none, none), {}, {}, [Note("warning", message)]
        )
    rows = tables["cash"].join(
        tables["life_contracts"], on="policy_id", how="left", maintain_order="left"
    )
    before = tables.get("opening_life_cash", actuals.cash_ledger(rows, opens, None))
    ledger = actuals.cash_ledger(rows, as_of, tables.get("latest_life_cash"))
    change = pl.concat([ledger, before.with_columns(-AMOUNT)])
    owed = actuals.spread(actuals.outstanding(rows, as_of), expected)
    owed_before = tables.get("opening_life_outstanding", none)
    if "stated" in tables:
        owed_before = actuals.spread(actuals.outstanding(rows, opens), expected)
    net = change.group_by(*actuals.KEY, maintain_order=True).agg(AMOUNT.sum().round(6))
    table = actuals.experience(
        expected, actuals.spread(net.filter(AMOUNT != 0), expected), owed, owed_before
    )
    return Cash(
        table,
        {"life_cash": ledger, "life_outstanding": owed},
        {"life_cash": before, "life_outstanding": owed_before},
        _notes(rows, change, table, opens),
    )


def _notes(
    rows: pl.DataFrame, change: pl.DataFrame, table: pl.DataFrame, opens: date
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
    unknown = pl.col("group_id").is_null() & pl.col("policy_id").is_not_null()
    recent = pl.coalesce("incurred_date", "date") > opens
    if count := rows.filter(unknown, recent).height:
        messages.append(
            f"{count:,} cash flows are of policies that no close has held. They are shared "
            "among the groups."
        )
    totals = table.group_by("kind", maintain_order=True).agg(pl.col("expected", "actual").sum())
    steady = pl.col("kind").is_in(
        ["premium", "commission", "initial_expense", "expense", "maturity"]
    )
    far = (pl.col("actual") - pl.col("expected")).abs() > pl.col("expected") / 2
    messages += [
        f"Actual {kind} is {actual:,.0f}, against {expected:,.0f} expected. Check life_cash_flows."
        for kind, expected, actual in totals.filter(steady, far, pl.col("expected") > 0).rows()
    ]
    return [Note("warning", message) for message in messages]
