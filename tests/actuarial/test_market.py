from datetime import date

import polars as pl
import pytest

from quarterclose import InputError
from quarterclose.actuarial.curves import Curve, curve_at
from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import parse_valuation_date


def test_discounting_between_and_beyond_the_points():
    curve = Curve.from_frame(pl.DataFrame({"maturity": [3.0, 1.0], "rate": [0.04, 0.02]}))
    between = (1.02**-1 * 1.04**-3) ** 0.5
    assert curve.discount([0, 0.5, 2, 10]) == pytest.approx(
        [1, 1.02**-0.5, between, 1.04**-3 * (1.02 / 1.04**3) ** 3.5]
    )


def test_a_curve_may_be_days_old_but_not_months():
    curves = pl.DataFrame(
        {"date": [date(2023, 12, 29), date(2024, 1, 2)], "maturity": 1.0, "rate": [0.03, 0.09]}
    )
    assert curve_at(curves, date(2023, 12, 31))["rate"].to_list() == [0.03]
    assert curve_at(curves, date(2024, 3, 31)).is_empty()


def test_price_levels_ignore_what_was_not_yet_known():
    days = [date(year, 12, 31) for year in (2022, 2023, 2024, 2025)]
    index = pl.DataFrame({"date": days, "index": [100.0, 110.0, 121.0, 999.0]})
    prices = PriceLevel.at(index, days[2], None)
    assert prices.level([-2, 0, 1]) == pytest.approx([1 / 1.21, 1, 1.1], rel=1e-3)


@pytest.mark.parametrize("text", ["2024Q4", "2024q4", "2024-Q4", "2024-12-31", "2024"])
def test_valuation_dates(text):
    assert parse_valuation_date(text) == date(2024, 12, 31)


@pytest.mark.parametrize("text", ["2025Q5", "2025-02-30", "2025-11-30", "0000Q1", "9999Q4", "soon"])
def test_impossible_valuation_dates_are_named(text):
    with pytest.raises(InputError, match=text):
        parse_valuation_date(text)
