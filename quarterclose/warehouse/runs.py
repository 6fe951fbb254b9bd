"""The run catalogue. It is the folders under closes/, so there is no shared file to rewrite."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from quarterclose.errors import DataError, InputError, LockedError, did_you_mean
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.files import is_as_sealed, read_record, sha256, write_sealed

DATABASE, MANIFEST, SIGN_OFF = "close.duckdb", "manifest.json", "sign_off.json"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Recorded:
    """A folder that its manifest describes: a run, or a contest of models."""

    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def at(cls, folder: Path) -> Self:
        return cls(folder, read_record(folder / MANIFEST))

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def as_of(self) -> date:
        return date.fromisoformat(self.manifest["as_of"])


@dataclass(frozen=True)
class Run(Recorded):
    @property
    def completed(self) -> bool:
        return bool(self.manifest["status"] == "completed")

    @property
    def database(self) -> Path:
        return self.folder / DATABASE

    @property
    def sign_off(self) -> dict[str, Any] | None:
        path = self.folder / SIGN_OFF
        return read_record(path) if path.exists() else None

    @property
    def restates(self) -> str | None:
        """The signed run that this one takes the place of."""
        return self.manifest.get("restates")

    def record_digests(self) -> dict[str, str]:
        """For a later run to hold, so that no record that it relied on can change unseen."""
        paths = (self.folder / name for name in (MANIFEST, SIGN_OFF))
        book = self.folder.parents[2]
        return {path.relative_to(book).as_posix(): sha256(path) for path in paths if path.exists()}

    def altered_files(self) -> list[str]:
        """The run's files that are missing, or differ from what was published or signed."""
        expected = dict(self.manifest["files"])
        if signature := self.sign_off:
            expected[MANIFEST] = signature["manifest_sha256"]
        # Seals came in together with this key, so a manifest cannot just shed its own.
        sealed = "relies_on" in self.manifest
        if not is_as_sealed(self.folder / MANIFEST, sealed) or self.manifest["run"] != self.id:
            expected[MANIFEST] = None
        if signature and not is_as_sealed(self.folder / SIGN_OFF, sealed):
            expected[SIGN_OFF] = None
        return [
            name
            for name, digest in expected.items()
            if not (self.folder / name).is_file() or sha256(self.folder / name) != digest
        ]


def run_folders(book: Book) -> list[Path]:
    return sorted(book.closes.glob("*Q[1-4]/*Q[1-4]-[0-9][0-9]*[0-9]"), key=_sequence)


