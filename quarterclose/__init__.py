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
    from quarterclose.api.books import close, runs, sign_off, sql, verify
    from quarterclose.api.checking import check
    from quarterclose.api.life import project
    from quarterclose.api.models import promote, quote, train
    from quarterclose.api.new_book import init
    from quarterclose.api.pricing import price
    from quarterclose.api.reserving import backtest, reserve

__all__ = [
    "ControlError",
    "DataError",
    "InputError",
    "LockedError",
    "QuartercloseError",
    "backtest",
    "check",
    "close",
    "init",
    "price",
    "project",
    "promote",
    "quote",
    "reserve",
    "runs",
    "sign_off",
    "sql",
    "train",
    "verify",
]
_MODULES = {
    "price": "pricing",
    "project": "life",
    "promote": "models",
    "quote": "models",
    "train": "models",
    "backtest": "reserving",
    "check": "checking",
    "init": "new_book",
    "reserve": "reserving",
}


def __getattr__(name: str) -> Any:
    """Load a function on first use, so that importing the package costs nothing."""
    if name not in __all__:
        raise AttributeError(f"module 'quarterclose' has no attribute '{name}'")
    return getattr(import_module(f"quarterclose.api.{_MODULES.get(name, 'books')}"), name)
