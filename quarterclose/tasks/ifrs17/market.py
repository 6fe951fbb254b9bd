"""Each segment's discount curve and exchange rate at a date."""

from datetime import date

import polars as pl

from quarterclose.actuarial.curves import CURVE_DATE_TOLERANCE, Curve, curve_at
from quarterclose.actuarial.smith_wilson import SmithWilson
from quarterclose.errors import InputError
from quarterclose.settings.model import Economy

POINTS = pl.Schema({"segment": pl.String, "maturity": pl.Float64, "rate": pl.Float64})
RATES = pl.Schema({"segment": pl.String, "average": pl.Float64, "closing": pl.Float64})
CURRENCY = pl.col("currency").str.to_uppercase()


def segment_curves(
    rows: pl.DataFrame,
    day: date,
    economy: Economy,
    foreign: dict[str, str | None],
    home: str | None,
) -> pl.DataFrame:
    """`POINTS` for each segment in `foreign`: its currency, or None for the book's."""
    curves = {each: _curve(rows, day, economy, each, home) for each in set(foreign.values())}
    parts = [curves[each].with_columns(segment=pl.lit(name)) for name, each in foreign.items()]
    return pl.concat([POINTS.to_frame(), *parts], how="diagonal")


def _curve(
    rows: pl.DataFrame, day: date, economy: Economy, foreign: str | None, home: str | None
) -> pl.DataFrame:
    if economy.discount_rate is not None:
        points = pl.DataFrame({"maturity": [1.0], "rate": [economy.discount_rate]})
    else:
        own = CURRENCY.eq_missing(foreign or home)
        if not foreign:
            own |= CURRENCY.is_null() | (home is None and rows["currency"].n_unique() == 1)
        points = curve_at(rows.filter(own), day)
        if points.is_empty() and rows.height:
            raise InputError(
                "The yield curve has no points "
                f"in {foreign or home or 'the currency of the book'} dated {day}. Add "
                "them, or check its currency column and book.currency."
            )
    if points.is_empty():
        return points
    curve = Curve.from_frame(points)
    if economy.ultimate_forward_rate is not None:
        liquid = points.filter(
            pl.col("maturity").is_between(0, economy.last_liquid_point or float("inf"), "right")
        )
        if liquid.is_empty():
            raise InputError("The curve has no point up to economy.last_liquid_point. Raise it.")
        fitted = SmithWilson.fit(
            Curve.from_frame(liquid), economy.ultimate_forward_rate, economy.alpha
        )
        curve = fitted.curve(sorted({*liquid["maturity"], *range(1, 151)}))
    curve = curve.with_premium(economy.illiquidity_premium)
    return pl.DataFrame({"maturity": curve.maturities, "rate": curve.rates})


def segment_rates(
    rows: pl.DataFrame, opens: date, day: date, foreign: dict[str, str | None]
) -> pl.DataFrame:
    """`RATES`: the book's currency for one unit of each segment's."""

    def rates(currency: str | None) -> tuple[float, float]:
        if currency is None:
            return 1.0, 1.0
        own = rows.filter(CURRENCY.eq(currency), pl.col("date").is_between(opens, day)).sort("date")
        if own.is_empty() or own["date"][-1] < day - CURVE_DATE_TOLERANCE:
            raise InputError(
                f"There is no exchange rate for {currency} dated {day}. Add it to "
                "the exchange_rates file."
            )
        return own.select(average=pl.col("rate").mean(), closing=pl.col("rate").last()).row(0)

    return pl.DataFrame(
        [(name, *rates(each)) for name, each in foreign.items()], RATES, orient="row"
    )
