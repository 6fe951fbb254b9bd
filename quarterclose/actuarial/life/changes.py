"""Why a life group's fulfilment cash flows changed, step by step [IFRS 17.44(c), 45, B96, B97]."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.curves import Curves
from quarterclose.actuarial.ifrs17.engine.fulfilment import NET, Flows
from quarterclose.actuarial.ifrs17.engine.margin import absorb
from quarterclose.actuarial.ifrs17.engine.state import Period, as_flows, is_due

GUARANTEE = pl.col("guarantee")


@dataclass(frozen=True)
class Reprojections:
    """`LIFE_FLOWS` on four footings, each one step on from the last.

    `expected` is the opening projection with the period's new business. `experienced` puts the
    closing policies in their place, `repriced` brings in today's markets and funds, and `revised`
    today's other assumptions. All but `experienced` include the cost of guarantees.
    """

    expected: pl.DataFrame
    experienced: pl.DataFrame
    repriced: pl.DataFrame
    revised: pl.DataFrame

    def financial(self, end: float) -> pl.DataFrame:
        """The expected flows after financial changes, of which a guarantee's cost is one."""
        return pl.concat(
            [
                self.expected.filter(~GUARANTEE | self._due(end)),
                self.experienced.with_columns(-pl.col("amount")),
                self.repriced,
            ]
        )

    def _due(self, end: float) -> pl.Series:
        return as_flows(self.expected).select(is_due(end)).to_series()

    def steps(self, result: pl.DataFrame, period: Period, locked: Curves | None) -> pl.DataFrame:
        """`group_id`, `step`, and its effect on `fulfilment` cash flows, `csm` and `loss`.

        The general model measures them on its `locked` curves; the variable fee approach has none.
        """
        ids = result["group_id"]

        def worth(rows: pl.DataFrame) -> Floats:
            flows = Flows(rows, ids)
            if locked is None:
                return flows.current(period.curve, period.end) @ NET
            return flows.locked(locked, locked.find(ids), period.end) @ NET

        def given(name: str) -> Floats:
            return result[name].to_numpy()

        left = self.expected.filter(~GUARANTEE & ~self._due(period.end))
        increases = {
            # A surrender that was not expected is more cash now, and less to come.
            "experience": given("future_service_variance") + worth(self.experienced) - worth(left),
            "assumptions": worth(self.revised) - worth(self.repriced),
            "risk_adjustment": given("future_service_ra"),
        }
        if locked is None:
            fee = given("financial_change") - given("market_change")
            increases = {"variable_fee": fee} | increases
        csm = given("closing_csm") + given("csm_released") - given("future_service_csm")
        loss = np.maximum(given("closing_loss_component") - given("future_service_loss"), 0.0)
        rows = []
        for step, increase in increases.items():
            on_csm, on_loss = absorb(csm, loss, increase)
            csm, loss = csm + on_csm, loss + on_loss
            effects = {"fulfilment": increase, "csm": on_csm, "loss": on_loss}
            rows.append(pl.DataFrame({"group_id": ids, "step": step, **effects}))
        return pl.concat(rows).sort("group_id", maintain_order=True)
