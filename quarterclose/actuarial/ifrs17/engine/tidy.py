"""A wide result as the two tidy frames that the journal and the disclosures read."""

import polars as pl
from polars import col

from quarterclose.actuarial.ifrs17.engine.state import INSTANT, Roll
from quarterclose.actuarial.ifrs17.engine.tables import stacked


def movements(roll: Roll) -> pl.DataFrame:
    """`group_id`, `component` (`lrc`, `loss_component`), `step`, `amount` [100, 103, 105].

    Each component's steps add up to its closing balance less its opening one. Reinsurance held
    has one more step, `default_risk`.
    """
    parts = {
        "lrc": {
            "premiums_received": col("premiums_received"),
            "acquisition_paid": -col("acquisition_paid"),
            "acquisition_amortised": col("acquisition_amortised"),
            "insurance_revenue": -col("revenue"),
            "investment_component": col("loss_transferred") - col("investment_component"),
            "interest_unwind": col("interest_unwind") + col("csm_interest") - col("loss_unwind"),
            "rate_change": col("market_change")
            + col("current_less_locked")
            - col("loss_rate_change"),
        },
        "loss_component": {
            "onerous_losses": col("onerous_losses"),
            "loss_released": -col("loss_released"),
            "investment_component": -col("loss_transferred"),
            "interest_unwind": col("loss_unwind"),
            "rate_change": col("loss_rate_change"),
        },
    }
    if "default_risk" in roll.result:
        parts["lrc"]["default_risk"] = col("default_risk")
    return stacked(roll.result, "component", "step", parts)


def analysis(roll: Roll, future_units: pl.DataFrame | None = None) -> pl.DataFrame:
    """`group_id`, `block`, `line`, `amount`.

    - `pv`, `ra`, `csm` [101, 104]: `opening` and the other lines add up to `closing`. The line
      `cash_flows` is premiums less acquisition cash flows and investment components.
    - `revenue` [106]: the lines add up to revenue.
    - `new_business` [107]: `outflows`, `acquisition`, `inflows`, `ra` and `csm` add up to `loss`.
    - `oci`: `expense` and `closing`, the accumulated expense.
    - `csm_release` [109], given `future_units` (`group_id`, `time`, `units`): the closing CSM by
      the year ahead, "1", "2" and so on, in which it is to be released, with no further interest.
    """
    change = col("future_service_pv") + col("future_service_ra")
    # Where a change is split between the CSM and a loss, its two parts are split alike.
    to_loss = (
        pl.when(change != 0)
        .then(col("future_service_loss") / change)
        .otherwise((col("closing_loss_component") > 0).cast(pl.Float64))
    )

    def block(name: str, **lines: pl.Expr) -> dict[str, pl.Expr]:
        first = {"opening": col(f"opening_{name}"), "new_contracts": col(f"new_{name}")}
        return {**first, **lines, "closing": col(f"closing_{name}")}

    def future_service(name: str) -> dict[str, pl.Expr]:
        whole = col(f"future_service_{name}")
        outside = whole * to_loss
        if "default_risk" in roll.result:  # held: both items concern the recoveries alone
            outside = (col("future_service_loss") + col("default_risk")) * float(name == "pv")
        return {"changes_adjusting_csm": whole - outside, "changes_not_adjusting_csm": outside}

    parts = {
        "pv": block(
            "pv",
            **future_service("pv"),
            expected_claims_released=-col("expected_claims"),
            experience=col("acquisition_experience") - col("premium_experience"),
            finance=col("finance_pv"),
            cash_flows=col("premiums_received")
            - col("acquisition_paid")
            - col("investment_component"),
        ),
        "ra": block("ra", **future_service("ra"), ra_released=-col("ra_released")),
        "csm": block(
            "csm",
            changes_adjusting_csm=col("future_service_csm"),
            csm_released=-col("csm_released"),
            finance=col("csm_interest"),
        ),
        "revenue": {
            "expected_claims": col("expected_claims"),
            "ra_released": col("ra_released"),
            "csm_released": col("csm_released"),
            "acquisition_recovered": col("acquisition_recovered"),
            "loss_component_allocated": -col("loss_released"),
            "premium_experience": col("premium_experience"),
        },
        "new_business": {
            line: col(f"new_{line}")
            for line in ("outflows", "acquisition", "inflows", "ra", "csm", "loss")
        },
        "oci": {"expense": col("oci_expense"), "closing": col("closing_oci")},
    }
    lines = stacked(roll.result, "block", "line", parts)
    return lines if future_units is None else pl.concat([lines, _csm_release(roll, future_units)])


def _csm_release(roll: Roll, future_units: pl.DataFrame) -> pl.DataFrame:
    ahead, units = col("time") - roll.closing.time - INSTANT, col("units")
    return (
        future_units.filter(ahead > 0, units > 0)
        .group_by("group_id", year=ahead.ceil().cast(pl.Int64))
        .agg(units.sum())
        .join(roll.result.select("group_id", "closing_csm"), on="group_id")
        .sort("group_id", "year")
        .select(
            "group_id",
            block=pl.lit("csm_release"),
            line=col("year").cast(pl.String),
            amount=col("closing_csm") * units / units.sum().over("group_id"),
        )
    )
