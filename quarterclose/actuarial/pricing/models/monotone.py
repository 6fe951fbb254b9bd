"""Monotone directions for frequency times severity, with each of the two fitted freely.

The product is taken with the directed factors held at ordinary values, times a monotone fit to
how far those factors move it. That is monotone for any models and for any risk, seen or not.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import additive, boosting, encoding
from quarterclose.actuarial.pricing.models.additive import Additive
from quarterclose.actuarial.pricing.models.blend import Blend
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.experience import Experience, Options
from quarterclose.actuarial.pricing.models.model import Constant, Model, Predictor, Sample

# The trees copy predictions, which have no noise, so they need few rows and no penalty.
COPY = boosting.Recipe(5, 0.15, columns=1, leaf=0, ridge=1e-3, bins=256)
ROUNDS, MOST_ROWS = 80, 30_000


@dataclass(frozen=True)
class Movement:
    """`shapes` are the monotone movements of frequency x severity ^ power, for each of `powers`.

    Under a limit, cost follows a power of severity below one.
    """

    factors: list[Factor]
    directions: dict[str, int]
    powers: list[float]
    shapes: list[Predictor]

    def held(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A missing value has no place in an order, and stays missing."""
        return rows.with_columns(
            pl.Series(f.name, np.where(np.isnan(f.encode(rows)), np.nan, f.stand_in))
            for f in self.factors
            if f.name in self.directions
        )

    def predict(self, rows: pl.DataFrame, power: Floats | float = 1.0) -> Floats:
        """What multiplies the cost of the `held` rows."""
        values, eta = encoding.encode(self.factors, rows), np.zeros(rows.height)
        for shape, knot in zip(self.shapes, np.eye(len(self.powers)), strict=True):
            share = np.interp(np.broadcast_to(power, eta.shape), self.powers, knot)
            if (used := share > 0).any():
                inputs = self.factors, values[used]
                if not isinstance(shape, Additive):
                    inputs = _flagged(*inputs, self.directions)
                eta[used] += share[used] * shape.eta(*inputs)
        return np.exp(eta)


def ignored_directions(factors: pl.DataFrame, monotone: Mapping[str, int]) -> list[str]:
    return [
        f"The monotone direction of {name} is ignored: no such numeric factor."
        for name, direction in monotone.items()
        if direction and not (name in factors.columns and factors.schema[name].is_numeric())
    ]


def fit_movement(
    frequency: Model,
    severity: Model,
    rows: Experience,
    monotone: Mapping[str, int],
    powers: tuple[float, ...] = (1.0,),
) -> Movement | None:
    """None if no direction has anything to bind.

    Where the product runs against a direction, neighbours are pooled at their mean on `rows`.
    """
    models = [each for each in (frequency, severity) if not isinstance(each.predictor, Constant)]
    rated = {name for each in models for name in each.factor_names}
    if not rated & set(monotone):
        return None
    rows = rows.take(rows.weight > 0)
    factors = [each for each in encoding.learn(rows, []) if each.name in rated]
    directions = {
        f.name: monotone[f.name] for f in factors if not f.levels and monotone.get(f.name)
    }
    if not directions:
        return None
    leaves = [(model, leaf) for model in models for leaf in _leaves(model.predictor)]
    tables = [(model, leaf) for model, leaf in leaves if isinstance(leaf, Additive)]
    exact = len(tables) == len(leaves) and len({leaf.stepped for _, leaf in tables}) == 1
    if not exact and len(rows) > MOST_ROWS:
        rows = rows.take(np.random.default_rng(0).random(len(rows)) < MOST_ROWS / len(rows))
    movement = Movement(factors, directions, list(powers), [])
    values, held = encoding.encode(factors, rows.factors), movement.held(rows.factors)
    (rate, size), (held_rate, held_size) = (
        (frequency.predict(each), severity.predict(each)) for each in (rows.factors, held)
    )
    options = Options(monotone=directions, threads=1)
    for power in powers:
        actual, weight = (
            rows.weight * rate * size**power,
            rows.weight * held_rate * held_size**power,
        )
        unit = weight.mean()
        sample = Sample("frequency", factors, values, actual / unit, weight / unit, options, [])
        if exact:
            movement.shapes.append(_pooled(sample, tables, (frequency, severity), power, held))
        else:
            flagged, inputs = _flagged(factors, values, directions)
            sample = replace(sample, factors=flagged, values=inputs)
            movement.shapes.append(boosting.fit_boosted(sample, COPY, Constant(0.0), ROUNDS))
    return movement


def _leaves(predictor: Predictor) -> list[Predictor]:
    if isinstance(predictor, Blend):
        return [leaf for member in predictor.members for leaf in _leaves(member)]
    return [] if isinstance(predictor, Constant) else [predictor]


def _flagged(
    factors: list[Factor], values: Floats, directions: Mapping[str, int]
) -> tuple[list[Factor], Floats]:
    """A flag for each directed factor's missing values, which monotone trees cannot set apart."""
    places = [index for index, factor in enumerate(factors) if factor.name in directions]
    flags = [Factor(f"\0{index}", None, [], 0, 1, 0, False) for index in places]
    return [*factors, *flags], np.c_[values, np.isnan(values[:, places])]


def _pooled(
    sample: Sample,
    tables: list[tuple[Model, Additive]],
    models: tuple[Model, Model],
    power: float,
    held: pl.DataFrame,
) -> Additive:
    """Tables of relativities multiply to a table, which isotonic regression puts in order."""
    from scipy.optimize import isotonic_regression

    points = [np.zeros(1) for _ in sample.factors]
    effects = [np.zeros(2) for _ in sample.factors]
    cost = sample.actual
    for index in np.flatnonzero(sample.directions):
        factor = sample.factors[index]
        own = [
            leaf.points[model.factor_names.index(factor.name)]
            for model, leaf in tables
            if factor.name in model.factor_names
        ]
        points[index] = grid = np.unique(np.concatenate(own))
        along = held[np.zeros(len(grid) + 1, int)].with_columns(
            pl.Series(factor.name, np.r_[grid, factor.stand_in])
        )
        product = models[0].predict(along) * models[1].predict(along) ** power
        free = product[:-1] / product[-1]
        cell = additive.cells(grid, sample.values[:, index])
        weight = np.bincount(cell, cost, len(grid) + 1)[:-1] / free + 1e-9
        rising = sample.directions[index] > 0
        ordered = isotonic_regression(free, weights=weight, increasing=rising).x
        effects[index] = np.r_[np.log(ordered), 0]
        cost = cost * np.r_[ordered / free, 1][cell]
    return Additive(0.0, points, effects, tables[0][1].stepped)
