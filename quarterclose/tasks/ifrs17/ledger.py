"""The journal task: the whole book's entries, statements and disclosures, and their controls."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from quarterclose.actuarial.ifrs17 import adjustments, controls
from quarterclose.actuarial.ifrs17.accounts import Chart
from quarterclose.actuarial.ifrs17.booking import BALANCE
from quarterclose.actuarial.ifrs17.reporting import ANALYSIS, POSITION, Rolled, prepare
from quarterclose.actuarial.ifrs17.roll_forward import CATCH_UP, TAKEOVER
from quarterclose.actuarial.ifrs17.subledger import describe
from quarterclose.errors import ControlError, listing
from quarterclose.settings.ledger import Ledger
from quarterclose.settings.model import Identity
from quarterclose.tasks.steps import Scope, Step, stack, step_task
from quarterclose.warehouse.store import Note, Output, Stack

# The published tables that the next close's journal opens from.
LEDGER_CARRIED = ["trial_balance", "adjustments", "disclosures", "claims_history", "source_totals"]
ROLLED = ["groups", "balances", "movements", "analysis", "claims_position", "own_controls"]


def _stacked(steps: list[Step], name: str) -> Stack | None:
    having = [step for step in steps if name in step.tables]
    return stack(having, name) if having else None


@step_task("journal")
def journal(
    scope: Scope,
    checked: Step,
    known: Step,
    reserved: list[Step],
    measured: list[Step],
    rolled: list[Step],
    opened: Step | None,
    resumes_year: bool,
) -> Step:
    tables = {
        **{name: _stacked(rolled, name) for name in ROLLED},
        **{name: _stacked(measured, name) for name in ("incurred_claims", "remaining_coverage")},
        "purged_cash": _stacked(rolled, "purged_cash"),
        "reserve_summary": _stacked(reserved, "reserve_summary"),
        "reconciliation": checked.table("reconciliation"),
        "used": known.table("used"),
        "totals": known.table("totals"),
        **{
            f"previous_{name}": opened.table(name)
            for name in ["balances", *LEDGER_CARRIED]
            if opened and name in opened.tables
        },
    }
    return scope.run(
        "journal",
        _journal,
        as_of=scope.as_of,
        book=scope.settings.book,
        ledger=scope.settings.ledger,
        valued=sorted(step.scope.segment or "" for step in measured),
        rolling=known.facts["with_triangles"],
        resumes_year=resumes_year,
        **{name: table for name, table in tables.items() if table is not None},
    )


def _journal(
    as_of: date,
    book: Identity,
    ledger: Ledger,
    valued: list[str],
    rolling: list[str],
    resumes_year: bool,
    **tables: pl.DataFrame,
) -> Output:
    """`valued` are the segments measured from the book's own data; `rolling`, from triangles."""
    groups = tables["groups"]
    is_valued = pl.col("segment").is_in(valued)
    rolled = Rolled(
        groups,
        tables["balances"],
        tables["movements"],
        tables.get("analysis", ANALYSIS.to_frame()),
        tables.get("claims_position", POSITION.to_frame()),
        imported=groups.filter(~is_valued)["group_id"],
    )
    previous = {
        name.removeprefix("previous_"): table
        for name, table in tables.items()
        if name.startswith("previous_")
    }
    requested = [each.model_dump() for each in ledger.adjustments]
    chart = Chart(ledger.accounts, ledger.portfolio_accounts)
    made = prepare(rolled, previous, chart, requested, as_of, book.year_end, book.decimals)

    # The source is in each segment's own currency, and the journal in the book's.
    domestic = groups.filter(~pl.col("held"), is_valued, pl.col("currency").is_null())
    cash = _cash_controls(
        made["journal"], tables, domestic, rolling, resumes_year, 10.0**-book.decimals
    )
    results = pl.concat([*_source_controls(tables), *cash, made["controls"]])
    if failed := results.filter(~pl.col("passed")).select("control", "largest_difference").rows():
        faults = "; ".join(
            f"{control} (out by {difference:,.4f})" for control, difference in failed
        )
        raise ControlError(f"A control failed, so nothing was published: {faults}.")
    return Output(
        made | {"controls": results, "source_totals": tables["totals"]},
        _remeasurement(rolled, is_first=not previous)
        + _notes(ledger, groups, made["adjustments"], as_of),
    )


