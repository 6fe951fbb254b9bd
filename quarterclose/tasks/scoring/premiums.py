"""The price task: expected claims and a technical premium for each policy."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import DAYS_A_YEAR
from quarterclose.actuarial.pricing.premium import cost_level, technical_premium
from quarterclose.actuarial.pricing.tariff import Tariff
from quarterclose.settings.pricing import Pricing
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.tasks.training.factors import aligned
from quarterclose.warehouse.store import Note, Output

AMOUNTS = [
    "exposure",
    "frequency",
    "severity",
    "expected_claims",
    "technical_premium",
    "premium",
    "adequacy",
]
PREMIUMS = pl.Schema(
    [
        ("policy_id", pl.String),
        ("inception_date", pl.Date),
        *((name, pl.Float64) for name in AMOUNTS),
    ]
)
# What `quote` needs besides the models: for cover that starts at the valuation date.
BASIS = pl.Schema(
    dict.fromkeys(
        ["cost_level", "future_inflation", "average_cost", "acquisition_ratio"], pl.Float64
    )
)
LOADINGS = {"expense_ratio", "profit_margin", "capital_ratio", "cost_of_capital"}


@step_task("price{scope.suffix}")
def price(scope: Scope, known: Step, reserved: Step | None, trained: Step | None) -> Step:
    own = scope.own
    return scope.run(
        "price",
        _price,
        policies=known.table("policies", scope.segment),
        bound=known.table("bound", scope.segment),
        models=trained and trained.table("models"),
        pattern=reserved and reserved.table("payment_pattern"),
        experience=reserved and reserved.table("reserve_summary"),
        index=known.table("inflation"),
        future_inflation=scope.settings.economy.future_inflation,
        as_of=scope.as_of,
        loss_ratio=own.reserving.expected_loss_ratio,
        loadings=Pricing(**own.pricing.model_dump(include=LOADINGS)),
    )


def with_premiums(priced: pl.DataFrame, loadings: Pricing) -> pl.DataFrame:
    capital_charge = loadings.capital_ratio * loadings.cost_of_capital
    technical = pl.col("technical_premium")
    return priced.with_columns(
        technical_premium=technical_premium(
            loadings.expense_ratio, loadings.profit_margin, capital_charge
        )
    ).with_columns(adequacy=pl.when(technical > 0).then(pl.col("premium") / technical))


def _price(
    policies: pl.DataFrame,
    bound: pl.DataFrame,
    models: pl.DataFrame | None,
    pattern: pl.DataFrame | None,
    experience: pl.DataFrame | None,
    index: pl.DataFrame,
    future_inflation: float | None,
    as_of: date,
    loss_ratio: float | None,
    loadings: Pricing,
) -> Output:
    notes, basis = [], BASIS.to_frame()
    if models is not None and pattern is not None:
        prices = PriceLevel.at(index, as_of, future_inflation)
        terms = (Tariff.from_frame(models), pattern, prices, as_of)
        priced, basis = _modelled(policies, *terms)
        bound = _modelled(bound, *terms)[0] if bound.height else priced.clear()
    else:
        if loss_ratio is None and experience is not None:
            loss_ratio = experience["loss_ratio"][0]
        expected = pl.col("premium") * pl.lit(loss_ratio, pl.Float64)
        priced = policies.with_columns(frequency=None, severity=None, expected_claims=expected)
        bound = bound.with_columns(expected_claims=expected)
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
    premiums = with_premiums(priced, loadings).select(PREMIUMS.names()).cast(PREMIUMS)
    return Output(
        {
            "premiums": premiums,
            "pricing_basis": basis,
            "bound_claims": bound.select("expected_claims"),
        },
        notes,
    )


def _modelled(
    policies: pl.DataFrame, tariff: Tariff, pattern: pl.DataFrame, prices: PriceLevel, as_of: date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    frequency, severity = tariff.predict(aligned(policies, tariff.factors))
    since_fitted = 1 / prices.level((tariff.priced_at - as_of).days / DAYS_A_YEAR).item()
    limit = pl.when(pl.col("limit") > 0).then("limit")
    priced = (
        policies.with_columns(
            frequency=frequency,
            severity=severity * since_fitted * cost_level(policies, pattern, prices, as_of),
        )
        .with_columns(pl.min_horizontal("severity", limit))
        .with_columns(expected_claims=pl.col("exposure") * pl.col("frequency") * pl.col("severity"))
    )
    today = pl.DataFrame({"inception_date": [as_of], "expiry_date": [as_of]})
    exposure, premium = policies["exposure"].to_numpy().clip(0), float(policies["premium"].sum())
    basis = [
        since_fitted * cost_level(today, pattern, prices, as_of)[0],
        prices.future_rate,
        np.average(frequency * severity, weights=exposure + 1e-12),
        float(policies["acquisition_cost"].sum()) / premium if premium > 0 else 0.0,
    ]
    return priced, pl.DataFrame([basis], BASIS, orient="row")
