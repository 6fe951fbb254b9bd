"""What a limit or a deductible takes off a claim, from the sizes of a segment's own claims.

A claim is min(loss - deductible, limit). One that has reached its limit says only that the loss
was at least so large.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models.experience import Mask

KNOTS, TAIL_KNOTS = 400, 40


@dataclass(frozen=True)
class SizeCurve:
    """For claims as multiples of their predicted mean: the `mean` when limited to each of
    `points`, and the `chance` of being above it."""

    points: Floats
    mean: Floats
    chance: Floats

    @classmethod
    def of(cls, sizes: Floats, reached: Mask) -> "SizeCurve":
        """Kaplan-Meier. Where limits hide the largest claims, an exponential tail follows."""
        order = np.lexsort((reached, sizes.astype(np.float32)))
        points, whole = np.r_[0, np.maximum.accumulate(sizes[order])], ~reached[order]
        chance = np.r_[1, np.cumprod(1 - whole / np.arange(len(sizes), 0, -1))]
        mean = np.r_[0, np.cumsum(chance[:-1] * np.diff(points))]
        # Thinned by rank, most finely among the largest.
        ranks = np.r_[np.linspace(0, len(sizes), KNOTS), np.geomspace(1, len(sizes) + 1, KNOTS) - 1]
        kept = np.unique(len(sizes) - ranks.round().astype(int))
        points, mean, chance = points[kept], mean[kept], chance[kept]
        if not chance[-1] or reached.all():
            return cls(points, mean, np.r_[chance[:-1], 0])
        middle = np.median(sizes[~reached])
        scale = (sizes - middle).clip(0).sum() / (sizes[~reached] >= middle).sum()
        steps = np.geomspace(0.02, 20, TAIL_KNOTS)
        return cls(
            np.r_[points, points[-1] + scale * steps],
            np.r_[mean, mean[-1] - chance[-1] * scale * np.expm1(-steps)],
            np.r_[chance, chance[-1] * np.exp(-steps[:-1]), 0],
        )

    def limited(self, at: Floats) -> Floats:
        """E[min(size, at)]; below nil, that is `at` itself."""
        return np.interp(at, self.points, self.mean) + np.minimum(at, 0)

    def above(self, at: Floats) -> Floats:
        return np.interp(at, self.points, self.chance)


@dataclass(frozen=True)
class Terms:
    """The claim sizes behind a tariff, and the cover that its models stand for.

    The models price any deductible between the two `deductibles`. `usual_limit` is that of most
    policies. `largest` is the largest claim's cost, and `cut` says whether a limit held it.
    """

    curve: SizeCurve
    deductibles: list[float]
    least_deductible: float
    usual_limit: float | None
    largest: float
    cut: bool

    @classmethod
    def of(cls, risks: pl.DataFrame, claims: pl.DataFrame, mean: Floats, rated: bool) -> "Terms":
        """From the frames of `Losses`, and each claim's predicted `mean`. `rated` says whether the
        models tell deductibles apart."""
        reached = claims["reached"].to_numpy()
        deductible = pl.col("deductible")
        ends = (
            risks.filter(pl.col("exposure") > 0).select(low=deductible.min(), high=deductible.max())
            if rated
            else risks[claims["risk"]].select(low=deductible.mean(), high=deductible.mean())
        )
        cost, amount = claims["cost"].to_numpy(), claims["amount"].to_numpy()
        # A model balances in total, which does not make its multiples average one.
        mean = mean * (amount / mean).mean() * mean.sum() / amount.sum()
        return cls(
            SizeCurve.of(claims["size"].to_numpy() / mean, reached),
            list(ends.fill_null(0.0).row(0)),
            risks.select(deductible.fill_null(0.0).min()).item(),
            risks["limit"].mode().sort(nulls_last=True)[-1],
            float(cost.max()),
            bool((cost[reached] > 0.99 * cost.max()).any()),
        )

    def share(self, extra: Floats, limit: Floats) -> Floats:
        """The part of the cost left by an `extra` deductible and then a limit, both as multiples of
        the mean. Never quite nil, since no claim so far does not mean none to come."""
        curve = self.curve
        return ((curve.limited(extra + limit) - curve.limited(extra)) / curve.mean[-1]).clip(1e-9)

    def extra(self, deductible: Floats) -> Floats:
        """The part of each deductible that the models do not allow for."""
        low, high = self.deductibles
        return np.nan_to_num(deductible - deductible.clip(low, high))
