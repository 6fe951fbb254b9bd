"""The volume-weighted chain ladder."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats, Integers, divide
from quarterclose.actuarial.triangles.triangle import latest, latest_lag


@dataclass(frozen=True)
class ChainLadder:
    """`factors[k]` develops column k to k + 1. `volume[k]` is the sum it was measured on."""

    factors: Floats
    volume: Floats
    latest: Floats
    latest_lag: Integers

    @property
    def to_ultimate(self) -> Floats:
        """The product of the factors from each column on; 1 at the last."""
        ones = np.ones((*self.factors.shape[:-1], 1))
        return np.cumprod(np.concatenate([self.factors, ones], -1)[..., ::-1], -1)[..., ::-1]

    @property
    def ultimate(self) -> Floats:
        return self.latest * np.take_along_axis(self.to_ultimate, self.latest_lag, -1)

    @property
    def pattern(self) -> Floats:
        """The share of the ultimate reached at each column."""
        return divide(1.0, self.to_ultimate, otherwise=1.0)

    @property
    def developed(self) -> Floats:
        """The share of the ultimate that each origin has reached."""
        return np.take_along_axis(self.pattern, self.latest_lag, -1)

    @property
    def ahead(self) -> np.ndarray:
        """Whether each origin has yet to go through each factor."""
        return np.arange(self.factors.shape[-1]) >= self.latest_lag[..., None]

    @property
    def growth(self) -> Floats:
        """Each origin's expected cells over its latest one; 1 up to the latest."""
        steps = np.where(self.ahead, self.factors[..., None, :], 1.0)
        return np.cumprod(np.concatenate([np.ones((*steps.shape[:-1], 1)), steps], -1), -1)


def link_pairs(values: Floats) -> tuple[Floats, Floats]:
    """Cells and their successors, zeroed where either is unknown."""
    before, after = values[..., :-1], values[..., 1:]
    known = ~np.isnan(before) & ~np.isnan(after)
    return np.where(known, before, 0.0), np.where(known, after, 0.0)


def chain_ladder(values: Floats) -> ChainLadder:
    """f[k] = sum C[i, k+1] / sum C[i, k] over origins with both cells, zeros included.

    A factor with nothing to measure it on is taken as 1.
    """
    before, after = link_pairs(values)
    volume = before.sum(axis=-2)
    factors = divide(after.sum(axis=-2), volume, otherwise=1.0)
    return ChainLadder(factors, volume, latest(values), latest_lag(values))
