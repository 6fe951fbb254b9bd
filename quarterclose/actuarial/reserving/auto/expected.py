"""The losses expected of each origin: a Cape Cod whose loss ratio may drift."""

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.auto.line import Line
from quarterclose.actuarial.reserving.auto.rates import smooth

# How far a segment's loss ratio may be from its prior, and the years over which a drift lasts.
LEVEL_VARIETY, DRIFT_YEARS = 0.3, 5.0
# Without premium, the drift also has to follow the volume of business.
UNPRICED_DRIFT = 4.0
# The peers needed for half of their good and bad years to be believed.
HALF_CREDIBLE_PEERS = 3.0


def expected_losses(line: Line, ultimate: Floats, variance: Floats, constants: Constants) -> Floats:
    """Smooth chain ladder ultimates across origins, trusting each as its variance allows."""
    ultimate = np.maximum(ultimate, 0)
    variance = constants.level_noise * variance
    # Cape Cod's used-up share: 1 for a settled origin, near 0 for one that says little yet.
    used = (line.exposure > 0) / (1 + variance / (LEVEL_VARIETY * line.size) ** 2)
    losses, exposure = used * ultimate, used * line.exposure
    total, volume = losses.sum(-1, keepdims=True), exposure.sum(-1, keepdims=True)
    own = divide(total, volume)

    say = divide(line.has_premium, np.sqrt(volume))
    of_line = divide((say * total).sum(-2, keepdims=True), (say * volume).sum(-2, keepdims=True))
    trust = used.sum(-1, keepdims=True) / (used.sum(-1, keepdims=True) + 0.25)
    ratio = np.where(line.has_premium, trust * own + (1 - trust) * of_line, own)
    stated = line.has_premium & ~np.isnan(line.loss_ratio[..., None])
    ratio = np.where(stated, line.loss_ratio[..., None], ratio)
    prior = line.exposure * ratio * _cycle(say * losses, say * exposure * own)

    years = line.origin_month / 12
    drift = constants.drift * np.where(line.has_premium, 1.0, UNPRICED_DRIFT)[..., None]
    covariance = LEVEL_VARIETY**2 + drift**2 * np.exp(-abs(years[:, None] - years) / DRIFT_YEARS)
    # The variance was measured at the origin's rough size, and goes with its expected losses.
    noise = variance * prior / line.size + (constants.origin_variety * prior) ** 2
    departure = smooth(divide(ultimate - prior, prior), divide(prior**2, noise), covariance)
    return prior * np.maximum(1 + departure, 0.05)


def _cycle(actual: Floats, expected: Floats) -> Floats:
    """(..., 1, origin): the good and bad years that the segments of the line share."""
    whole = expected.sum(axis=-2, keepdims=True)
    peers = np.maximum(divide(whole**2, (expected**2).sum(axis=-2, keepdims=True)) - 1, 0)
    relative = divide(actual.sum(axis=-2, keepdims=True), whole, 1.0)
    return 1 + (relative - 1) * peers / (peers + HALF_CREDIBLE_PEERS)
