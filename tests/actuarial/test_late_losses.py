"""Late losses by tariff cell, against triangle methods and a simulated truth."""

import numpy as np
import polars as pl
import pytest

from quarterclose.actuarial.pricing.late_losses import LateLosses, late_losses, scale_late

VOLUME = [100.0, 120.0, 150.0]
TRIANGLE = pl.DataFrame(
    [(0, 0, 50.0), (0, 1, 30.0), (0, 2, -4.0), (1, 0, 70.0), (1, 1, 25.0), (2, 0, 65.0)],
    ["origin", "lag", "amount"],
    orient="row",
).with_columns(risk=0)
EXPOSURE = pl.DataFrame({"risk": 0, "origin": [0, 1, 2], "exposure": VOLUME})


def test_no_factors_is_the_additive_method():
    result = late_losses(pl.DataFrame(), EXPOSURE, TRIANGLE, 3)
    assert result.late == pytest.approx([0, 120 * -4 / 100, 150 * (55 / 220 - 4 / 100)])
    assert result.known.sum() == pytest.approx(236)


def test_the_event_period_alone_is_the_chain_ladder():
    result = late_losses(pl.DataFrame(), EXPOSURE, TRIANGLE, 3, event_period=True)
    first, second = 175 / 120, 76 / 80
    assert result.late == pytest.approx([0, 95 * (second - 1), 65 * (first * second - 1)])
    assert result.known == pytest.approx([76, 95, 65])


@pytest.mark.parametrize("event_period", [False, True])
def test_a_slow_class_keeps_its_relativity(event_period):
    rng, size, periods = np.random.default_rng(1), 120_000, 4
    taxi, origin = rng.random(size) < 0.3, rng.integers(0, periods, size)
    pattern = np.where(taxi[:, None], [0.15, 0.25, 0.3, 0.3], [0.85, 0.1, 0.04, 0.01])
    counts = rng.poisson(np.where(taxi, 0.4, 0.2)[:, None] * pattern)
    counts[origin[:, None] + np.arange(periods) >= periods] = 0
    risk, lag = counts.nonzero()
    result = late_losses(
        pl.DataFrame({"use": np.where(taxi, "taxi", "private"), "noise": rng.random(size)}),
        pl.DataFrame({"risk": np.arange(size), "origin": origin, "exposure": 1.0}),
        pl.DataFrame(
            {"risk": risk, "origin": origin[risk], "lag": lag, "amount": counts[risk, lag]}
        ),
        periods,
        event_period,
    )

    def relativity(late):
        ultimate = counts.sum(axis=1) + late
        return ultimate[taxi].mean() / ultimate[~taxi].mean()

    by_exposure = (np.bincount(origin, result.late) / np.bincount(origin))[origin]
    assert relativity(result.late) == pytest.approx(2, rel=0.05)
    assert relativity(by_exposure) < 2 * 0.8


@pytest.mark.parametrize("seed", range(40))
def test_thin_and_awkward_books_stay_finite(seed):
    rng = np.random.default_rng(seed)
    size, periods, claims = (
        rng.choice([1, 3, 200]),
        rng.choice([1, 5, 200]),
        rng.choice([0, 2, 300]),
    )
    factors = pl.DataFrame(
        {
            "level": pl.Series(rng.choice(["a", "b", None], size).tolist(), dtype=pl.String),
            "count": pl.Series(np.where(rng.random(size) < 0.3, np.nan, rng.random(size))),
            "empty": pl.Series([None] * size, dtype=pl.Float64),
            "id": np.arange(size).astype(str),
        }
    )
    origin, risk = rng.integers(0, periods, size), rng.integers(0, size, claims)
    exposure = pl.DataFrame(
        {"risk": range(size), "origin": origin, "exposure": rng.integers(0, 3, size)}
    )
    increments = pl.DataFrame(
        {
            "risk": risk,
            "origin": origin[risk],
            "lag": rng.integers(0, 4, claims),
            "amount": rng.normal(seed % 3 - 1, 2, claims),
        }
    )
    result = late_losses(factors, exposure, increments, int(periods), bool(seed % 2))
    assert np.isfinite([result.known, result.late]).all()


def test_scaling_meets_every_total():
    late = np.array([1.0, 3, 0, 0, 2, -2, 0, 0, 5, 5])
    known = np.array([1.0, 1, 1, 4, 1, 1, 0, 0, 1, 1])
    result = LateLosses(known, late, np.zeros(10))
    scaled = scale_late(result, np.arange(10) // 2, np.array([8.0, -10, 4, 6, 0]))
    assert scaled == pytest.approx([2, 6, -2, -8, 4, 0, 3, 3, 0, 0])
