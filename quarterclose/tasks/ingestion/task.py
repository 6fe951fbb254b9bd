"""The ingest task."""

from pathlib import Path

from quarterclose.errors import InputError
from quarterclose.settings.sources import Source
from quarterclose.tasks.ingestion.discovery import Found
from quarterclose.tasks.ingestion.reader import read_source
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.files import sha256
from quarterclose.warehouse.store import Output


class Extract:
    """An input's files as they are now. A step is keyed on their bytes, not their place."""

    def __init__(self, files: dict[str, Path]) -> None:
        self.files = files
        self._stamps = self._stamp()
        self.digest = {label: sha256(path) for label, path in files.items()}

    def _stamp(self) -> list[tuple[int, int, int]]:
        stats = (path.stat() for path in self.files.values())
        return [(stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in stats]

    def require_unchanged(self) -> None:
        if self._stamp() != self._stamps:
            raise InputError(
                f"{', '.join(self.files)} changed while it was being read. "
                "Close again when the extract is complete."
            )


@step_task("ingest {name}")
def ingest(scope: Scope, name: str, found: Found) -> Step:
    extract = Extract(found.files)
    return scope.run(f"ingest {name}", _ingest, name=name, extract=extract, source=found.source)


def _ingest(name: str, extract: Extract, source: Source) -> Output:
    reading = read_source(name, extract.files, source)
    extract.require_unchanged()
    return Output(
        {"rows": reading.rows, "faults": reading.faults},
        facts={"files": extract.digest, "rows": reading.rows.height},
    )
