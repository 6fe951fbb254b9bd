"""What was received and paid, by group, beside what the projection expected."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.periods import month_number, period_label
from quarterclose.errors import InputError

# Each kind of cash flow, and the item of the projection that expects it.
KINDS = {
    "premium": "premiums",
    "commission": "commissions",
    "initial_expense": "initial_expenses",
    "expense": "expenses",
    "death": "death_benefits",
    "surrender": "surrenders",
    "maturity": "maturities",
}
BENEFITS = ["death", "surrender", "maturity"]
AMOUNT, KEY = pl.col("amount"), ["group_id", "kind"]
UNPAID = pl.Schema({"policy_id": pl.String, "kind": pl.String, "amount": pl.Float64})
OUTSTANDING = pl.Schema({"group_id": pl.String, "kind": pl.String, "amount": pl.Float64})


def cash_ledger(rows: pl.DataFrame, day: date) -> pl.DataFrame:
    """Cash to `day` by group, kind and month."""
    return (
        rows.filter(pl.col("date") <= day)
        .group_by(*KEY, month=month_number(pl.col("date")), maintain_order=True)
        .agg(AMOUNT.sum())
    )


def with_carried(ledger: pl.DataFrame, carried: pl.DataFrame, is_history: bool) -> pl.DataFrame:
    """A history replaces what was `carried` from its first month on; a period's file adds."""
    cell = ["kind", "month"]
    now, then = (
        each.group_by(cell).agg(AMOUNT.sum().round(2)).filter(AMOUNT != 0)
        for each in (ledger, carried)
    )
    if is_history:
        first = ledger["month"].min() if ledger.height else np.inf
        carried = carried.filter(pl.col("month") < first)
        wrong = then.filter(pl.col("month") >= first).join(ledger, on=cell, how="anti")
        fault = (
            "lacks the {} of {}, which was booked. Put it back; or, if the file holds only new "
            'rows, set life.cash_flows = "period"'
        )
    else:
        wrong = now.join(then, on=[*cell, "amount"])
        fault = (
            'repeats the {} of {}, which was booked. Remove it, or set life.cash_flows = "history"'
        )
    if wrong.height:
        kind, month = wrong.sort("month", "kind").select(cell).row(0)
        raise InputError(f"The life_cash_flows file {fault.format(kind, period_label(month, 1))}.")
    return pl.concat([carried, ledger])


def outstanding(rows: pl.DataFrame, day: date) -> pl.DataFrame:
    """`UNPAID`: benefits incurred by `day`, and paid later or not yet."""
    unpaid = (pl.col("date") > day).fill_null(True)
    owed = rows.filter(unpaid, pl.col("incurred_date") <= day, pl.col("kind").is_in(BENEFITS))
    return owed.filter(AMOUNT != 0).select(UNPAID.names())


def maturities_due(
    maturing: pl.DataFrame, rows: pl.DataFrame, kind: str, day: date
) -> pl.DataFrame:
    """`UNPAID`. The projection ends these policies on `day`, but their own dates fall after it."""
    known = rows.filter(pl.coalesce("incurred_date", "date") <= day, kind="maturity")
    benefit = pl.col("fund").fill_null(0.0) + pl.col("sum_assured").fill_null(0.0) * (
        kind == "endowment"
    )
    return (
        maturing.join(known, on="policy_id", how="anti", maintain_order="left")
        .select(
            "policy_id",
            kind=pl.lit("maturity"),
            amount=pl.col("count") * benefit * (kind != "term"),
        )
        .filter(AMOUNT != 0)
    )


def by_kind(expected: pl.DataFrame) -> pl.DataFrame:
    """A row a group and kind, from a column an item."""
    named = expected.select("group_id", "cover", **KINDS)
    return named.unpivot(index=["group_id", "cover"], variable_name="kind", value_name="amount")


def spread(amounts: pl.DataFrame, expected: pl.DataFrame) -> pl.DataFrame:
    """`OUTSTANDING`'s layout. What has no group is shared as that kind of amount was expected to
    fall; failing that as the cover, and failing that equally."""
    unplaced = amounts.filter(pl.col("group_id").is_null()).group_by("kind").agg(whole=AMOUNT.sum())
    if unplaced.height and expected.is_empty():
        raise InputError("There are cash flows, but no policy has begun. Check their dates.")
    weight = pl.coalesce(
        *(pl.when(each.sum().over("kind") > 0).then(each) for each in (AMOUNT, pl.col("cover"))),
        1.0,
    )
    shared = (
        by_kind(expected)
        .join(unplaced, on="kind", maintain_order="left")
        .with_columns(weight=weight)
        .select(
            *KEY, amount=pl.col("whole") * pl.col("weight") / pl.col("weight").sum().over("kind")
        )
    )
    placed = amounts.drop_nulls("group_id").select(OUTSTANDING.names())
    return pl.concat([placed, shared]).group_by(KEY, maintain_order=True).agg(AMOUNT.sum())


def experience(
    expected: pl.DataFrame, paid: pl.DataFrame, owed: pl.DataFrame, owed_before: pl.DataFrame
) -> pl.DataFrame:
    """By group and kind: `expected`, `paid`, `outstanding`, `opening` and so `actual`."""
    table = by_kind(expected).select(*KEY, expected="amount")
    for name, amounts in {"paid": paid, "outstanding": owed, "opening": owed_before}.items():
        table = table.join(
            amounts.select(*KEY, AMOUNT.alias(name)), on=KEY, how="left", maintain_order="left"
        )
    return table.fill_null(0.0).with_columns(
        actual=pl.col("paid") + pl.col("outstanding") - pl.col("opening")
    )


def engine_actuals(
    table: pl.DataFrame, expected: pl.DataFrame, attributable: float
) -> pl.DataFrame:
    """A row a group. Death benefits hold an investment component in the expected proportion."""

    def total(column: str, *kinds: str) -> pl.Expr:
        return pl.col(column).filter(pl.col("kind").is_in(kinds)).sum()

    repaid = expected.select(
        "group_id", repaid=(pl.col("repaid_on_death") / pl.col("death_benefits")).fill_nan(0.0)
    )
    on_death = total("actual", "death") * pl.col("repaid").first()
    return (
        table.join(repaid, on="group_id", maintain_order="left")
        .group_by("group_id", maintain_order=True)
        .agg(
            actual_premium=total("actual", "premium"),
            actual_acquisition=total("actual", "commission")
            + attributable * total("actual", "initial_expense"),
            actual_expenses=attributable * total("actual", "expense"),
            actual_claims=total("actual", "death") - on_death,
            actual_investment_component=total("actual", "surrender", "maturity") + on_death,
            benefits_paid=total("paid", *BENEFITS),
            opening_claims=total("opening", *BENEFITS),
            closing_claims=total("outstanding", *BENEFITS),
        )
    )
