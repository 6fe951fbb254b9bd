"""The papers' tests of their own indicators (A, 8.9; B, 5.16). None is booked."""

import numpy as np
import polars as pl

from quarterclose.actuarial.underwriting.indicators import policy_indicators
from quarterclose.actuarial.underwriting.options import Options

SHOWN = [
    "reserve_with_inflation",
    "premium_with_inflation",
    "blended_indicator",
    "summed_indicator",
]
NOISE, THRESHOLD_LEVEL, THRESHOLD_FACTOR = 0.01, 0.9, 0.8


def sensitivities(indicators: pl.DataFrame, inflation: float, options: Options) -> pl.DataFrame:
    """For each `test` and `indicator`: its `base` and `stressed` totals, and the `slope` and
    `r_squared` of stressed on base across policies. The threshold is the 90th percentile."""
    increment = pl.col("inflation_increment")
    policies = indicators.select(
        "modelled_reserve",
        "modelled_premium",
        premium=pl.col("premium_with_inflation") - increment,
        severity=pl.col("inflated_cost") - increment,
        **dict.fromkeys(["exposure", "frequency"], pl.lit(1.0)),
        **dict.fromkeys(["acquisition_cost", "expenses", "expected_claims"], pl.lit(0.0)),
    )

    def again(rate: float = inflation, **factors: float) -> pl.DataFrame:
        moved = policies.with_columns(pl.col(name) * factor for name, factor in factors.items())
        return policy_indicators(moved, rate, options).select(SHOWN)

    base, value = indicators.select(SHOWN), pl.all()
    noise = np.random.default_rng(options.seed).normal(1, NOISE, base.height)
    above = value > value.quantile(THRESHOLD_LEVEL)
    tests = {
        "1% perturbation": base.select(value * pl.Series(noise)),
        "20% off above the threshold": base.select(
            pl.when(above).then(value * THRESHOLD_FACTOR).otherwise(value)
        ),
        "inflation up a tenth": again(inflation * 1.1),
        **{f"inflation +{points}%": again(inflation + points / 100) for points in range(1, 6)},
        "frequency +10%": again(frequency=1.1, modelled_reserve=1.1, modelled_premium=1.1),
        "frequency -10%": again(frequency=0.9, modelled_reserve=0.9, modelled_premium=0.9),
        "reserve +10% and premium +5%": again(modelled_reserve=1.1, modelled_premium=1.05),
    }
    x, y = pl.col("base"), pl.col("stressed")
    return pl.concat(
        pl.DataFrame({"base": base[name], "stressed": stressed[name]}).select(
            test=pl.lit(test),
            indicator=pl.lit(name),
            base=x.sum(),
            stressed=y.sum(),
            slope=pl.cov(x, y) / x.var(),
            r_squared=pl.corr(x, y) ** 2,
        )
        for test, stressed in tests.items()
        for name in SHOWN
    ).fill_nan(None)
