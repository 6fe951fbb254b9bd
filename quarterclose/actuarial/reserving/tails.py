"""Development after the last column, as further factors so that its payments have dates."""

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide

TAIL_LAGS = 100
# A fitted curve that multiplies the ultimate by more than this is not decaying in any useful sense.
LARGEST_FITTED = 10.0
# Factors closer to 1 than this are rounding, and their logarithms would steer the fit.
SMALLEST_STEP = 1e-5


def log_line(x: np.ndarray, y: Floats, chosen: np.ndarray) -> tuple[Floats, Floats, np.ndarray]:
    """Least squares of ln y on x: the intercept, the slope and whether there were two points."""
    logs = np.log(np.where(chosen, y, 1.0))
    count = chosen.sum(axis=-1, keepdims=True)
    centre = divide((chosen * x).sum(axis=-1, keepdims=True), count)
    apart = chosen * (x - centre)
    slope = divide((apart * logs).sum(-1, keepdims=True), (apart**2).sum(-1, keepdims=True))
    return divide(logs.sum(axis=-1, keepdims=True), count) - slope * centre, slope, count > 1


def decay_line(factors: Floats, curve: str = "exponential") -> tuple[Floats, Floats, np.ndarray]:
    """ln(f[k] - 1) against k, or against ln k for the inverse power, over factors above 1."""
    lags = np.arange(1, factors.shape[-1] + 1)
    x = np.log(lags) if curve == "inverse_power" else lags
    return log_line(x, factors - 1, factors > 1 + SMALLEST_STEP)


def tail_factors(factors: Floats, tail: float | str) -> tuple[Floats, np.ndarray]:
    """The factors after the last column, and the segments with no fit, whose tail is 1."""
    batch, count = factors.shape[:-1], factors.shape[-1]
    if tail == 1:
        return np.ones((*batch, 0)), np.zeros(batch, bool)
    if not isinstance(tail, str):
        # A given tail runs off as fast as the factors do, or else halves each lag.
        _, slope, fitted = decay_line(factors)
        slope = np.where(fitted & (slope < -0.05), slope, -np.log(2))
        return _run_off(tail, slope), np.zeros(batch, bool)
    if tail == "bondy":
        # f^(1/2) f^(1/4) ... = f: the tail repeats the last factor.
        last = factors[..., -1:] if count else np.zeros((*batch, 1))
        return _run_off(np.where(last > 0, last, 1.0), -np.log(2)), last[..., 0] <= 0

    intercept, slope, fitted = decay_line(factors, tail)
    lags = count + np.arange(1, TAIL_LAGS + 1)
    # The product of 1 + a k^b has a limit only for b < -1.
    x, steepest = (np.log(lags), -1) if tail == "inverse_power" else (lags, 0)
    logs = np.logaddexp(0.0, intercept + slope * x)
    fitted &= (slope < steepest - 1e-9) & (logs.sum(-1, keepdims=True) < np.log(LARGEST_FITTED))
    return np.exp(np.where(fitted, logs, 0.0)), ~fitted[..., 0]


def _run_off(tail: Floats | float, slope: Floats | float) -> Floats:
    shares = np.exp(slope * np.arange(TAIL_LAGS))
    return tail ** (shares / shares.sum(axis=-1, keepdims=True))
