import numpy as np
import polars as pl
import pytest
from sklearn.metrics import mean_gamma_deviance, mean_poisson_deviance

from quarterclose.actuarial.pricing.boosting import deviance, fit_boosted
from quarterclose.actuarial.pricing.encoding import Encoding


def test_deviances_match_scikit_learn():
    actual, expected = np.array([0.0, 1.0, 4.0]), np.array([0.3, 2.0, 3.0])
    assert deviance("poisson", actual, expected) == pytest.approx(
        mean_poisson_deviance(actual, expected)
    )
    assert deviance("gamma", actual + 1, expected) == pytest.approx(
        mean_gamma_deviance(actual + 1, expected)
    )


def test_frequency_is_per_unit_of_exposure_and_codes_do_not_shift():
    rng = np.random.default_rng(0)
    region = rng.choice(["north", "south"], 40_000)
    # Exposure differs by region, so ignoring the offset would give other rates.
    exposure = rng.uniform(0.1, 1, 40_000) * np.where(region == "north", 0.5, 1)
    counts = rng.poisson(exposure * np.where(region == "north", 0.4, 0.1)).astype(float)
    factors = pl.DataFrame({"region": region})
    encoding = Encoding.learn(factors)
    types, features = encoding.feature_types, encoding.encode(factors)
    model = fit_boosted("poisson", features, types, counts, exposure, np.arange(40_000) % 5).model

    def rate(*regions):
        return model.predict(encoding.encode(pl.DataFrame({"region": regions})), types)

    assert rate("south", "north") == pytest.approx([0.1, 0.4], rel=0.08)
    assert rate("south")[0] == rate("north", "south")[1]
    assert rate("unseen")[0] > 0
    assert (model.predict(features, types) * exposure).sum() == pytest.approx(counts.sum())
