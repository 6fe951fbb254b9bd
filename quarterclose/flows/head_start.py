"""What a close can do while its embedded server starts, which takes seconds on one core."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from importlib import import_module

from quarterclose.errors import InputError
from quarterclose.flows.preflight import preflight
from quarterclose.tasks.ifrs17.opening import Published
from quarterclose.tasks.ingestion.task import read_ahead
from quarterclose.tasks.steps import Scope
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.files import remembering_digests
from quarterclose.warehouse.runs import Catalogue
from quarterclose.warehouse.store import Store


@contextmanager
def head_start(book: Book, as_of: date) -> Iterator[None]:
    settings, found = preflight(book, as_of)
    local = {} if settings.operations.cluster else found
    with remembering_digests(), read_ahead(Scope(book, settings, as_of), local) as is_new:
        earlier = Catalogue(book).of_period(as_of)[-1:]
        if is_new or not earlier:
            import_module("quarterclose.tasks.validation.judge")
        else:
            # Most of the last run's steps are about to be checked and reused.
            with suppress(InputError):
                for key in Published.of(earlier[0]).read("steps")["key"]:
                    Store(book.store).find(key)
        yield
