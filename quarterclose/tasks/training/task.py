"""The train task."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import FACTOR_PREFIX
from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import month_number, month_of, years_after
from quarterclose.errors import InputError, did_you_mean, listing
from quarterclose.tasks.ingestion.headers import factor_name
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

MODELS = pl.Schema(
    {"model": pl.String, "level": pl.Float64, "trees": pl.String, "encoding": pl.String}
)
SCORES = pl.Schema(
    {
        "model": pl.String,
        "factors": pl.String,
        "rounds": pl.Int64,
        "deviance": pl.Float64,
        "constant_deviance": pl.Float64,
    }
)


@step_task("train{scope.suffix}")
def train(scope: Scope, known: Step, triangles: Step, reserved: Step) -> Step:
    return scope.run(
        "train",
        _train,
        policies=known.table("policies", scope.segment),
        claims=known.table("claims", scope.segment),
        cells=triangles.table("triangles"),
        cash_flows=reserved.table("cash_flows"),
        index=known.table("inflation"),
        future_inflation=scope.settings.economy.future_inflation,
        as_of=scope.as_of,
        factors=scope.own.pricing.factors,
        by_underwriting=scope.settings.triangles.origin == "underwriting",
        seed=scope.own.pricing.seed,
    )


def _train(
    policies: pl.DataFrame,
    claims: pl.DataFrame,
    cells: pl.DataFrame,
    cash_flows: pl.DataFrame,
    index: pl.DataFrame,
    future_inflation: float | None,
    as_of: date,
    factors: list[str] | None,
    seed: int,
    by_underwriting: bool,
) -> Output:
    # XGBoost is slow to import, and a book with no policies never needs it.
    from quarterclose.actuarial.pricing.tariff import candidate_factors, train_tariff

    candidates = candidate_factors(policies)
    factors = factors and [factor_name(name) for name in factors]
    for name in factors or []:
        if name not in candidates:
            raise InputError(
                f"pricing.factors names '{name}', which is not a rating column of the policies. "
                + did_you_mean(name, candidates)
            )
    chosen = [candidates[name] for name in (candidates if factors is None else factors)]
    prices = PriceLevel.at(index, as_of, future_inflation)
    # Experience starts where the policies file first covers the claims.
    start = min(cells.filter(pl.col("premium") > 0)["origin_month"], default=month_of(as_of))
    claims, future = (each.filter(pl.col("origin_month") >= start) for each in (claims, cash_flows))
    if by_underwriting:
        policies = policies.filter(month_number(pl.col("term_start")) >= start)
    level = prices.level(future.select(years_after(pl.col("payment_date"), as_of)).to_series())
    # The selected ultimates at valuation-date prices.
    cost = float(claims["indexed_paid"].sum() + (future["amount"].to_numpy() / level).sum())
    trained = train_tariff(policies, claims, start, cost, chosen, as_of, seed)
    if trained is None:
        message = (
            "No pricing model is trained, as no claim with a cost is tied to a policy. "
            "Give the claims a policy_id."
        )
        tables = {"models": MODELS.to_frame(), "model_scores": SCORES.to_frame()}
        return Output(tables, [Note("skipped", message)])

    tariff, fits = trained
    used = [name.removeprefix(FACTOR_PREFIX) for name in tariff.encoding.levels]
    scores = [
        (model, ", ".join(used), fit.rounds, fit.deviance, fit.constant_deviance)
        for model, fit in fits.items()
    ]
    notes = [
        Note("assumed", f"The {model} model found no signal in the factors, so it is a constant.")
        for model, fit in fits.items()
        if not fit.rounds
    ]
    unused = [
        name.removeprefix(FACTOR_PREFIX)
        for name in chosen
        if name not in tariff.encoding.levels and policies[name].n_unique() > 1
    ]
    if unused:
        notes.append(Note("assumed", f"Too many distinct values to rate on: {listing(unused)}."))
    model_scores = pl.DataFrame(scores, schema=SCORES, orient="row")
    return Output({"models": tariff.to_frame(), "model_scores": model_scores}, notes)
