"""Calendar arithmetic. A month is counted as `year * 12 + month - 1`."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from quarterclose.errors import InputError

DAYS_A_YEAR = 365.25
MONTHS = {"month": 1, "quarter": 3, "half_year": 6, "year": 12}
EARLIEST_YEAR, LATEST_YEAR = 1900, 2199
# Days before 1970.
MARCH_OF_YEAR_0 = 719_468


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def month_number(day: pl.Expr) -> pl.Expr:
    return day.dt.year().cast(pl.Int64) * 12 + day.dt.month() - 1


def first_day(month: pl.Expr) -> pl.Expr:
    """By counting days from a March, which is several times as fast as `pl.date`."""
    year, since_march = (month.cast(pl.Int32) - 2) // 12, (month.cast(pl.Int32) - 2) % 12
    days = year * 365 + year // 4 - year // 100 + year // 400 + (153 * since_march + 2) // 5
    return (days - MARCH_OF_YEAR_0).cast(pl.Date)


def last_day(month: pl.Expr) -> pl.Expr:
    return (first_day(month + 1).cast(pl.Int32) - 1).cast(pl.Date)


def first_days(months: ArrayLike) -> NDArray[np.datetime64]:
    return (np.asarray(months) - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")


def period_start(day: pl.Expr, months: int, year_end: int = 12) -> pl.Expr:
    """The first month of the period that holds `day`, in a year that ends in month `year_end`."""
    return (month_number(day) - year_end) // months * months + year_end


def month_end(month: int) -> date:
    return date((month + 1) // 12, (month + 1) % 12 + 1, 1) - timedelta(days=1)


def months_before(day: date, months: int) -> date:
    return month_end(month_of(day) - months)


def years_after(day: pl.Expr, start: date) -> pl.Expr:
    return (day - pl.lit(start)).dt.total_days() / DAYS_A_YEAR


def period_label(start: int, months: int) -> str:
    """2025, 2025H2, 2025Q4 or 2025-12; FY2025 for a fiscal year that ends in 2025."""
    year, month = divmod(start, 12)
    if month % months:
        last = period_label(start + months - 1, 1)
        return f"FY{year + 1}" if months == 12 else f"{period_label(start, 1)}..{last}"
    suffix = {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}", 1: f"-{month + 1:02}"}
    return f"{year}{suffix[months]}"


def quarter_label(day: date) -> str:
    return period_label(month_of(day) // 3 * 3, 3)


def parse_valuation_date(
    value: str | date, name: str = "--as-of", year_end: int | None = 12
) -> date:
    """Read 2025Q4, 2025-12-31 or 2025 as the last day of a quarter.

    Quarters are named by the calendar: with a January year end, 2025Q1 ends on 31 January.
    With no `year_end`, any month end will do.
    """
    early = -(year_end or 12) % 3
    text = str(value).strip()
    try:
        if match := re.fullmatch(r"(\d{4})(?:-?[Qq]([1-4]))?", text):
            day = month_end(int(match[1]) * 12 + int(match[2] or 4) * 3 - 1 - early)
        else:
            day = date.fromisoformat(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} '{text}' is not a date. Give a quarter (2025Q4) or its last day (2025-12-31)."
        ) from None
    if not EARLIEST_YEAR <= day.year <= LATEST_YEAR:
        raise InputError(f"{name} '{text}' must fall in {EARLIEST_YEAR} to {LATEST_YEAR}.")
    end = month_end(month_of(day) // 3 * 3 + 2 - early if year_end else month_of(day))
    if day != end:
        period = "quarter" if year_end else "month"
        raise InputError(f"{name} '{text}' is not a {period} end. Did you mean {end}?")
    return day
