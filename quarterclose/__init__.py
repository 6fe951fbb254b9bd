"""Quarterclose: an insurer's quarter-end actuarial close.

The names in `__all__` are the public API. The subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from quarterclose.errors import (
    ControlError,
    DataError,
    InputError,
    LockedError,
    QuartercloseError,
)

if TYPE_CHECKING:
    from quarterclose.api.books import close, runs, sign_off, sql
    from quarterclose.api.checking import check
    from quarterclose.api.comparing import diff
    from quarterclose.api.explaining import explain
    from quarterclose.api.exploring import explore
    from quarterclose.api.ifrs17 import RollForward, roll_forward
    from quarterclose.api.lapse_study import LapseStudy, MonthlySeries
    from quarterclose.api.lapses import lapse, lapse_study
    from quarterclose.api.life import project
    from quarterclose.api.models import promote, quote, train
    from quarterclose.api.new_book import init
    from quarterclose.api.notebook import Book, Run, open_book
    from quarterclose.api.pricing import price
    from quarterclose.api.reserving import backtest, reserve
    from quarterclose.api.scenarios import scenarios
    from quarterclose.api.upkeep import clean, verify

__all__ = [
    "Book",
    "ControlError",
    "DataError",
    "InputError",
    "LapseStudy",
    "LockedError",
    "MonthlySeries",
    "QuartercloseError",
    "RollForward",
    "Run",
    "backtest",
    "check",
    "clean",
    "close",
    "diff",
    "explain",
    "explore",
    "init",
    "lapse",
    "lapse_study",
    "open_book",
    "price",
    "project",
    "promote",
    "quote",
    "reserve",
    "roll_forward",
    "runs",
    "scenarios",
    "sign_off",
    "sql",
    "train",
    "verify",
]
_MODULES = {
    "books": "close runs sign_off sql",
    "checking": "check",
    "comparing": "diff",
    "explaining": "explain",
    "exploring": "explore",
    "ifrs17": "RollForward roll_forward",
    "lapse_study": "LapseStudy MonthlySeries",
    "lapses": "lapse lapse_study",
    "life": "project",
    "models": "promote quote train",
    "new_book": "init",
    "notebook": "Book Run open_book",
    "pricing": "price",
    "reserving": "backtest reserve",
    "scenarios": "scenarios",
    "upkeep": "clean verify",
}


def __getattr__(name: str) -> Any:
    """Load a function on first use, so that importing the package costs nothing."""
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"quarterclose.api.{module}"), name)
    raise AttributeError(f"module 'quarterclose' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
