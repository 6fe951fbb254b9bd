"""What changed since the previous run, and why."""

from typing import Any

from quarterclose.tasks.reporting.close import Close

TITLE = "What changed"
ENABLED_BY = "It appears when a period is closed again, and compares the two runs."
TABLES = {"changes": "Figures that moved", "bridge": "Causes", "corrections": "Corrected records"}


def context(close: Close) -> dict[str, Any] | None:
    shown = {title: close.tables[name] for name, title in TABLES.items() if close.has(name)}
    return {"shown": shown} if shown else None
