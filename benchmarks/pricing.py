"""Accuracy and cost of the pricing models.

python benchmarks/pricing.py rivals    auto against a tuned GLM and a tuned XGBoost; add a
                                       target's name to run only that
python benchmarks/pricing.py french    auto on freMTPL2's published test rows
python benchmarks/pricing.py speed     quick fits, and the GLM solver beside glum
"""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import Experience, Options, fit, holdout, scores

DATA = Path(__file__).parents[2] / "shared" / "data" / "pricing"
FRENCH = (
    "Area",
    "VehPower",
    "VehAge",
    "DrivAge",
    "BonusMalus",
    "VehBrand",
    "VehGas",
    "Density",
    "Region",
)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def french() -> pl.DataFrame:
    """Cleaned as in Wuthrich and Merz (2023)."""
    claims = pl.read_parquet(DATA / "freMTPL2sev.parquet").group_by(pl.col("IDpol").cast(pl.Int64))
    totals = claims.agg(count=pl.len(), amount=pl.col("ClaimAmount").sum())
    policies = pl.read_parquet(DATA / "freMTPL2freq.parquet").drop_nulls("wm_test")
    joined = policies.join(totals, on="IDpol", how="left", maintain_order="left").fill_null(0)
    return joined.select(
        *FRENCH, "count", "amount", "wm_test", exposure=pl.col("Exposure").clip(0, 1)
    )


def simulated(rows: int) -> pl.DataFrame:
    """Smooth effects, one interaction and 600 postcodes whose neighbours are alike."""
    random = np.random.default_rng(1)
    sizes = random.lognormal(0, 1, 600)
    place = random.choice(600, rows, p=sizes / sizes.sum())
    by_place = 0.15 * np.sin(np.arange(600) / 40) + random.normal(0, 0.1, 600)
    age, power = (
        np.round(18 + 70 * random.beta(2, 3, rows)),
        np.round(random.lognormal(4, 0.3, rows)),
    )
    bonus, male = np.minimum(random.geometric(0.25, rows), 22), random.random(rows) < 0.7
    cover, exposure = random.integers(0, 3, rows), np.minimum(random.uniform(0.05, 4, rows), 1)
    young = np.exp((18 - age) / 10)
    eta = young * (0.5 + 0.3 * male) + 0.05 * bonus + 0.3 * np.log(power / 55) - 0.06 * cover
    count = random.poisson(0.1 * exposure * np.exp(eta + by_place[place]))
    size = np.exp(6.2 + 0.15 * (cover == 2) + ((age - 48) / 60) ** 2)
    return pl.DataFrame(
        {
            "age": age,
            "power": power,
            "bonus": bonus,
            "sex": np.where(male, "M", "F"),
            "cover": cover.astype(str),
            "postcode": (1000 + 14 * place).astype(str),
            "count": count,
            "amount": count * size * random.lognormal(0, 1.3, rows),
            "exposure": exposure,
        }
    )


def experience(rows: pl.DataFrame, target: Any) -> Experience:
    columns = ("count", "exposure") if target == "frequency" else ("amount", "count")
    rows = rows.filter(pl.col(columns[1]) > 0)
    factors = rows.drop("count", "amount", "exposure", "wm_test", strict=False)
    factors = factors.with_columns(pl.selectors.numeric().cast(pl.Float64))
    return Experience(target, factors, rows[columns[0]].to_numpy(), rows[columns[1]].to_numpy())


def portfolios() -> Iterator[tuple[str, Experience, Experience]]:
    """Learning and test rows. None of them is one of freMTPL2's published test rows."""
    learning = french().filter(~pl.col("wm_test")).sample(fraction=1, shuffle=True, seed=1)
    names = {"antskad": "count", "skadkost": "amount", "duration": "exposure"}
    ohlsson = (
        pl.read_parquet(DATA / "dataOhlsson.parquet")
        .rename(names)
        .sample(fraction=1, shuffle=True, seed=1)
    )
    books = {
        "freMTPL2 20,000": (learning, 20_000),
        "freMTPL2 150,000": (learning, 150_000),
        "dataOhlsson": (ohlsson, 45_000),
        "simulated": (simulated(500_000), 130_000),
    }
    for (name, (rows, count)), target in product(books.items(), ("frequency", "severity")):
        yield name, experience(rows[:count], target), experience(rows[count:], target)


def deviance(rows: Experience, predicted: Floats) -> float:
    return 100 * (scores(rows, predicted)["deviance"] or 0)


def glum_fit(rows: Experience, alpha: float) -> Callable[[pl.DataFrame], Floats]:
    """A ridge GLM on cubic splines and indicators."""
    from glum import GeneralizedLinearRegressor
    from sklearn.compose import make_column_transformer
    from sklearn.preprocessing import OneHotEncoder, SplineTransformer

    numbers = rows.factors.select(pl.selectors.numeric()).columns
    design = make_column_transformer(
        (SplineTransformer(6, knots="quantile"), numbers),
        remainder=OneHotEncoder(handle_unknown="ignore"),
        sparse_threshold=1,
    )
    family = "poisson" if rows.target == "frequency" else "gamma"
    model = GeneralizedLinearRegressor(family=family, alpha=alpha / rows.weight.sum())
    model.fit(
        design.fit_transform(rows.factors), rows.actual / rows.weight, sample_weight=rows.weight
    )
    return lambda factors: model.predict(design.transform(factors))


