"""One attempt at a close: its place in the catalogue, its steps and its manifest."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any

from prefect import Task, get_client, get_run_logger
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run

from quarterclose.actuarial.periods import quarter_label
from quarterclose.errors import DataError
from quarterclose.tasks.reporting.task import record_failure
from quarterclose.tasks.steps import Scope, Step
from quarterclose.warehouse.runs import Catalogue, Run, now
from quarterclose.warehouse.store import code_version, library_versions

Future = PrefectFuture[Step]
RECORDING_SECONDS = 60
FINAL = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


class Attempt:
    def __init__(self, scope: Scope, catalogue: Catalogue, reason: str | None) -> None:
        self.scope, self.reason, self.started_at = scope, reason, now()
        self.folder = catalogue.next_folder(quarter_label(scope.as_of))
        self.futures: list[Future] = []
        self.opening_date: date | None = None
        self.opening_run: Run | None = None

    def submit(self, task: Task[..., Any], *arguments: Any, **options: Any) -> Future:
        future = task.submit(*arguments, **options)
        self.futures.append(future)
        return future

    def steps(self) -> list[Step]:
        """Wait for every step. Steps are in dependency order, so the first failure is the cause."""
        results = [future.result() for future in self.futures]
        return [result for result in results if isinstance(result, Step)]

    def manifest(self, steps: list[Step]) -> dict[str, Any]:
        settings = self.scope.settings
        # What each segment ran with, not the defaults of the keys that it leaves to the book.
        used = {name: settings.for_segment(name) for name in settings.segments}
        return {
            "run": self.folder.name,
            "book": settings.book.name or self.scope.book.root.name,
            "simulated": settings.book.simulated,
            "as_of": str(self.scope.as_of),
            "opening_date": self.opening_date and str(self.opening_date),
            "opening_run": self.opening_run and self.opening_run.id,
            "reason": self.reason,
            "started_at": self.started_at,
            "flow_run": flow_run.id,
            "inputs": {
                step.task.removeprefix("ingest "): step.facts | {"key": step.key}
                for step in steps
                if step.task.startswith("ingest ")
            },
            "settings": settings.model_copy(update={"segments": used}).model_dump(mode="json"),
            "code_version": code_version(),
            "libraries": library_versions(),
        }

    @contextmanager
    def recorded(self) -> Iterator[None]:
        """See that the catalogue hears of a failure, and Prefect's server of every task run."""
        try:
            yield
        except Exception as error:
            # No task may still be writing when the book's lock is let go.
            for future in self.futures:
                future.wait()
            if not self.folder.exists():
                steps = [future.result() for future in self.futures if future.state.is_completed()]
                # A full disk must not hide the failure that it caused.
                with suppress(OSError):
                    record_failure(self.folder, self.manifest(steps), steps, str(error))
            if isinstance(error, DataError) and (self.folder / "rejected_rows.csv").exists():
                error.details += f"\nEvery such row is in {self.folder / 'rejected_rows.csv'}"
            await_recording(self.futures)
            raise
        await_recording(self.futures)


def await_recording(futures: list[Future]) -> None:
    """The server records task runs from events, some time after they end."""
    for future in futures:
        future.wait()
    ended = sum(future.state.is_final() for future in futures)
    query = {
        "flow_runs": {"id": {"any_": [flow_run.id]}},
        "task_runs": {"state": {"type": {"any_": FINAL}}},
    }
    deadline = time.monotonic() + RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while client.request("POST", "/task_runs/count", json=query).json() < ended:
            if time.monotonic() > deadline:
                get_run_logger().warning("The server has not yet recorded every task run.")
                return
            time.sleep(0.1)
