"""The journal task: the whole book's entries, and the controls over them."""

import polars as pl

from quarterclose.actuarial.ifrs17.booking import BALANCE
from quarterclose.actuarial.ifrs17.controls import agree, ledger_controls
from quarterclose.actuarial.ifrs17.journal import post
from quarterclose.errors import ControlError
from quarterclose.tasks.steps import Scope, Step, stack, step_task
from quarterclose.warehouse.store import Output

# Unrounded totals are sums of floats, so they may differ by less than half a cent.
TOLERANCE, RELATIVE_TOLERANCE = 0.005, 1e-12
# The published tables that the next close's journal opens from.
LEDGER_CARRIED: list[str] = []


@step_task("journal")
def journal(
    scope: Scope,
    validated: Step,
    known: Step,
    reserved: list[Step],
    measured: list[Step],
    rolled: list[Step],
    opened: Step | None,
) -> Step:
    return scope.run(
        "journal",
        _journal,
        balances=stack(rolled, "balances"),
        movements=stack(rolled, "movements"),
        incurred=stack(measured, "incurred_claims"),
        coverage=stack(measured, "remaining_coverage"),
        reconciliation=validated.table("reconciliation"),
        used=known.table("used"),
        totals=known.table("totals"),
        reserves=stack(reserved, "reserve_summary") if reserved else None,
        previous=opened and opened.table("balances"),
    )


def _journal(
    balances: pl.DataFrame,
    movements: pl.DataFrame,
    incurred: pl.DataFrame,
    coverage: pl.DataFrame,
    reconciliation: pl.DataFrame,
    used: pl.DataFrame,
    totals: pl.DataFrame,
    reserves: pl.DataFrame | None,
    previous: pl.DataFrame | None,
) -> Output:
    def tie(
        control: str, left: pl.DataFrame, right: pl.DataFrame, *columns: str, by: str = "segment"
    ) -> pl.DataFrame:
        size = float(left[columns[0]].abs().sum())
        return agree(
            control,
            left.with_columns(amount=columns[0]),
            right.with_columns(amount=columns[-1]),
            [by],
            max(TOLERANCE, RELATIVE_TOLERANCE * size),
        )

    entries = post(movements)
    read = reconciliation.filter(status="read")
    # What the valuation really took in, beside what validation set aside.
    parts = pl.concat(
        [
            used,
            reconciliation.filter(pl.col("status").is_in(["quarantined", "later"])).drop("status"),
        ]
    )
    controls = [
        tie("Rows read are used, quarantined or later", read, parts, "rows", by="source"),
        tie("Amounts read are used, quarantined or later", read, parts, "amount", by="source"),
        ledger_controls(balances, movements, entries),
        tie("Claims paid by the groups agree with the source", totals, incurred, "paid"),
        tie(
            "Premiums of the groups agree with the source",
            totals,
            coverage,
            "premium",
            "premiums_received",
        ),
    ]
    if reserves is not None:
        controls.append(
            tie("Groups' reserves add back to the selection", reserves, incurred, "reserve")
        )
    if previous is not None:
        controls.append(
            agree(
                "Opening equals the previous closing",
                balances.with_columns(amount="opening"),
                previous.with_columns(amount="closing"),
                BALANCE,
            )
        )
    results = pl.concat(controls)
    if failed := results.filter(~pl.col("passed")).select("control", "largest_difference").rows():
        faults = "; ".join(
            f"{control} (out by {difference:,.4f})" for control, difference in failed
        )
        raise ControlError(f"A control failed, so nothing was published: {faults}.")
    return Output({"journal": entries, "controls": results})
