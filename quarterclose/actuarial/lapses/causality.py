"""Does a series lead the lapse rate? ADF, VAR and Granger tests (Szepesváry, equation 1).

`series` has two columns, and a row for each of a run of months.
"""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.errors import InputError

LEVEL, FEWEST_MONTHS, MOST_LAGS = 0.05, 24, 12


def stationarity(series: pl.DataFrame, differences: int = 0) -> pl.DataFrame:
    """The augmented Dickey-Fuller test with a constant, lags by AIC. Its null is a unit root."""
    from statsmodels.tsa.stattools import adfuller

    rows = []
    for name, values in zip(series.columns, _differenced(series, differences).T, strict=True):
        # Schwert's longer rule leaves a few years of months with almost no power.
        most = int(4 * (len(values) / 100) ** 0.25)
        test = adfuller(values, maxlag=most, result_object=False)
        rows.append((name, differences, len(values), test[2], test[0], test[1]))
    names = ["series", "differences", "months", "lags", "statistic", "p_value"]
    return pl.DataFrame(rows, names, orient="row").with_columns(
        stationary=pl.col("p_value") < LEVEL
    )


def autoregression(series: pl.DataFrame, lags: int | None, differences: int = 0) -> pl.DataFrame:
    """Each equation's coefficients, by ordinary least squares."""
    from statsmodels.tsa.vector_ar.var_model import VAR

    values, lags = _prepared(series, lags, differences)
    fitted = VAR(values).fit(lags)
    terms = [f"{name} lag {lag + 1}" for lag in range(lags) for name in series.columns]
    return pl.concat(
        pl.DataFrame(
            {
                "equation": name,
                "term": ["constant", *terms],
                "coefficient": fitted.params[:, index],
                "std_error": fitted.stderr[:, index],
                "p_value": fitted.pvalues[:, index],
            }
        )
        for index, name in enumerate(series.columns)
    )


def granger(series: pl.DataFrame, lags: int | None, differences: int = 0) -> pl.DataFrame:
    """Each way round, the F-test that the cause's lags are all nil in the effect's equation."""
    from statsmodels.regression.linear_model import OLS

    values, lags = _prepared(series, lags, differences)
    values = values / values.std(axis=0)
    past = np.lib.stride_tricks.sliding_window_view(values[:-1], lags, axis=0)
    rows = []
    for cause, effect in ((1, 0), (0, 1)):
        own = np.column_stack([np.ones(len(past)), past[:, effect]])
        without, full = (
            OLS(values[lags:, effect], design).fit()
            for design in (own, np.column_stack([own, past[:, cause]]))
        )
        statistic, p_value, _ = full.compare_f_test(without)
        names = series.columns[cause], series.columns[effect]
        rows.append((*names, differences, len(past), lags, statistic, p_value))
    columns = ["cause", "effect", "differences", "months", "lags", "f_statistic", "p_value"]
    return pl.DataFrame(rows, columns, orient="row").with_columns(
        significant=pl.col("p_value") < LEVEL
    )


def _differenced(series: pl.DataFrame, differences: int) -> Floats:
    if series.height < FEWEST_MONTHS + differences:
        raise InputError(
            f"The series are too short: they share {series.height} months, and the tests need "
            f"{FEWEST_MONTHS + differences}. Give a longer history."
        )
    levels = series.to_numpy()
    values = np.diff(levels, differences, axis=0)
    flat = np.diff(values, axis=0).std(axis=0) <= 1e-10 * np.abs(levels).max(axis=0)
    if flat.any():
        raise InputError(
            f"{series.columns[flat.argmax()]} is constant or a straight line over these months, "
            "so there is nothing to test. Choose another series or other months."
        )
    return values


def _prepared(series: pl.DataFrame, lags: int | None, differences: int) -> tuple[Floats, int]:
    """Stationary values, and the lags to use: by default those with the least BIC."""
    from statsmodels.tsa.vector_ar.var_model import VAR

    values = _differenced(series, differences)
    # Three months for each of an equation's 2 k + 1 coefficients, after the first k.
    most = (len(values) - 3) // 7
    if lags is not None and not 1 <= lags <= most:
        raise InputError(
            f"--lags is {lags}, but {len(values)} months are too short for more than {most}. "
            f"Give 1 to {most}."
        )
    for name, p_value in (
        stationarity(series, differences).filter(stationary=False)["series", "p_value"].rows()
    ):
        raise InputError(
            f"{name} is not stationary (ADF p-value {p_value:.2f}), so the test would mislead. "
            f"Test the monthly changes with --differences {differences + 1}."
        )
    if lags is None:
        criteria = VAR(values).select_order(min(most, MOST_LAGS)).ics["bic"]
        lags = 1 + int(np.argmin(criteria[1:]))
    return values, lags
