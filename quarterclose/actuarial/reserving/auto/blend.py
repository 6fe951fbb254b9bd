"""How far to trust each method, for each origin."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.auto.methods import PAID_CAPE_COD, Method


@dataclass(frozen=True)
class Blend:
    methods: dict[str, Method]
    # (method, ..., segment, origin)
    reserves: Floats
    weights: Floats

    @property
    def reserve(self) -> Floats:
        return (self.weights * self.reserves).sum(axis=0)

    @property
    def pattern(self) -> Floats:
        """(..., segment, step): payments as shares of expected losses. It times the reserve."""
        return np.maximum(self.methods[PAID_CAPE_COD].rate, 0)


def blend(methods: dict[str, Method], constants: Constants) -> Blend:
    """weight = prior weight * variance^-evidence * exp(-consensus * distance from the others)."""
    reserves = np.stack([method.reserve for method in methods.values()])
    variances = np.stack([method.variance for method in methods.values()])
    weights = np.stack([method.prior_weight for method in methods.values()])
    weights = weights * divide(variances[0], variances, 1.0) ** constants.evidence
    weights /= weights.sum(axis=0)

    # One method thrown by a tiny base should not carry the others with it.
    distance = (weights * abs(reserves[:, None] - reserves)).sum(axis=1)
    usual = (weights * (distance + 1e-6 * abs(reserves))).sum(axis=0)
    weights *= np.exp(-constants.consensus * divide(distance, usual))
    return Blend(methods, reserves, weights / weights.sum(axis=0))
