"""Opening from a stated ledger, and where its difference from our measurement is booked."""

import polars as pl

from quarterclose.actuarial.ifrs17.roll_forward import REMEASURED, TAKEOVER, summed

# The step that takes each component's difference through the result.
SERVICE_STEPS = {
    "lrc": "insurance_revenue",
    "loss_component": "onerous_losses",
    "lic_pv": "past_service",
    "lic_ra": "past_service",
}


def book_remeasurement(lines: pl.DataFrame, through_result: bool) -> pl.DataFrame:
    """First adoption takes it to equity [C4]. A change of system is a change of estimate."""
    line, block = pl.col("line"), pl.col("block")
    if not through_result:
        return lines.with_columns(line.replace({REMEASURED: "transition"}))
    # Outside the allocation approach, revenue is analysed too [106].
    revenue = (
        lines.filter(line=REMEASURED, block="lrc")
        .join(lines.filter(block="pv"), on="group_id", how="semi")
        .with_columns(-pl.col("amount"), block=pl.lit("revenue"))
    )
    steps = {component: step + TAKEOVER for component, step in SERVICE_STEPS.items()}
    step = block.replace_strict(steps, default="change_of_system")
    return summed(lines, revenue).with_columns(
        line=pl.when(line == REMEASURED).then(step).otherwise(line)
    )
