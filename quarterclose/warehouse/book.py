"""A book's folders, and the lock that lets one writer in at a time."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout

from quarterclose.errors import InputError, LockedError
from quarterclose.settings.load import load_settings
from quarterclose.settings.model import Settings
from quarterclose.warehouse.files import PARTIAL, remove, sha256

SETTINGS_FILE = "quarterclose.toml"


@dataclass(frozen=True)
class Book:
    root: Path
    # For a revaluation: where steps are written in place of the book's store, whether that
    # store's steps are still reused, and how many promotions of pricing models apply.
    scratch_store: Path | None = None
    reuses: bool = True
    promotions: int | None = None

    def __post_init__(self) -> None:
        if "?" in str(self.root):
            raise InputError(
                f"DuckDB cannot write under {self.root}. Remove the '?' from the path."
            )

    @classmethod
    def open(cls, folder: str | Path) -> "Book":
        root = Path(folder).expanduser().resolve()
        if not (root / SETTINGS_FILE).is_file():
            raise InputError(
                f"{folder} is not a book: there is no {SETTINGS_FILE} in it. "
                "Check the path, or make a book with `quarterclose init`."
            )
        return cls(root)

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def closes(self) -> Path:
        return self.root / "closes"

    @property
    def scenarios(self) -> Path:
        return self.root / "scenarios"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    def settings(self) -> Settings:
        return load_settings(self.root / SETTINGS_FILE)

    def expectation_digests(self) -> dict[str, str]:
        return {path.name: sha256(path) for path in sorted(self.root.glob("expectations/*.json"))}

    @contextmanager
    def scratch(self, reuse: bool = True) -> Iterator["Book"]:
        """The same book, writing its steps to a temporary store. It needs no lock."""
        with tempfile.TemporaryDirectory(prefix="quarterclose-") as folder:
            yield replace(self, scratch_store=Path(folder), reuses=reuse)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The system frees the lock when its holder dies; its half-written files go here."""
        # One lock object a path, so that the thread that holds it may enter again.
        lock = FileLock(self.root / ".lock", is_singleton=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise LockedError(
                f"{self.root} is busy with another close. Try again when that has finished."
            ) from None
        try:
            for pattern in ("store/*", "closes/*", "scenarios"):
                for leftover in list(self.root.glob(f"{pattern}/{PARTIAL}*")):
                    remove(leftover)
            yield
        finally:
            lock.release()
