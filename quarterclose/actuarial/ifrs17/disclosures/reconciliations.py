"""Opening to closing balances, by coverage and claims [100] and by measurement component [101].

A liability, or a rise in one, is positive on both sides. Finance is in total, OCI included.
"""

import polars as pl

from quarterclose.actuarial.ifrs17.disclosures.table import cells
from quarterclose.actuarial.ifrs17.journal import BASE_STEP, MANUAL_STEP
from quarterclose.actuarial.ifrs17.subledger import HAS_CSM, Subledger

# The block for each kind of account [103, 105]. The rest are other changes [105(d)].
BLOCKS = {
    "revenue": "revenue",
    "service_expense": "service_expense",
    "transfer": "investment_components",
    "finance": "finance",
    "cash": "cash_flows",
}
# The block for each line of the analysis [104, 105].
SERVICE = {
    "opening": "opening",
    "csm_released": "current_service",
    "ra_released": "current_service",
    "expected_claims_released": "current_service",
    "experience": "current_service",
    "current_service": "current_service",
    "new_contracts": "future_service",
    "changes_adjusting_csm": "future_service",
    "changes_not_adjusting_csm": "future_service",
    "past_service": "past_service",
    "finance": "finance",
    "exchange_difference": "finance",
    "cash_flows": "cash_flows",
    "closing": "closing",
}
MEASURES = {"lrc": "pv", "loss_component": "pv", "lic_pv": "pv", "lic_ra": "ra"}


def by_coverage_and_claims(subledger: Subledger) -> pl.DataFrame:
    """Paragraph 100, with the lines of 103 and 105 and the ends split as 99(b) asks."""
    ends = subledger.ends().with_columns(
        block="end",
        line=pl.when("manual")
        .then(pl.lit(MANUAL_STEP))
        .when("is_asset")
        .then(pl.lit("assets"))
        .otherwise(pl.lit("liabilities")),
        column="component",
    )
    changes = subledger.movements.with_columns(
        block=pl.col("kind").replace_strict(BLOCKS, default="other"),
        line=BASE_STEP,
        column="component",
    )
    return cells("100", ends, changes)


def by_measurement_component(subledger: Subledger, analysis: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 101, with the lines of 104 and 105, for groups outside the PAA.

    Remaining coverage comes from the analysis; incurred claims and adjustments as booked. The
    analysis counts an investment component as cash when it falls due, so the transfer to
    incurred claims offsets it there until it is paid.
    """
    booked = HAS_CSM & (pl.col("manual") | pl.col("component").is_in(["lic_pv", "lic_ra"]))
    column = pl.col("component").replace_strict(MEASURES, return_dtype=pl.String)
    block = pl.col("line").replace_strict(SERVICE, default="other", return_dtype=pl.String)
    coverage = analysis.filter(pl.col("block").is_in(["pv", "ra", "csm"])).with_columns(
        column="block", block=block
    )
    ends = (
        subledger.ends()
        .filter(booked)
        .with_columns(
            block="end",
            line=pl.when("manual").then(pl.lit(MANUAL_STEP)).otherwise("end"),
            column=column,
        )
    )
    changes = (
        subledger.movements.filter(booked)
        .with_columns(
            line=pl.when(pl.col("kind").is_in(["cash", "transfer"]))
            .then(pl.lit("cash_flows"))
            .otherwise(BASE_STEP.replace({"interest_unwind": "finance", "rate_change": "finance"})),
            column=column,
        )
        .with_columns(block=block)
    )
    return cells("101", coverage, ends, changes)
