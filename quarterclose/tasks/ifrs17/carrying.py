"""What one close hands to the next. Changing these tables changes the book's format."""

from collections.abc import Iterable, Mapping
from datetime import date

import polars as pl

from quarterclose.tasks.steps import Step
from quarterclose.warehouse.store import Table

# The measure task's tables, and the roll-forward's.
VALUED = [
    "contracts",
    "remaining_coverage",
    "incurred_claims",
    "claims_cash_flows",
    "ceded_coverage",
    "ceded_claims",
    "ceded_cash_flows",
    "loss_recovery",
    "discount_curve",
]
STATE = ["general_groups", "general_flows"]
LIFE_VALUED = [
    "life_values",
    "life_contracts",
    "life_basis",
    "life_mortality",
    "life_yields",
    "life_flows",
    "life_months",
    "discount_curve",
]
LIFE_CASH = ["life_cash", "life_outstanding", "life_unpaid"]
LIFE_ROLLED = ["general_groups", *LIFE_CASH]
CARRIED = [*VALUED, "exchange_rate", "ceded_premiums"]
# Year-to-date measurement also keeps where the year began, and its lines so far [B137].
YEAR = "year_start_"
ROLLED_CARRIED = [
    *STATE,
    "locked_curves",
    "locked_shares",
    "purged",
    "purged_payments",
    "external_recognised",
    "year_to_date",
    *LIFE_ROLLED,
    *(YEAR + name for name in ["date", *VALUED, *STATE, *LIFE_VALUED, *LIFE_ROLLED]),
    YEAR + "locked_shares",
]
LIFE_CARRIED = [*LIFE_VALUED, "life_issued"]


class Start:
    """The valuation that a close rolls from, at `day`.

    Each segment's is in a published run, or in a first close's own measure step. A close that
    `resumes` a year to date takes the one that the run itself rolled from.
    """

    def __init__(
        self,
        day: date,
        steps: Mapping[str, Step],
        is_published: bool = False,
        resumes: bool = False,
    ) -> None:
        self.day, self.steps, self.is_published, self.resumes = day, steps, is_published, resumes

    def tables(self, segment: str, names: Iterable[str]) -> dict[str, Table]:
        """Those of `names` that there are, each under the prefix `opening_`."""
        return self._find(
            segment, {f"opening_{name}": YEAR * self.resumes + name for name in names}
        )

    @property
    def life_products(self) -> list[str]:
        return [
            name
            for name, step in self.steps.items()
            if self.is_published
            and "life_basis" in step.tables
            and step.table("life_basis", name).digest != "empty"
        ]

    def year_so_far(self, segment: str) -> dict[str, Table]:
        """The lines already booked this year, as `year_to_date`, if the close resumes one."""
        return self._find(segment, {"year_to_date": "year_to_date"}) if self.resumes else {}

    def latest(self, segment: str, *names: str) -> dict[str, Table]:
        """Tables of the previous close itself, each under the prefix `latest_`."""
        return self._find(segment, {f"latest_{name}": name for name in names})

    def _find(self, segment: str, stored: dict[str, str]) -> dict[str, Table]:
        step = self.steps.get(segment)
        return {
            label: step.table(name, segment if self.is_published else None)
            for label, name in stored.items()
            if step and name in step.tables
        }


def published_start(opened: Step) -> Start:
    steps, began = dict.fromkeys(opened.facts["segments"], opened), opened.facts["year_began"]
    resumes = bool(began) and opened.scope.settings.ifrs17.interim == "year_to_date"
    return Start(
        date.fromisoformat(began if resumes else opened.facts["day"]), steps, True, resumes
    )


def year_tables(
    day: date, opening: dict[str, pl.DataFrame], lines: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    began = opening | {"date": pl.DataFrame({"date": [day]})}
    return {YEAR + name: table for name, table in began.items()} | {"year_to_date": lines}
