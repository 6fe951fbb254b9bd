"""Run each contender in a fresh process, so that imports and peak memory are its own."""

import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    printed: str


def measure(*arguments: object) -> Measured:
    """Wall time and peak resident memory of `python ARGUMENTS`."""
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE
    ) as process:
        printed = process.stdout.read().decode() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return Measured(time.perf_counter() - started, usage.ru_maxrss / 1024, printed)


def median(runs: list[Measured]) -> Measured:
    seconds, megabytes = (
        statistics.median(getattr(run, name) for run in runs) for name in ("seconds", "megabytes")
    )
    return Measured(seconds, megabytes, runs[-1].printed)
