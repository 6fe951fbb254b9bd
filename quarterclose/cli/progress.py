"""Show what long work is doing."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from quarterclose.cli.output import printable


@contextmanager
def showing_progress(first: str | None = None) -> Iterator[None]:
    """A line for each finished step and warning; on a terminal, a spinner for the current one."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True, highlight=False, soft_wrap=True)
    spinner, started = console.status(Text(first or "")), time.monotonic()

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            message = printable(record.getMessage())
            if record.levelno >= logging.WARNING:
                console.print(Text(f"Warning: {message}"))
            elif record.levelno >= logging.INFO:
                console.print(Text(f"{time.monotonic() - started:5.0f} s  {message}", "dim"))
            else:
                spinner.update(Text(message))

    logger, handler = logging.getLogger("quarterclose"), Handler()
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        if first:
            logger.info(first)
            spinner.start()
        yield
    finally:
        spinner.stop()
        logger.removeHandler(handler)
