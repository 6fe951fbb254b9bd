"""Groups in a foreign currency are monetary items, contractual service margin included [30]."""

from dataclasses import dataclass

import polars as pl

from quarterclose.actuarial.ifrs17.roll_forward import IS_STOCK, REMEASURED, ROLLED_BLOCKS


@dataclass(frozen=True)
class Rates:
    """The book's currency for one unit of a group's."""

    opening: float = 1.0
    average: float = 1.0
    closing: float = 1.0


def translate(lines: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    """Lines (`group_id`, `block`, `line`, `amount`) in the book's currency.

    Balances go at their own date's rate, and movements at the average. The exchange difference
    is what restating the opening balance and each movement at the closing rate adds.
    """
    if rates == Rates():
        return lines
    line, amount, is_oci = pl.col("line"), pl.col("amount"), pl.col("block") == "oci"
    rate = (
        pl.when(IS_STOCK)
        .then(rates.closing)
        .when(line.is_in(["opening", REMEASURED]) | is_oci)
        .then(rates.opening)
        .otherwise(rates.average)
    )
    difference = (
        lines.filter(pl.col("block").is_in(ROLLED_BLOCKS), line != "closing")
        .group_by("group_id", "block", maintain_order=True)
        .agg(line=pl.lit("exchange_difference"), amount=(amount * (rates.closing - rate)).sum())
    )
    # The expense in OCI is the change in its translated balance, so that it runs off to nil.
    restated = lines.filter(is_oci, line="closing").with_columns(
        amount * (rates.closing - rates.opening), line=pl.lit("expense")
    )
    return pl.concat([lines.with_columns(amount * rate), difference, restated])
