"""The distribution of total losses by fast Fourier transform (Mahohoho and others 2025, 3.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from quarterclose.actuarial.arrays import Floats

POINTS = 2**18
LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


@dataclass(frozen=True)
class Aggregate:
    """The probability of each total loss, on a rising grid."""

    losses: Floats
    probabilities: Floats

    @property
    def mean(self) -> float:
        return float(self.losses @ self.probabilities)

    @property
    def deviation(self) -> float:
        return float(np.sqrt((self.losses - self.mean) ** 2 @ self.probabilities))

    def var(self, level: float) -> float:
        """Value at risk: the least loss whose distribution function reaches `level`."""
        index = int(np.searchsorted(self.probabilities.cumsum(), level))
        return float(self.losses[min(index, len(self.losses) - 1)])

    def tvar(self, level: float) -> float:
        """VaR + E[(L - VaR)+] / (1 - level): the mean of the worst 1 - level of outcomes."""
        var = self.var(level)
        return var + self.stop_loss(var) / (1 - level) if level < 1 else var

    def stop_loss(self, retention: float) -> float:
        return float((self.losses - retention).clip(0) @ self.probabilities)

    def table(self, levels: Sequence[float] = LEVELS) -> pl.DataFrame:
        """level, var and tvar."""
        rows = [(level, self.var(level), self.tvar(level)) for level in levels]
        return pl.DataFrame(rows, dict.fromkeys(("level", "var", "tvar"), pl.Float64), orient="row")


def aggregate_from_sample(count: float, sizes: ArrayLike, contagion: float = 0.0) -> Aggregate:
    """Total losses of `count` expected claims drawn from `sizes`, on a grid of its own choosing.

    The claim count has variance count + contagion x count^2: Poisson at 0, else negative binomial.
    Missing sizes are left out and negative ones count as nil. No claim exceeds the largest given.
    """
    sample = np.asarray(sizes, float)
    sample = sample[np.isfinite(sample)].clip(0)
    if not (count > 0 and sample.any()):
        return Aggregate(np.zeros(1), np.ones(1))
    mean = count * sample.mean()
    reach = 8 * np.sqrt(count * np.mean(sample**2) + contagion * mean**2)
    # By Bernstein's inequality, next to nothing lies outside this window.
    low, high = max(mean - reach, 0.0), mean + reach + 16 * sample.max() + 25 * contagion * mean
    step = (high - low) / POINTS
    # Each claim is split between its two grid points, which keeps the mean.
    part, whole = np.modf(sample / step)
    below = whole.astype(np.int64)
    severity = np.bincount(below, 1 - part, POINTS) + np.bincount(below + 1, part, POINTS)
    return compound(count, severity / len(sample), step, contagion, first=int(low / step))


def discretise(
    cdf: Callable[[Floats], Floats],
    step: float,
    points: int = POINTS,
    deductible: float = 0.0,
    limit: float = np.inf,
) -> Floats:
    """The probabilities of min(max(X - deductible, 0), limit), rounded to multiples of `step`."""
    edges = (np.arange(points - 1) + 0.5) * step
    return np.diff(np.where(edges < limit, cdf(edges + deductible), 1.0), prepend=0.0, append=1.0)


def compound(
    count: float, severity: Floats, step: float, contagion: float = 0.0, first: int = 0
) -> Aggregate:
    """Total losses, where a claim costs k x `step` with probability `severity[k]`.

    The result has as many points as `severity`, from `first` x `step`. Totals outside them wrap
    round, so the grid must hold the whole distribution.
    """
    exponent: np.ndarray = count * (np.fft.rfft(severity) - 1)
    if contagion > 0:
        exponent = -np.log1p(-contagion * exponent) / contagion
    mass = np.roll(np.fft.irfft(np.exp(exponent), len(severity)), -first).clip(0)
    return Aggregate((first + np.arange(len(mass), dtype=float)) * step, mass / mass.sum())
