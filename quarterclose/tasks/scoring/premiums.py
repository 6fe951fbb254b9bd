"""The price task: expected claims and a technical premium for each policy."""

from datetime import date

import polars as pl

from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.pricing.premium import cost_level, technical_premium
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

PREMIUMS = pl.Schema(
    {
        "policy_id": pl.String,
        "inception_date": pl.Date,
        **dict.fromkeys(
            [
                "exposure",
                "frequency",
                "severity",
                "expected_claims",
                "technical_premium",
                "premium",
            ],
            pl.Float64,
        ),
    }
)


@step_task("price{scope.suffix}")
def price(scope: Scope, known: Step, reserved: Step | None, trained: Step | None) -> Step:
    own = scope.own
    return scope.run(
        "price",
        _price,
        policies=known.table("policies", scope.segment),
        models=trained and trained.table("models"),
        pattern=reserved and reserved.table("payment_pattern"),
        experience=reserved and reserved.table("reserve_summary"),
        index=known.table("inflation"),
        future_inflation=scope.settings.economy.future_inflation,
        as_of=scope.as_of,
        loss_ratio=own.reserving.expected_loss_ratio,
        expense_ratio=own.pricing.expense_ratio,
        profit_margin=own.pricing.profit_margin,
    )


def _price(
    policies: pl.DataFrame,
    models: pl.DataFrame | None,
    pattern: pl.DataFrame | None,
    experience: pl.DataFrame | None,
    index: pl.DataFrame,
    future_inflation: float | None,
    as_of: date,
    loss_ratio: float | None,
    expense_ratio: float,
    profit_margin: float,
) -> Output:
    notes = []
    if models is not None and models.height and pattern is not None:
        from quarterclose.actuarial.pricing.tariff import Tariff

        frequency, severity = Tariff.from_frame(models).predict(policies)
        prices = PriceLevel.at(index, as_of, future_inflation)
        priced = policies.with_columns(
            frequency=frequency, severity=severity * cost_level(policies, pattern, prices, as_of)
        ).with_columns(
            expected_claims=pl.col("exposure") * pl.col("frequency") * pl.col("severity")
        )
    else:
        if loss_ratio is None and experience is not None:
            loss_ratio = experience["loss_ratio"][0]
        priced = policies.with_columns(
            frequency=None,
            severity=None,
            expected_claims=pl.col("premium") * pl.lit(loss_ratio, pl.Float64),
        )
        notes.append(
            Note(
                "assumed",
                f"With no pricing model, expected claims are {loss_ratio:.1%} of premium.",
            )
            if loss_ratio is not None
            else Note(
                "skipped",
                "There is no technical premium, and the onerous test allows for no claims. "
                "Add claims, or set reserving.expected_loss_ratio.",
            )
        )
    priced = priced.with_columns(technical_premium=technical_premium(expense_ratio, profit_margin))
    return Output({"premiums": priced.select(PREMIUMS.names()).cast(PREMIUMS)}, notes)