def _remeasurement(rolled: Rolled, is_first: bool) -> list[Note]:
    """A later close has a `transition` only when a life product joins it with policies in force."""
    step, amount = pl.col("step"), pl.col("amount")
    rows = describe(rolled.movements, rolled.groups).filter(
        (step == "transition") | step.str.ends_with(TAKEOVER)
    )
    if rows.is_empty():
        return []
    sides = {"the liability": rows.filter(~pl.col("held"))}
    sides["the reinsurance asset"] = rows.filter("held").with_columns(-amount)
    changes = " and ".join(
        f"{side} by {own['amount'].sum():+,}" for side, own in sides.items() if own.height
    )
    if not is_first:
        message = (
            f"Bringing in the policies in force of {listing(rows['segment'].unique().sort())} "
            f"changes {changes}. That goes to equity, whatever ledger.opening says."
        )
    elif rows["step"][0] == "transition":
        message = (
            f"Remeasuring the opening ledger changes {changes}. That goes to equity, as on first "
            "adoption of IFRS 17 [C4]. If the ledger was already on IFRS 17, set "
            'ledger.opening = "change_of_system" to put it in this period\'s result.'
        )
    else:
        message = (
            f"Remeasuring the opening ledger changes {changes}. That is in this period's revenue "
            'and service expense, as ledger.opening = "change_of_system".'
        )
    return [Note("warning", message)]


def _source_controls(tables: dict[str, pl.DataFrame]) -> Iterator[pl.DataFrame]:
    def tie(
        control: str, left: pl.DataFrame, right: pl.DataFrame, *columns: str, by: str = "segment"
    ) -> pl.DataFrame:
        return controls.nearly_agree(
            control,
            left.with_columns(amount=columns[0]),
            right.with_columns(amount=columns[-1]),
            [by],
        )

    reconciliation, totals = tables["reconciliation"], tables["totals"]
    read = reconciliation.filter(status="read")
    # What the valuation really took in, beside what validation set aside.
    aside = reconciliation.filter(pl.col("status").is_in(["quarantined", "later"]))
    parts = pl.concat([tables["used"], aside.drop("status")])
    yield tie("Rows read are used, quarantined or later", read, parts, "rows", by="source")
    yield tie("Amounts read are used, quarantined or later", read, parts, "amount", by="source")
    if "incurred_claims" in tables:
        incurred, coverage = tables["incurred_claims"], tables["remaining_coverage"]
        yield tie("Claims paid by the groups agree with the source", totals, incurred, "paid")
        yield tie(
            "Premiums of the groups agree with the source",
            totals,
            coverage,
            "premium",
            "premiums_received",
        )
        if (reserves := tables.get("reserve_summary")) is not None:
            yield tie("Groups' reserves add back to the selection", reserves, incurred, "reserve")
    if "own_controls" in tables:
        yield (
            tables["own_controls"]
            .group_by("control", maintain_order=True)
            .agg(
                pl.col("checked").sum(), pl.col("largest_difference").max(), pl.col("passed").all()
            )
        )
    if "previous_balances" in tables:
        yield controls.agree(
            "Opening equals the previous closing",
            tables["balances"].with_columns(amount="opening"),
            tables["previous_balances"].with_columns(amount="closing"),
            BALANCE,
        )


def _cash_controls(
    entries: pl.DataFrame,
    tables: dict[str, pl.DataFrame],
    groups: pl.DataFrame,
    rolling: list[str],
    resumes_year: bool,
    unit: float,
) -> Iterator[pl.DataFrame]:
    def source_less(*earlier: pl.DataFrame) -> pl.DataFrame:
        negated = (each.with_columns(-pl.exclude("segment")) for each in earlier)
        return pl.concat([tables["totals"], *negated], how="diagonal_relaxed")

    if groups.is_empty():
        return
    # The measurement's `_before` figures date from the year's start once a year is resumed.
    if not resumes_year:
        yield controls.cash_agrees(
            "The period's cash in the journal agrees with the source",
            entries.filter(~pl.col("step").str.ends_with(CATCH_UP)),
            source_less(
                tables["incurred_claims"].select("segment", paid="paid_before"),
                tables["remaining_coverage"].select("segment", premium="premiums_received_before"),
            ),
            groups,
            unit,
        )
    # A triangle's total also falls when an origin leaves it, which is no cash.
    listed = groups.filter(~pl.col("segment").is_in(rolling))
    if "previous_source_totals" in tables and listed.height:
        purged = tables.get("purged_cash", tables["totals"].clear())
        yield controls.cash_agrees(
            "Cash in the journal, with catch-ups, is the source's change since the last close",
            entries,
            source_less(
                tables["previous_source_totals"], purged.with_columns(-pl.exclude("segment"))
            ),
            listed,
            unit,
        )


def _notes(ledger: Ledger, groups: pl.DataFrame, posted: pl.DataFrame, as_of: date) -> list[Note]:
    notes = []
    if count := posted.filter(as_of=as_of).height:
        message = f"Manual adjustments posted or reversed in this period: {count:,}."
        notes.append(Note("warning", message))
    requested = [each.model_dump() for each in ledger.adjustments]
    if missed := adjustments.never_posted(requested, posted, as_of):
        message = (
            f"ledger.adjustments, number {listing(missed)}: the period is past, and no close "
            "posted the entry as it now stands. Close that period again, or date it in this one."
        )
        notes.append(Note("warning", message))
    if unused := sorted(set(ledger.portfolio_accounts) - set(groups["portfolio"])):
        message = f"ledger.portfolio_accounts names no portfolio of this close: {listing(unused)}."
        notes.append(Note("warning", message))
    return notes
