"""From measured amounts to booked ones, in exact minor units."""

import polars as pl

from quarterclose.actuarial.ifrs17.roll_forward import COMPONENTS, ENDS

BALANCE = ["group_id", "component"]


def minor_units(amount: pl.Expr, decimals: int) -> pl.Expr:
    """Rounded in two stages, so that float noise cannot decide which way a half goes."""
    return (amount * 10**decimals).round(3).round(0, mode="half_away_from_zero").cast(pl.Int64)


def money(units: pl.Expr, decimals: int) -> pl.Expr:
    return units.cast(pl.Decimal(38, decimals)) / 10**decimals


def split_lines(lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Balances, movements and analysis, from `group_id`, `block`, `line` and `amount`."""
    line, amount, is_component = pl.col("line"), pl.col("amount"), pl.col("block").is_in(COMPONENTS)
    booked = lines.filter(is_component).rename({"block": "component"})
    ends = booked.group_by(BALANCE).agg(
        amount.filter(line == name).sum().alias(name) for name in ENDS
    )
    balances = (
        booked.select(pl.col("group_id").unique().sort())
        .join(pl.DataFrame({"component": COMPONENTS}), how="cross", maintain_order="left_right")
        .join(ends, on=BALANCE, how="left", maintain_order="left")
        .fill_null(0.0)
    )
    movements = booked.filter(~line.is_in(ENDS)).rename({"line": "step"})
    return balances, movements, lines.filter(~is_component)


def book(
    balances: pl.DataFrame, movements: pl.DataFrame, decimals: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Round balances and movements so that no cent is lost between them.

    A movement is booked as the change in the rounded running balance, which is within one
    minor unit of its measured amount. The closing balance is rounded by itself and plays no
    part in that, so a step that is wrong or missing still shows as a difference.
    """
    opening = pl.col("opening")
    running = minor_units(opening + pl.col("amount").cum_sum().over(BALANCE), decimals)
    before = pl.col("running").shift().over(BALANCE).fill_null(minor_units(opening, decimals))
    booked = (
        balances.join(movements, on=BALANCE, maintain_order="left_right")
        .with_columns(running=running)
        .select(*BALANCE, "step", amount=pl.col("running") - before)
        .filter(pl.col("amount") != 0)
        .with_columns(money(pl.col("amount"), decimals))
    )
    ends = pl.col("opening", "closing")
    return balances.with_columns(money(minor_units(ends, decimals), decimals)), booked
