"""Development rates by credibility, and how well they fit the past diagonals.

Every method says that the movement from one lag to the next is a rate times some base:

    movement[origin, step] = rate[step] * base[origin, step] + noise
    Var(noise) = noise[step] * size[origin]

The chain ladder's base is the cumulative amount, and its rate is the factor less one.
"""

from dataclasses import dataclass

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.auto.line import Line, ramp

# An interpolated movement counts only where there is nothing else.
INTERPOLATED_WEIGHT = 1e-3
# With no history, noise is that of about 20 equal claims an origin; this counts as 2 cells.
PRIOR_DISPERSION, PRIOR_CELLS = 0.05, 2.0
RESIDUE = 1e-9


@dataclass(frozen=True)
class Rates:
    # (..., segment, step)
    rate: Floats
    noise: Floats
    # (..., segment, 1): 1 where the segment's own rates fit every cell, and 0 beyond rounding.
    exact: Floats


def credible_rates(
    line: Line, movement: Floats, base: Floats, memory: float, variety: float, persistence: float
) -> Rates:
    """Shrink each segment's own rates toward its line's, the more so the noisier it is."""
    known = ~np.isnan(movement + base)
    observed = known & line.observed[..., 1:] & line.observed[..., :-1]
    weight = np.where(observed, 1.0, INTERPOLATED_WEIGHT * known) * memory**line.years_ago
    movement, base = np.where(known, movement, 0.0), np.where(known, base, 0.0)
    size = line.size[..., None]
    # What is left of a subtraction is no base for a rate.
    base = np.where(abs(base) > RESIDUE * size, base, 0.0)

    # Negative amounts must not cancel the base to nearly nothing, which would inflate the rate.
    volume = np.maximum((weight * base).sum(axis=-2), (weight * abs(base)).sum(axis=-2) / 2)
    own = divide((weight * movement).sum(axis=-2), volume)
    gross = (weight * abs(movement)).sum(axis=-2)
    support = (weight * size).sum(axis=-2)
    unit = _line_average(divide(gross, volume), volume)
    # A segment more than one usual movement away from the others has less say.
    away = divide(own - _line_average(own, volume), unit)
    centre = _line_average(own, volume / (1 + away**2))

    # A cell pulls its own rate toward itself, which costs it that much of a degree of freedom.
    leverage = np.clip(divide(weight * base, volume[..., None, :]), 0, 1)
    errors = observed * (movement - own[..., None, :] * base) ** 2 / size
    activity = _line_average(divide(gross, support), support)
    freedom = (observed * (1 - leverage)).sum(axis=-2)
    noise, exact = _noise(line, errors.sum(axis=-2), freedom, activity)
    # Cells in which nothing happens prove no fit.
    tested = (observed * (movement != 0) * (1 - leverage)).sum(axis=(-2, -1))
    exact = exact * ramp(tested[..., None], 0.25, 0.5)

    # A segment that is slow at one lag tends to be slow at the next.
    years = line.ages[1:] / 12
    covariance = variety**2 * np.exp(-abs(years[:, None] - years) / persistence)
    precision = divide((unit * volume) ** 2, noise * (weight**2 * size).sum(axis=-2))
    departure = smooth(divide(own - centre, unit), precision, covariance)
    rate = centre + unit * departure
    return Rates(rate + exact * (volume > 0) * (own - rate), noise, exact)


def smooth(seen: Floats, precision: Floats, covariance: Floats) -> Floats:
    """The credibility estimate C (C + 1 / precision)^-1 seen, of values with prior mean zero."""
    root = np.sqrt(np.minimum(precision, 1e8))
    system = root[..., :, None] * covariance * root[..., None, :] + np.eye(seen.shape[-1])
    solved = np.linalg.solve(system, (root * seen)[..., None])
    return (covariance @ (root[..., None] * solved))[..., 0]


def _line_average(rates: Floats, volume: Floats) -> Floats:
    """Weighted by the root of volume, so that the largest segment does not speak for the line."""
    weight = np.sqrt(volume)
    return divide((weight * rates).sum(-2, keepdims=True), weight.sum(-2, keepdims=True))


def _noise(line: Line, errors: Floats, freedom: Floats, activity: Floats) -> tuple[Floats, Floats]:
    """A segment's dispersion times its line's profile by lag, from the squared errors."""
    # A lag at which nothing has moved yet may still move.
    fading = np.exp(-line.ages[1:] / 48) * line.lag_months / 12
    activity = activity + 0.01 * fading
    prior = PRIOR_DISPERSION * line.size.max(axis=-1, keepdims=True)
    cells = freedom.sum(axis=-1, keepdims=True)
    own = errors.sum(-1, keepdims=True) / ((freedom * activity).sum(-1, keepdims=True) + 1e-9)
    # A segment that fits exactly, to within rounding, says nothing of the profile.
    floor = 1e-4 * prior
    trust = cells / (cells + PRIOR_CELLS)
    dispersion = np.maximum(own, floor) ** trust * prior ** (1 - trust)
    profile = ((errors / dispersion).sum(-2, keepdims=True) + 3 * PRIOR_CELLS * activity) / (
        (freedom * np.minimum(own / floor, 1)).sum(-2, keepdims=True) + 3 * PRIOR_CELLS
    )
    return dispersion * profile, 1 - ramp(own / floor, 0.001, 0.1)


def remaining(by_step: Floats) -> Floats:
    """(..., lag): the sum over the steps after each lag."""
    padded = np.concatenate([by_step, np.zeros((*by_step.shape[:-1], 1))], axis=-1)
    return np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1]


def compounded(rates: Floats) -> Floats:
    """(..., lag): the product of 1 + rate over the steps after each lag, kept finite."""
    return np.exp(np.clip(remaining(np.log(np.maximum(1 + rates, 0.01))), -20, 20))
