"""The rerun flow: close a period again after a correction."""

from prefect import flow

from quarterclose.actuarial.periods import parse_valuation_date, quarter_label
from quarterclose.errors import InputError
from quarterclose.flows.close import close
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.runs import Catalogue


@flow(name="rerun", flow_run_name="rerun", persist_result=False)
def rerun(
    book: str,
    as_of: str | None = None,
    reason: str | None = None,
    restate: bool = False,
    scenarios: bool = False,
) -> list[str]:
    """Close a period again from the files as they now are, and return the runs' ids.

    Args:
        book: The book's folder.
        as_of: A quarter (2025Q4) or its last day; by default the latest closed period.
        reason: Why, for the record. A restatement needs one. Name no policyholder in it.
        restate: Restate the period if it is signed off, and close every later one again.
        scenarios: Run the scenarios too. A restatement does if the run that it replaces did.
    """
    folder = Book.open(book)
    with folder.writing():
        catalogue = Catalogue(folder)
        catalogue.find(None)
        day = catalogue.periods[-1]
        if as_of:
            day = parse_valuation_date(as_of, year_end=folder.settings().book.year_end)
        if day not in catalogue.periods:
            raise InputError(f"{quarter_label(day)} has not been closed. Run the close flow.")
        days = [each for each in catalogue.periods if each == day or (restate and each > day)]
        return [close(book, quarter_label(each), reason, restate, scenarios) for each in days]
