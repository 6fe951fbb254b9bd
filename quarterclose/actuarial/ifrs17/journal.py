"""Double entries for the movements, the OCI option and manual adjustments."""

import polars as pl

from quarterclose.actuarial.ifrs17.accounts import KINDS, Chart, on_side
from quarterclose.actuarial.ifrs17.booking import minor_units, money
from quarterclose.actuarial.ifrs17.roll_forward import CATCH_UP, TAKEOVER

# The account that takes the other side of each step, in the order that steps are shown.
STEPS = {
    "transition": "opening_equity",
    "premiums_received": "cash_premiums",
    "premiums_refunded": "cash_premiums",
    "acquisition_paid": "cash_acquisition",
    "claims_paid": "cash_claims",
    "expenses_paid": "expense_clearing",
    "insurance_revenue": "revenue",
    "current_service": "incurred_claims",
    "acquisition_amortised": "acquisition_expense",
    "past_service": "past_claims",
    "onerous_losses": "onerous_contracts",
    "onerous_experience": "onerous_contracts",
    "onerous_assumptions": "onerous_contracts",
    "loss_released": "onerous_contracts",
    "non_performance": "non_performance",
    "investment_component": "investment_component",
    "interest_unwind": "finance_interest",
    "rate_change": "finance_rates",
    "exchange_difference": "exchange_differences",
}
OCI_STEP, MANUAL_STEP = "oci_reclassification", "manual_adjustment"
BASE_STEP = pl.col("step").str.strip_suffix(CATCH_UP).str.strip_suffix(TAKEOVER)
STEP_KIND = BASE_STEP.replace_strict(
    {step: KINDS[key] for step, key in STEPS.items()}, return_dtype=pl.String
)
# What each line says about its entry.
DETAILS = ["segment", "component", "step", "portfolio", "reason", "prepared_by", "approved_by"]


def post(
    movements: pl.DataFrame, *others: pl.DataFrame, chart: Chart | None = None
) -> pl.DataFrame:
    """Two lines an entry. A rise in a liability credits it and debits the step's account.

    Movements with no `held` column are of contracts issued. `others` are further entries, each
    with a `debit_key`, a `credit_key` and an `amount`, which swaps the two if it is negative.
    """
    if "held" not in movements.columns:
        movements = movements.with_columns(held=False)
    measured = movements.with_columns(
        debit_key=on_side(BASE_STEP.replace_strict(STEPS, return_dtype=pl.String)),
        credit_key=on_side(pl.col("component")),
    )
    details = pl.DataFrame(schema=dict.fromkeys(DETAILS, pl.String))
    entries = pl.concat([measured, *others, details], how="diagonal_relaxed").with_columns(
        entry_id=pl.int_range(1, pl.len() + 1)
    )
    amount, signed = pl.col("amount"), pl.col("signed")
    nil = pl.lit(0).cast(movements.schema["amount"])
    lines = pl.concat(
        [
            entries.with_columns(account_key="debit_key", signed=amount),
            entries.with_columns(account_key="credit_key", signed=-amount),
        ]
    ).sort("entry_id", signed < 0)
    return (
        (chart or Chart())
        .name(lines)
        .with_columns(debit=pl.max_horizontal(signed, nil), credit=pl.max_horizontal(-signed, nil))
        .select("entry_id", "group_id", "account", "debit", "credit", *DETAILS, "account_key")
    )


def accumulated_oci(analysis: pl.DataFrame, decimals: int) -> pl.DataFrame:
    """Each group's finance expense held in OCI at `opening` and `closing`, in minor units."""
    amount, line = pl.col("amount"), pl.col("line")
    closing = amount.filter(line == "closing").sum()
    return (
        analysis.filter(block="oci")
        .group_by("group_id", "segment", "portfolio", "held", maintain_order=True)
        .agg(opening=closing - amount.filter(line == "expense").sum(), closing=closing)
        .with_columns(money(minor_units(pl.col("opening", "closing"), decimals), decimals))
    )


def oci_entries(accumulated: pl.DataFrame) -> pl.DataFrame:
    """Move part of the finance expense from profit or loss to OCI [88(b), 89(b), 90].

    Booking the change in the rounded balance lets the account run off to exactly nil.
    """
    return accumulated.select(
        "group_id",
        "segment",
        "portfolio",
        step=pl.lit(OCI_STEP),
        debit_key=on_side(pl.lit("oci")),
        credit_key=on_side(pl.lit("finance_to_oci")),
        amount=pl.col("closing") - pl.col("opening"),
    ).filter(pl.col("amount") != 0)
