"""Weighted combinations of models."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import family
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.experience import Target
from quarterclose.actuarial.pricing.models.model import Predictor, Sample

LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Blend(Predictor):
    """A weighted mean of eta, which keeps contributions exact."""

    members: list[Predictor]
    shares: list[float]

    def eta(self, factors: list[Factor], values: Floats) -> Floats:
        return np.average([member.eta(factors, values) for member in self.members], 0, self.shares)

    def contributions(self, factors: list[Factor], values: Floats) -> Floats:
        moves = [member.contributions(factors, values) for member in self.members]
        return np.average(moves, 0, self.shares)


@dataclass(frozen=True)
class Vote(Predictor):
    """A weighted mean of the members' predictions, each first balanced by its shift."""

    target: Target
    members: list[Predictor]
    shifts: list[float]
    shares: list[float]

    def eta(self, factors: list[Factor], values: Floats) -> Floats:
        pairs = zip(self.members, self.shifts, strict=True)
        means = [family.mean(self.target, one.eta(factors, values) + shift) for one, shift in pairs]
        return family.link(self.target, np.average(means, 0, self.shares))


def best_shares(held: Sample, etas: Floats) -> Floats:
    """The shares of the rows of `etas`, none negative or trifling, with the least deviance."""
    from scipy.optimize import nnls

    count = len(etas)
    shares = np.full(count, 1 / count)
    kept = np.ones(count, bool)
    for step in range(3 + count):
        eta = shares @ etas
        slope, information = held.working(eta + held.balance(eta))
        gaps = etas - eta
        gaps -= (gaps @ information / information.sum())[:, None]
        scale = family.dispersion(slope, information)
        # A Newton step on the simplex. The ridge shares weight between near-identical models,
        # and the last equation holds the sum to one.
        root = np.linalg.cholesky(gaps * information @ gaps.T / scale + np.eye(count)).T
        firm = 1e3 * np.abs(root).max()
        left = np.vstack([root, np.full(count, firm)])
        right = np.r_[np.linalg.solve(root.T, gaps @ slope / scale), firm]
        shares = np.zeros(count)
        shares[kept] = nnls(left[:, kept], right)[0]
        shares /= shares.sum()
        if step >= 2:
            small = (shares > 0) & (shares < LEAST_SHARE)
            if not small.any():
                break
            kept = (shares > 0) & ~small
    return shares
