"""How far to trust each method, for each origin."""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.auto.methods import (
    INCURRED_CHAIN_LADDER,
    PAID_CAPE_COD,
    Method,
)


@dataclass(frozen=True)
class Blend:
    methods: dict[str, Method]
    # (method, ..., segment, origin)
    reserves: Floats
    weights: Floats

    @property
    def reserve(self) -> Floats:
        return (self.weights * self.reserves).sum(axis=0)

    def level(self, paid: Floats) -> Floats:
        """(..., segment, origin): the losses on which events still to come are projected."""
        parts = self.methods.values()
        levels = [paid + each.reserve if each.level is None else each.level for each in parts]
        return (self.weights * levels).sum(axis=0)

    @property
    def pattern(self) -> Floats:
        """(..., segment, step): payments as shares of expected losses. It times the reserve."""
        return np.maximum(self.methods[PAID_CAPE_COD].rate, 0)

    @property
    def paid_by_end(self) -> Floats:
        """(..., segment, origin): the share of a case reserve that is paid by the last column."""
        return self.methods.get(INCURRED_CHAIN_LADDER, self.methods[PAID_CAPE_COD]).paid_by_end


def blend(methods: dict[str, Method], constants: Constants) -> Blend:
    """weight = prior weight * variance^-evidence * exp(-consensus * distance from the others)."""
    reserves = np.stack([method.reserve for method in methods.values()])
    variances = np.stack([method.variance for method in methods.values()])
    weights = np.stack([method.prior_weight for method in methods.values()])
    weights = weights * divide(variances[0], variances, 1.0) ** constants.evidence
    # Where the chain ladders fit every cell, a method that does not has nothing to add.
    exact = np.stack([method.exact for method in methods.values()])
    incurred = methods.get(INCURRED_CHAIN_LADDER)
    ladders = exact[0] * (np.where(incurred.prior_weight > 0, incurred.exact, 1) if incurred else 1)
    weights[1:] *= 1 - ladders * (1 - exact[1:])
    weights /= weights.sum(axis=0)

    # One method thrown by a tiny base should not carry the others with it.
    distance = (weights * abs(reserves[:, None] - reserves)).sum(axis=1)
    usual = (weights * (distance + 1e-6 * abs(reserves))).sum(axis=0)
    weights *= np.exp(-constants.consensus * divide(distance, usual))
    return Blend(methods, reserves, weights / weights.sum(axis=0))
