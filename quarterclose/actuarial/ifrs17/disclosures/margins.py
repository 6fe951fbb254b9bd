"""Revenue, new business and the release of the CSM, for groups outside the PAA [106 to 109]."""

import polars as pl

from quarterclose.actuarial.ifrs17.disclosures.table import cells
from quarterclose.actuarial.ifrs17.subledger import HAS_CSM, Subledger


def revenue(subledger: Subledger, analysis: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 106. Revenue is positive, and the allocation of reinsurance premiums negative."""
    manual = subledger.movements.filter(HAS_CSM, "manual", kind="revenue").with_columns(
        -pl.col("amount"), block="kind", line="step"
    )
    parts = analysis.filter(block="revenue"), manual
    return cells("106", *(part.with_columns(column=pl.lit("total")) for part in parts))


def new_business(analysis: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 107 for all contracts first recognised, and 108(b) for the onerous among them."""
    rows = analysis.filter(block="new_business")
    loses = ((pl.col("line") == "loss") & (pl.col("amount") != 0)).any().over("group_id")
    onerous = rows.filter(loses & ~pl.col("held"))
    return pl.concat(
        [
            cells("107", rows.with_columns(column=pl.lit("total"))),
            cells("108", onerous.with_columns(column=pl.lit("onerous"))),
        ]
    )


def expected_release(analysis: pl.DataFrame) -> pl.DataFrame:
    """Paragraph 109: the closing CSM by the year ahead in which it is expected to be earned."""
    return cells("109", analysis.filter(block="csm_release").with_columns(column=pl.lit("csm")))
