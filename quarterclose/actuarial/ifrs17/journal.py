"""Double entries for the movements."""

import polars as pl

from quarterclose.actuarial.ifrs17.roll_forward import CATCH_UP

LIABILITY_ACCOUNTS = {
    "lrc": "Liability for remaining coverage",
    "loss_component": "Loss component",
    "lic_pv": "Liability for incurred claims: present value",
    "lic_ra": "Liability for incurred claims: risk adjustment",
}
CASH, REVENUE, SERVICE_EXPENSE, FINANCE_EXPENSE = (
    "Cash",
    "Insurance revenue",
    "Insurance service expense",
    "Insurance finance expense",
)
# Each step's statement line, and what the account calls it within that line.
STEPS = {
    "premiums_received": (CASH, "premiums"),
    "premiums_refunded": (CASH, "premiums"),
    "acquisition_paid": (CASH, "acquisition costs"),
    "claims_paid": (CASH, "claims"),
    "insurance_revenue": (REVENUE, ""),
    "acquisition_amortised": (SERVICE_EXPENSE, "acquisition costs"),
    "current_service": (SERVICE_EXPENSE, "incurred claims"),
    "past_service": (SERVICE_EXPENSE, "changes to past claims"),
    "loss_released": (SERVICE_EXPENSE, "onerous contracts"),
    "onerous_losses": (SERVICE_EXPENSE, "onerous contracts"),
    "interest_unwind": (FINANCE_EXPENSE, "interest"),
    "rate_change": (FINANCE_EXPENSE, "change in rates"),
}
BASE_STEP = pl.col("step").str.strip_suffix(CATCH_UP)
STATEMENT_LINE = BASE_STEP.replace_strict({step: line for step, (line, _) in STEPS.items()})


def post(movements: pl.DataFrame) -> pl.DataFrame:
    """Two lines a movement. A rise in a liability credits it and debits the step's account."""
    accounts = {step: ": ".join(filter(None, names)) for step, names in STEPS.items()}
    entries = movements.with_columns(entry_id=pl.int_range(1, pl.len() + 1))
    amount, signed = pl.col("amount"), pl.col("signed")
    nil = pl.lit(0).cast(movements.schema["amount"])
    return (
        pl.concat(
            [
                entries.with_columns(account=BASE_STEP.replace_strict(accounts), signed=amount),
                entries.with_columns(
                    account=pl.col("component").replace_strict(LIABILITY_ACCOUNTS), signed=-amount
                ),
            ]
        )
        .sort("entry_id", signed < 0)
        .select(
            "entry_id",
            "group_id",
            pl.col("account").cast(pl.String),
            debit=pl.max_horizontal(signed, nil),
            credit=pl.max_horizontal(-signed, nil),
            segment="segment",
            component="component",
            step="step",
        )
    )