class Catalogue:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.runs = [Run.at(folder) for folder in run_folders(book)]
        self.completed = [run for run in self.runs if run.completed]
        self.periods = sorted({run.as_of for run in self.completed})

    def next_folder(self, period: str) -> Path:
        sequence = _sequence(self.runs[-1].folder) + 1 if self.runs else 1
        return self.book.closes / period / f"{period}-{sequence:03}"

    def find(self, run_id: str | None) -> Run:
        """The named run, or else the newest completed one."""
        if run_id is None and self.completed:
            return self.completed[-1]
        if run_id is None or not self.runs:
            raise InputError(f"{self.book.root} has no completed run. Run `quarterclose close`.")
        by_id = {run.id: run for run in self.runs}
        if run_id not in by_id:
            raise InputError(f"There is no run '{run_id}'. {did_you_mean(run_id, by_id)}")
        return by_id[run_id]

    def figures(self, run_id: str | None) -> Run:
        """As `find`, for a caller that needs the run's figures."""
        if not (run := self.find(run_id)).completed:
            raise InputError(f"Run {run.id} did not complete, so it has no figures. Name another.")
        return run

    def of_period(self, as_of: date) -> list[Run]:
        return [run for run in self.completed if run.as_of == as_of]

    @cached_property
    def _signatories(self) -> dict[str, Run]:
        """Each run that a signature covers, with the signed run: itself, or one that follows."""
        covered: dict[str, Run] = {}
        for run in reversed(self.completed):
            if run.sign_off:
                covered[run.id] = run
            if run.id in covered and (opening := run.manifest["opening_run"]):
                covered[opening] = covered[run.id]
        return covered

    def signed(self, as_of: date) -> Run | None:
        """The period's newest run that is signed, or that a signed run follows from."""
        runs = reversed(self.of_period(as_of))
        return next((run for run in runs if run.id in self._signatories), None)

    def standing(self, as_of: date) -> Run | None:
        """The run that speaks for a date: its newest restatement, else the signed or the latest."""
        runs = self.of_period(as_of)
        runs = [run for run in runs if run.restates or run.sign_off] or runs
        return runs[-1] if runs else None

    def stands(self, run: Run) -> bool:
        return self.standing(run.as_of) is run

    def is_stale(self, run: Run) -> bool:
        """Whether some period before it now has another run than the one it follows from."""
        before = self.standing(date.fromisoformat(run.manifest["opening_date"]))
        return bool(before and (before.id != run.manifest["opening_run"] or self.is_stale(before)))

    def require_unlocked(self, as_of: date) -> None:
        if run := self.signed(as_of):
            signed = self._signatories[run.id]
            signature = signed.sign_off or {}
            follows = "" if signed is run else f", which follows from {run.id},"
            raise LockedError(
                f"{run.folder.parent.name} is locked: {signature['by']} signed off run "
                f"{signed.id}{follows} at {signature['at']}. A correction falls into the next "
                "period's close, unless you close this one with --restate and --reason."
            )

    def require_closable(self, as_of: date, reason: str | None, restate: bool) -> None:
        if not restate:
            self.require_unlocked(as_of)
        elif not (reason or "").strip():
            raise InputError("A restatement needs its reason. Give --reason.")

    def sign(self, run_id: str, by: str) -> Run:
        run = self.find(run_id)
        if not by.strip():
            raise InputError("--by is blank. Give the name of the person who signs.")
        if not run.completed:
            raise InputError(
                f"Run {run.id} did not complete, so it cannot be signed. Close the period again."
            )
        awaited = self.stands(run) and (run.restates or run is self.signed(run.as_of))
        if run.sign_off or not awaited:
            self.require_unlocked(run.as_of)
        self._require_chain(run)
        if altered := run.altered_files():
            raise DataError(f"{altered[0]} has changed since run {run.id}. Close the period again.")
        signature = {"by": by, "at": now(), "manifest_sha256": sha256(run.folder / MANIFEST)}
        write_sealed(run.folder / SIGN_OFF, signature)
        return run

    def _require_chain(self, run: Run) -> None:
        """Signed periods must each open where the one before closed."""
        before = self.standing(date.fromisoformat(run.manifest["opening_date"]))
        if before and before.id != run.manifest["opening_run"]:
            raise InputError(
                f"Run {run.id} does not open from {before.id}, which now stands for the period "
                "before. Close this period again, and sign that run."
            )
        if before and self.is_stale(before):
            raise InputError(
                f"Run {run.id} opens from {before.id}, which is stale. Close the periods again "
                "from the first that `quarterclose runs` shows as stale."
            )
        for earlier in filter(self.stands, self.completed):
            if earlier.as_of < run.as_of and earlier.restates and not earlier.sign_off:
                raise InputError(
                    f"Run {run.id} follows from restatement {earlier.id}. Sign that one first."
                )
        # A restatement stands already, and the periods after it are to follow it.
        for later in [] if run.restates else filter(self.stands, self.completed):
            follows = later.manifest["opening_date"] == str(run.as_of)
            if follows and later.sign_off and later.manifest["opening_run"] != run.id:
                raise InputError(
                    f"Signed run {later.id} does not open from {run.id}, so it cannot be signed."
                )


def _sequence(folder: Path) -> int:
    return int(folder.name.rpartition("-")[2])
