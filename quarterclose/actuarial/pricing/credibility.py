"""Credibility premiums and experience rating.

Each model takes a long frame: `class`, `period`, `weight` (exposure) and `ratio` (losses per unit
of weight), a row a class and period. Rows with no weight or no ratio are left out.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats, divide

MOST_ITERATIONS = 500
WEIGHT, RATIO = pl.col("weight"), pl.col("ratio")


@dataclass(frozen=True)
class Credibility:
    """`classes` has class, weight, mean, credibility and premium (per unit of weight).

    `within` and `between` are the variances; a weight w earns w / (w + within / between).
    """

    classes: pl.DataFrame
    collective: float
    within: float
    between: float


@dataclass(frozen=True)
class Hierarchy:
    """`classes` and `sectors` are laid out as `Credibility.classes`, with `sector`."""

    classes: pl.DataFrame
    sectors: pl.DataFrame
    collective: float
    within: float
    between_classes: float
    between_sectors: float


def buhlmann_straub(experience: pl.DataFrame) -> Credibility:
    """Unbiased estimators, and the credibility-weighted collective, so that premiums balance.

    No class earns credibility unless there are two classes, and one of them has two periods.
    """
    classes, within = _summarise(experience, ["class"])
    weight, mean = classes["weight"].to_numpy(), classes["mean"].to_numpy()
    between = 0.0
    if within is not None and len(weight) > 1:
        spread = weight @ (mean - _mean(mean, weight)) ** 2 - (len(weight) - 1) * within
        between = max(float(divide(spread, weight @ (1 - weight / weight.sum()))), 0.0)
    z = _credibility(weight, within or 0.0, between)
    collective = _mean(mean, z if between else weight)
    rated = classes.with_columns(credibility=z, premium=collective + z * (mean - collective))
    return Credibility(rated, collective, within or 0.0, between)


def hierarchical(experience: pl.DataFrame) -> Hierarchy:
    """Jewell's model of classes within a `sector` column, by the iterative estimators."""
    classes, measured = _summarise(experience, ["sector", "class"])
    weight, mean = classes["weight"].to_numpy(), classes["mean"].to_numpy()
    sector, within = classes["sector"].rle_id().to_numpy(), measured or 0.0
    between = 0.0 if measured is None else _iterated_variance(mean, weight, sector, within)
    z = _credibility(weight, within, between)
    # Where classes do not differ, a sector is one risk with its classes' natural weights.
    shares, noise = (z, between) if between else (weight, within)
    volume = np.bincount(sector, shares).astype(float)
    centre = divide(np.bincount(sector, shares * mean), volume)
    one = np.zeros(len(volume), int)
    above = 0.0 if measured is None else _iterated_variance(centre, volume, one, noise)
    sector_z = _credibility(volume, noise, above)
    collective = _mean(centre, sector_z if above else volume)
    prior = collective + sector_z * (centre - collective)
    sectors = classes.group_by("sector", maintain_order=True).agg(WEIGHT.sum())
    return Hierarchy(
        classes.with_columns(credibility=z, premium=z * mean + (1 - z) * prior[sector]),
        sectors.with_columns(mean=centre, credibility=sector_z, premium=prior),
        collective,
        within,
        between,
        above,
    )


