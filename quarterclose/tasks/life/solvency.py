"""The solvency task: technical provisions and life underwriting risk, by product and in all."""

from datetime import date

import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.ifrs17.future_cover import time_of
from quarterclose.actuarial.life import solvency
from quarterclose.actuarial.life.market import Market
from quarterclose.settings.life import Solvency
from quarterclose.tasks.steps import Scope, Step, stack, step_task
from quarterclose.warehouse.store import Output, Stack

SUMMED = ["count", "best_estimate", "simulation_effect", "recoverable"]


@step_task("solvency")
def life_solvency(scope: Scope, valued: list[Step]) -> Step:
    values = {step.scope.segment or "": step.table("life_values").only(*SUMMED) for step in valued}
    return scope.run(
        "solvency",
        _solvency,
        values=Stack(values),
        losses=stack(valued, "losses"),
        curve=valued[0].table("discount_curve"),
        as_of=scope.as_of,
        settings=scope.settings.life.solvency,
    )


def _solvency(
    values: pl.DataFrame, losses: pl.DataFrame, curve: pl.DataFrame, as_of: date, settings: Solvency
) -> Output:
    market = Market.on(Curve.from_frame(curve, time_of(as_of)), as_of)
    parameters = solvency.Parameters(**settings.model_dump())
    return Output({"life_solvency": summary(values, losses, market.discount, parameters)})


def summary(
    values: pl.DataFrame, losses: pl.DataFrame, discount: Floats, parameters: solvency.Parameters
) -> pl.DataFrame:
    """A row for all products together (null segment), then one for each as if it stood alone."""

    def row(name: str | None) -> pl.DataFrame:
        own = pl.lit(True) if name is None else pl.col("segment") == name
        yearly = (
            losses.filter(own)
            .group_by("year", maintain_order=True)
            .agg(pl.col(solvency.STRESSES).sum())
        )
        now = yearly.head(1).select(pl.col(solvency.STRESSES).sum())
        return (
            values.filter(own)
            .select(pl.lit(name, pl.String).alias("segment"), pl.col(SUMMED).sum())
            .rename({"count": "policies"})
            .with_columns(risk_margin=solvency.risk_margin(yearly, discount, parameters))
            .with_columns(technical_provisions=pl.col("best_estimate") + pl.col("risk_margin"))
            .hstack(now)
            .with_columns(scr=solvency.capital(solvency.by_risk(now), parameters).item())
        )

    return pl.concat(map(row, [None, *values["segment"].unique().sort()]))
