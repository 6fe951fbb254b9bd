"""The book's balances and movements with each group's attributes and the manual layer."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.ifrs17.adjustments import as_movements
from quarterclose.actuarial.ifrs17.journal import MANUAL_STEP, STEP_KIND

GROUP = ["segment", "group_id"]
ATTRIBUTES = ["portfolio", "model", "held"]
SIDE = pl.when("held").then(pl.lit("held")).otherwise(pl.lit("issued"))
HAS_CSM = pl.col("model") != "paa"


def describe(rows: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Add the attributes of each row's group."""
    return rows.drop(ATTRIBUTES, strict=False).join(
        groups.select(*GROUP, *ATTRIBUTES), on=GROUP, how="left", maintain_order="left"
    )


@dataclass(frozen=True)
class Subledger:
    """`manual` marks the rows that come from adjustments. Movements have their step's `kind`."""

    balances: pl.DataFrame
    movements: pl.DataFrame

    @classmethod
    def of(
        cls, balances: pl.DataFrame, movements: pl.DataFrame, register: pl.DataFrame, as_of: date
    ) -> "Subledger":
        manual, amount = as_movements(register).with_columns(manual=True), pl.col("amount")
        standing = manual.group_by(
            *GROUP, *ATTRIBUTES, "component", "manual", maintain_order=True
        ).agg(opening=amount.filter(pl.col("as_of") < as_of).sum(), closing=amount.sum())
        posted = manual.filter(as_of=as_of).drop("as_of").with_columns(step=pl.lit(MANUAL_STEP))
        return cls(
            pl.concat([balances.with_columns(manual=False), standing], how="diagonal_relaxed"),
            pl.concat(
                [movements.with_columns(manual=False, kind=STEP_KIND), posted],
                how="diagonal_relaxed",
            ),
        )

    def ends(self) -> pl.DataFrame:
        """A row a balance and `end`. `is_asset` is judged on the whole portfolio [78]."""
        return self.balances.unpivot(
            ["opening", "closing"],
            index=["group_id", *ATTRIBUTES, "component", "manual"],
            variable_name="end",
            value_name="amount",
        ).with_columns(is_asset=pl.col("amount").sum().over("held", "portfolio", "end") < 0)
