"""Where a close starts from."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.ifrs17.subledger import Subledger, describe
from quarterclose.actuarial.periods import month_end, month_of, months_before, quarter_label
from quarterclose.errors import InputError
from quarterclose.tasks.ifrs17.carrying import CARRIED, LIFE_CARRIED, ROLLED_CARRIED, YEAR
from quarterclose.tasks.ifrs17.ledger import LEDGER_CARRIED
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.database import read_table, read_tables, table_names
from quarterclose.warehouse.files import sha256
from quarterclose.warehouse.runs import DATABASE, Catalogue, Run
from quarterclose.warehouse.store import Output


def opening_run(catalogue: Catalogue, as_of: date, months: int) -> Run | None:
    """The previous period's run, or None for a first close. Periods may not be skipped."""
    opens = months_before(as_of, months)
    earlier = [run.as_of for run in catalogue.completed if run.as_of < as_of]
    if not earlier:
        return None
    if max(earlier) != opens:
        last, following = max(earlier), month_end(month_of(max(earlier)) + months)
        remedy = (
            f"Close the periods between with --from {quarter_label(following)}"
            + (', or set book.period = "year".' if months < 12 else ".")
            if (month_of(as_of) - month_of(last)) % months == 0
            else f"The next close is {quarter_label(following)}; or change book.period."
        )
        raise InputError(
            f"{quarter_label(as_of)} opens from {quarter_label(opens)}, but the last close before "
            f"it is {quarter_label(last)}. {remedy}"
        )
    return catalogue.standing(opens)


@dataclass(frozen=True)
class Published:
    """A run's database, known to be as it was published."""

    run: Run
    digest: str

    @classmethod
    def of(cls, run: Run) -> "Published":
        digest = run.manifest["files"][DATABASE]
        if not run.database.is_file() or sha256(run.database) != digest:
            raise InputError(
                f"{run.database} is missing or has changed since it was published. "
                "Restore it from a backup, or close that period again."
            )
        return cls(run, digest)

    @property
    def tables(self) -> set[str]:
        return set(table_names(self.run.database))

    def read(self, table: str) -> pl.DataFrame:
        return read_table(self.run.database, table)

    def subledger_balances(self) -> pl.DataFrame:
        """The balances with their groups' attributes, and the manual adjustments to them."""
        groups = self.read("groups")
        balances, movements = (
            describe(self.read(name), groups) for name in ("balances", "movements")
        )
        return Subledger.of(balances, movements, self.read("adjustments"), self.run.as_of).balances


@step_task("open from {run_id}")
def open_from(scope: Scope, run_id: str, checked: Step | None = None) -> Step:
    return scope.run("open", _open, published=Published.of(Catalogue(scope.book).find(run_id)))


def _open(published: Published) -> Output:
    database = published.run.database
    wanted = {
        *CARRIED,
        *ROLLED_CARRIED,
        *LIFE_CARRIED,
        *LEDGER_CARRIED,
        "groups",
        "headline",
        "balances",
        "activity",
        "records",
    }
    tables = read_tables(database, wanted)
    stated = published.run.manifest["inputs"].get("opening_balances", {"files": {}})
    facts = {
        "opening_balances": sorted(stated["files"].values()),
        "segments": tables["groups"]["segment"].unique().sort().to_list(),
        "day": published.run.as_of,
        "year_began": tables[YEAR + "date"]["date"][0] if YEAR + "date" in tables else None,
    }
    return Output(tables, facts=facts, by_segment=True)