def xgboost_fit(rows: Experience, rounds: int, **settings: Any) -> Callable[..., Floats]:
    """XGBoost as it comes, on its own Poisson or gamma objective."""
    import xgboost

    text = rows.factors.select(pl.selectors.string())
    kinds = {column.name: pl.Enum(column.unique().sort()) for column in text}
    types = ["c" if name in kinds else "q" for name in rows.factors.columns]

    def matrix(factors: pl.DataFrame, **given: Any) -> xgboost.DMatrix:
        codes = [
            pl.col(name).cast(kind, strict=False).to_physical() for name, kind in kinds.items()
        ]
        values = factors.with_columns(codes).cast(pl.Float32).to_numpy()
        return xgboost.DMatrix(values, feature_types=types, enable_categorical=True, **given)

    objective = "count:poisson" if rows.target == "frequency" else "reg:gamma"
    settings |= {"objective": objective, "base_score": rows.actual.sum() / rows.weight.sum()}
    learning = matrix(rows.factors, label=rows.actual / rows.weight, weight=rows.weight)
    booster = xgboost.train(settings, learning, rounds)
    return lambda factors, upto=rounds: booster.predict(matrix(factors), iteration_range=(0, upto))


def tuned_rivals(learning: Experience, test: Experience) -> tuple[float, float]:
    held = holdout(learning, 7)
    inner, watched = learning.take(~held), learning.take(held)
    alpha = min(
        (3, 30, 300, 3000), key=lambda a: deviance(watched, glum_fit(inner, a)(watched.factors))
    )
    shared = {"eta": 0.1, "min_child_weight": 20, "colsample_bytree": 0.7, "nthread": 1}
    trials = []
    for depth, one_hot in product((2, 4, 6), (4, 1000)):
        settings = shared | {"max_depth": depth, "max_cat_to_onehot": one_hot}
        predict = xgboost_fit(inner, 240, **settings)
        for rounds in (1, 5, 10, 20, 40, 60, 80, 120, 160, 240):
            trials.append((deviance(watched, predict(watched.factors, rounds)), rounds, settings))
    _, rounds, settings = min(trials, key=lambda trial: trial[0])
    glm, trees = glum_fit(learning, alpha), xgboost_fit(learning, rounds, **settings)
    return deviance(test, glm(test.factors)), deviance(test, trees(test.factors))


def rivals() -> None:
    print("portfolio | target | constant | tuned GLM | tuned XGBoost | quick | auto | seconds")
    for name, learning, test in portfolios():
        if sys.argv[2:] and test.target not in sys.argv[2:]:
            continue
        constant, quick = (
            fit(model, learning, Options(effort="quick")) for model in ("constant", "auto")
        )
        auto, seconds = timed(partial(fit, "auto", learning, Options(threads=1)))
        ours = [deviance(test, model.predict(test.factors)) for model in (constant, quick, auto)]
        figures = [f"{value:.3f}" for value in (ours[0], *tuned_rivals(learning, test), *ours[1:])]
        print(name, test.target, *figures, f"{seconds:.1f}", sep=" | ", flush=True)


def published_split() -> None:
    from quarterclose.actuarial.pricing.models import boosting

    rows = french()
    learning = experience(rows.filter(~pl.col("wm_test")), "frequency")
    finals, refit = [], boosting.fit_boosted

    def watched(*arguments: Any) -> Any:
        fitted, seconds = timed(partial(refit, *arguments))
        finals.append(seconds)
        print(f"final fit: {arguments[1]}, {arguments[3]} rounds, {seconds:.1f} s")
        return fitted

    boosting.fit_boosted = watched  # type: ignore[assignment]
    model, seconds = timed(partial(fit, "auto", learning))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"auto: {seconds:.1f} s, {seconds / max(finals):.1f} x its longest final fit, {peak:.0f} MB"
    )
    print("parts", model.parts, "\nvalidation", model.validation)
    _, plain = timed(partial(xgboost_fit, learning, 300, max_depth=6, eta=0.05))
    print(f"plain XGBoost, 300 rounds at depth 6: {plain:.1f} s; auto is {seconds / plain:.1f} x")
    if "--no-test" not in sys.argv:
        test = experience(rows.filter("wm_test"), "frequency")
        for one in (fit("constant", learning), model):
            print(f"{one.name}, test rows: {deviance(test, one.predict(test.factors)):.3f}")


def speed() -> None:
    rows = french().filter(~pl.col("wm_test")).sample(fraction=1, shuffle=True, seed=1)
    small, quick = experience(rows[:20_000], "frequency"), Options(effort="quick")
    print(f"first glm, with its imports: {timed(partial(fit, 'glm', small))[1]:.2f} s")
    print(f"importing glum: {timed(partial(__import__, 'glum'))[1]:.2f} s")
    for count in (20_000, 150_000):
        sample = experience(rows[:count], "frequency")
        works: dict[str, Callable[[], Any]] = {
            "glm, penalties estimated": partial(fit, "glm", sample),
            "glum, one given penalty": partial(glum_fit, sample, 30),
            "quick auto": partial(fit, "auto", sample, quick),
            "XGBoost, 100 rounds at depth 3": partial(
                xgboost_fit, sample, 100, max_depth=3, eta=0.1, nthread=1
            ),
            "gaussian_process": partial(fit, "gaussian_process", sample),
        }
        for name, work in works.items():
            print(f"{count:,} rows, {name}: {min(timed(work)[1] for _ in range(2)):.2f} s")


if __name__ == "__main__":
    jobs = {"rivals": rivals, "french": published_split, "speed": speed}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        raise SystemExit(__doc__)
    jobs[sys.argv[1]]()
