"""The reserve task."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.periods import month_of
from quarterclose.actuarial.reserving.cash_flows import future_payments, payment_pattern
from quarterclose.actuarial.reserving.chain_ladder import chain_ladder
from quarterclose.actuarial.reserving.selection import Estimate, estimate
from quarterclose.actuarial.triangles.triangle import Triangle, latest
from quarterclose.settings.model import Reserving
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

SUMMARY = pl.Schema(
    {
        "method": pl.String,
        "basis": pl.String,
        **dict.fromkeys(
            ["paid", "case_reserve", "ultimate", "reserve", "std_error", "premium", "loss_ratio"],
            pl.Float64,
        ),
        "prior_loss_ratio": pl.Float64,
    }
)


@step_task("reserve{scope.suffix}")
def reserve(scope: Scope, triangles: Step) -> Step:
    return scope.run(
        "reserve",
        _reserve,
        cells=triangles.table("triangles"),
        as_of=scope.as_of,
        settings=scope.own.reserving,
    )


def _reserve(cells: pl.DataFrame, as_of: date, settings: Reserving) -> Output:
    triangle = Triangle.from_cells(cells)
    result = estimate(triangle, settings.method, settings.basis, settings.expected_loss_ratio)
    paid = chain_ladder(triangle.paid)
    summary = _summary(result, settings.basis)
    notes = [Note("warning", message) for message in result.warnings]
    held, case = summary.select("reserve", "case_reserve").row(0)
    if case is not None and held < case:
        message = f"The reserve, {held:,.0f}, is below the case reserves of {case:,.0f}."
        notes.append(Note("warning", message))
    return Output(
        {
            "reserves": result.by_method(),
            "reserve_summary": summary,
            "development_factors": pl.DataFrame(
                {
                    "lag": np.arange(1, len(result.fit.factors) + 1),
                    "factor": result.fit.factors,
                    "to_ultimate": result.fit.to_ultimate[:-1],
                    "sigma": result.errors.sigma,
                }
            ),
            "cash_flows": future_payments(
                triangle, paid, result.reserve, month_of(as_of), signed=settings.basis == "paid"
            ),
            "payment_pattern": payment_pattern(paid, triangle.months),
        },
        notes,
    )


def _summary(result: Estimate, basis: str) -> pl.DataFrame:
    triangle, ultimate = result.triangle, result.ultimates[result.selected]
    rated = triangle.premium > 0
    premium = triangle.premium[rated].sum() if rated.any() else np.nan
    row = {
        "method": result.selected,
        "basis": basis,
        "paid": result.paid.sum(),
        "case_reserve": (latest(triangle.incurred) - result.paid).sum(),
        "ultimate": ultimate.sum(),
        "reserve": result.reserve.sum(),
        "std_error": result.total_std_error,
        "premium": premium,
        "loss_ratio": ultimate[rated].sum() / premium,
        "prior_loss_ratio": result.prior_loss_ratio,
    }
    return pl.DataFrame([row], schema=SUMMARY).fill_nan(None)