def regression(experience: pl.DataFrame, period: float) -> pl.DataFrame:
    """Hachemeister's linear trend in a numeric `period`: each class's `premium` at `period`.

    A class with under three periods takes the collective line. With fewer than two classes that
    have three, there is no trend and the premiums are Bühlmann and Straub's.
    """
    time = pl.col("period").cast(pl.Float64) - period
    lag, gap = time - _average(time), RATIO - _average(RATIO)
    spread = (WEIGHT * lag**2).sum()
    slope = (WEIGHT * lag * gap).sum() / spread
    lines = (
        _usable(experience)
        .group_by("class")
        .agg(
            WEIGHT.sum(),
            level=_average(RATIO) - slope * _average(time),
            slope=slope,
            centre=_average(time),
            spread=spread,
            noise=(WEIGHT * (gap - slope * lag) ** 2).sum() / (pl.len() - 2.0),
            fitted=time.n_unique() > 2,
        )
        .sort("class")
    )
    own = lines.filter("fitted")
    if own.height < 2:
        return buhlmann_straub(experience).classes.select("class", "premium")
    b, centre = own.select("level", "slope").to_numpy(), own["centre"].to_numpy()
    # The sampling covariance of each class's line: s^2 (X' W X)^-1.
    arm = np.column_stack([-centre, np.ones(len(b))])
    sampling = arm[:, :, None] * arm[:, None, :] / own["spread"].to_numpy()[:, None, None]
    sampling[:, 0, 0] += 1 / own["weight"].to_numpy()
    sampling *= own["noise"].to_numpy().mean()
    collective = b.mean(axis=0)
    shrunk = b - collective
    for _ in range(MOST_ITERATIONS):
        between = shrunk.T @ (b - collective) / (len(b) - 1)
        between = (between + between.T) / 2
        precision = np.linalg.pinv(between + sampling)
        pull = np.einsum("cij,cj->i", precision, b - collective)
        collective = collective + np.linalg.pinv(precision.sum(axis=0)) @ pull
        before, shrunk = shrunk, np.einsum("cij,cj->ci", between @ precision, b - collective)
        if np.allclose(shrunk, before, rtol=1e-8, atol=0):
            break
    premium = np.full(lines.height, collective[0])
    premium[lines["fitted"].to_numpy()] += shrunk[:, 0]
    return lines.select("class", premium=premium)


def experience_factor(
    actual: ArrayLike, expected: ArrayLike, credibility: ArrayLike, as_published: bool = False
) -> Floats:
    """What multiplies a premium: 1 + z (actual / expected - 1), or 1 where nothing is expected.

    As published (Mahohoho and others 2025, formula 12) it is 1 + z actual / expected, which can
    only raise a premium. Net recoveries count as no losses.
    """
    losses, due, z = (np.nan_to_num(np.asarray(x, float)) for x in (actual, expected, credibility))
    ratio = divide(losses.clip(0), due)
    return np.where(due > 0, 1 + z * (ratio if as_published else ratio - 1), 1.0)


def _usable(experience: pl.DataFrame) -> pl.DataFrame:
    numbers = experience.cast({"weight": pl.Float64, "ratio": pl.Float64})
    return numbers.filter(WEIGHT > 0, WEIGHT.is_finite(), RATIO.is_finite())


def _average(value: pl.Expr) -> pl.Expr:
    return (WEIGHT * value).sum() / WEIGHT.sum()


def _mean(values: Floats, weight: Floats) -> float:
    return float(divide(weight @ values, weight.sum()))


def _credibility(weight: Floats, within: float, between: float) -> Floats:
    return divide(weight * between, weight * between + within)


def _summarise(experience: pl.DataFrame, by: list[str]) -> tuple[pl.DataFrame, float | None]:
    """Each class's weight and mean, and the variance within classes if it can be measured."""
    rows = _usable(experience)
    squares = (WEIGHT * (RATIO - _average(RATIO)) ** 2).sum()
    classes = rows.group_by(by).agg(WEIGHT.sum(), mean=_average(RATIO), squares=squares).sort(by)
    freedom = rows.height - classes.height
    within = float(classes["squares"].sum()) / freedom if freedom else None
    return classes.drop("squares"), within


def _iterated_variance(mean: Floats, weight: Floats, parent: np.ndarray, noise: float) -> float:
    """The fixed point of a = sum z (mean - its parent's z-weighted mean)^2 / degrees of freedom."""

    def spread(z: Floats) -> float:
        centre = divide(np.bincount(parent, z * mean), np.bincount(parent, z))
        return float(z @ (mean - centre[parent]) ** 2 / freedom)

    freedom = len(mean) - len(np.unique(parent))
    # A positive fixed point exists only where the means differ by more than noise explains.
    if not freedom or spread(weight) <= noise:
        return 0.0
    variance = spread(np.ones(len(mean)))
    for _ in range(MOST_ITERATIONS):
        before, variance = variance, spread(_credibility(weight, noise, variance))
        if abs(variance - before) <= 1e-10 * before:
            break
    return variance
