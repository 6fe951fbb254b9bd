"""The expected cash flows of cover still to come, for the onerous test and the general model."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.cover import COVER_END, INCEPTION
from quarterclose.actuarial.ifrs17.earning import ONE_DAY
from quarterclose.actuarial.ifrs17.engine.state import FLOWS, NEW_FLOWS
from quarterclose.actuarial.ifrs17.remaining_coverage import Coverage
from quarterclose.actuarial.periods import DAYS_A_YEAR, first_day, last_day, month_of, period_start

EPOCH = date(1970, 1, 1)
HALF_A_DAY = 0.5 / DAYS_A_YEAR
AMOUNT, TIME = pl.col("amount"), pl.col("time")


def time_of(day: date) -> float:
    """The end of `day`, on the engine's axis."""
    return (day - EPOCH).days / DAYS_A_YEAR


def times(day: pl.Expr) -> pl.Expr:
    return day.cast(pl.Int32) / DAYS_A_YEAR


@dataclass(frozen=True)
class Outlook:
    """Turns policies, with their `expected_claims`, into flows. Claims follow the `pattern`."""

    coverage: Coverage
    pattern: pl.DataFrame
    handling: float
    expense_ratio: float

    def _quarters(
        self, policies: pl.DataFrame, first: pl.Expr, last: pl.Expr, *by: str
    ) -> pl.DataFrame:
        """Cover from `first` to `last`, by quarter: its claims, premium, units and mid `time`."""
        earning, month = self.coverage.earning, pl.col("month")
        quarter_end = month_of(self.coverage.as_of) % 12 + 1
        start, end = (
            pl.max_horizontal("first", first_day(month)),
            pl.min_horizontal("last", last_day(month + 2)),
        )
        share = pl.col("share")
        earliest, latest = (period_start(pl.col(day), 3, quarter_end) for day in ("first", "last"))
        return (
            policies.with_columns(first=first, last=last)
            .filter(pl.col("first") <= pl.col("last"))
            .with_columns(month=pl.int_ranges(earliest, latest + 1, 3))
            .explode("month")
            .with_columns(
                share=earning.written_by(end) - earning.written_by(start - ONE_DAY),
                time=(times(start) + times(end)) / 2 - HALF_A_DAY,
            )
            .group_by("group_id", *by, "month")
            .agg(
                time=(TIME * share).sum() / share.sum(),
                claims=(pl.col("expected_claims").fill_null(0.0) * share).sum(),
                premium=(pl.col("premium") * share).sum(),
                expense_base=(pl.col("expense_base") * share).sum(),
                units=(pl.col("exposure") * share).sum(),
            )
            .sort("group_id", *by, "month")
        )

    def _outflows(self, quarters: pl.DataFrame) -> pl.DataFrame:
        claims = quarters.join(self.pattern, how="cross", maintain_order="left_right").with_columns(
            kind=pl.lit("claim"),
            incurred=TIME,
            time=TIME + pl.col("years"),
            amount=pl.col("claims") * pl.col("share") * (1 + self.handling),
        )
        expenses = quarters.with_columns(
            kind=pl.lit("expense"), amount=pl.col("expense_base") * self.expense_ratio
        )
        return pl.concat([claims, expenses], how="diagonal").filter(AMOUNT != 0)

    def remaining(
        self, policies: pl.DataFrame, groups: pl.DataFrame
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """`FLOWS` after the valuation date, and coverage `units` by `time`.

        Each of `groups` receives its `premium_receivable` as its cover runs; with none left, soon.
        """
        as_of = self.coverage.as_of
        quarters = self._quarters(policies, pl.lit(as_of) + ONE_DAY, COVER_END)
        size = pl.col("premium").abs()
        premiums = (
            groups.filter(pl.col("premium_receivable").abs() > 1e-6)
            .select("group_id", "premium_receivable")
            .join(quarters.filter(size > 0), on="group_id", how="left", maintain_order="left_right")
            .with_columns(
                TIME.fill_null(time_of(as_of) + 1 / 12),
                kind=pl.lit("premium"),
                amount=pl.col("premium_receivable")
                * (size / size.sum().over("group_id")).fill_null(1.0),
            )
        )
        flows = pl.concat([self._outflows(quarters), premiums], how="diagonal").select(
            FLOWS.names()
        )
        return flows.cast(FLOWS), quarters.select("group_id", "time", "units")

    def at_recognition(self, policies: pl.DataFrame) -> pl.DataFrame:
        """`NEW_FLOWS` for new contracts' whole written terms, recognised by month of inception.

        What has been received is taken as expected at inception, and the rest as the cover runs.
        """
        opening, as_of = self.coverage.opening, self.coverage.as_of
        begun = pl.max_horizontal(times(INCEPTION) - HALF_A_DAY, time_of(opening))
        policies = policies.with_columns(
            recognised=begun.mean().over("group_id", INCEPTION.dt.truncate("1mo"))
        )
        quarters = self._quarters(policies, INCEPTION, pl.col("expiry_date"), "recognised")
        cash = (
            policies.group_by("group_id", "recognised")
            .agg(
                premium=pl.col("received").sum(),
                acquisition=pl.col("acquisition_cost").sum(),
                later=(pl.col("premium") - pl.col("received")).sum(),
                ends=times(pl.col("expiry_date")).mean(),
            )
            .sort("group_id", "recognised")
        )
        at_once = cash.unpivot(
            ["premium", "acquisition"],
            index=["group_id", "recognised"],
            variable_name="kind",
            value_name="amount",
        )
        later = cash.with_columns(
            kind=pl.lit("premium"),
            amount="later",
            time=((pl.col("ends") + time_of(as_of)) / 2).clip(lower_bound=time_of(as_of)),
        )
        flows = pl.concat(
            [self._outflows(quarters), at_once.with_columns(time="recognised"), later],
            how="diagonal",
        )
        return flows.filter(AMOUNT != 0).select(NEW_FLOWS.names()).cast(NEW_FLOWS)
