"""Crash-safe writing: under a temporary name, then synced and renamed."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from quarterclose.errors import InputError

FORMAT_VERSION = 1
PARTIAL = ".partial-"


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path at which to make a file or folder. It becomes `target` only if all goes well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f"{PARTIAL}{uuid.uuid4().hex}{target.suffix}")
    try:
        yield draft
        for written in [*draft.rglob("*"), draft]:
            _sync(written)
        draft.replace(target)
        _sync(target.parent)
    finally:
        remove(draft)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    # Windows cannot sync a folder, and syncs a file only when it is open for writing.
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_record(path: Path, record: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, default=str)
    with staged(path) as draft:
        draft.write_text(text + "\n", "utf-8")


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_text("utf-8"))
        version = int(record.pop("format_version"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is missing or damaged. Restore it from a backup.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer release. Upgrade Quarterclose.")
    return record
