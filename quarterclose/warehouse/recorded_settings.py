"""Settings as a manifest holds them, and back again."""

import json
from typing import Any

from pydantic import ValidationError

from quarterclose.errors import InputError
from quarterclose.settings.model import Settings
from quarterclose.warehouse.runs import Run


def settings_record(settings: Settings) -> dict[str, Any]:
    """`settings` is what each segment ran with; `segment_settings`, what it set for itself."""
    used = {name: settings.for_segment(name) for name in settings.segments}
    return {
        "settings": settings.model_copy(update={"segments": used}).model_dump(mode="json"),
        "segment_settings": {
            name: own.model_dump(mode="json", exclude_unset=True)
            for name, own in settings.segments.items()
        },
    }


def stated_settings(manifest: dict[str, Any]) -> dict[str, Any]:
    """Every setting of the book, and under `segments` only what each sets for itself."""
    book = manifest["settings"]
    if "segment_settings" in manifest:
        return dict(book, segments=manifest["segment_settings"])
    return dict(book, segments={name: _own(used, book) for name, used in book["segments"].items()})


def _own(used: dict[str, Any], book: dict[str, Any]) -> dict[str, Any]:
    """An older manifest has only the merged settings, in which the book's decisions come first."""
    own = {
        section: {key: value for key, value in values.items() if value != book[section].get(key)}
        for section, values in used.items()
    }
    if "decisions" in own["reserving"]:
        inherited = len(book["reserving"]["decisions"])
        own["reserving"]["decisions"] = used["reserving"]["decisions"][inherited:]
    return own


def settings_from(stated: dict[str, Any], origin: str) -> Settings:
    try:
        settings = Settings.model_validate_json(json.dumps(stated))
        for segment in settings.segments:
            settings.for_segment(segment)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"The settings of {origin} cannot be used by this release "
            f"({'.'.join(map(str, fault['loc']))}: {fault['msg']})."
        ) from None
    return settings


def recorded_settings(run: Run) -> Settings:
    """The settings that a run was closed with, whatever the defaults have since become."""
    return settings_from(stated_settings(run.manifest), f"run {run.id}")


def comparable_settings(manifest: dict[str, Any]) -> dict[str, Any]:
    """As stated, with the defaults of keys that later releases added: those are no change."""
    stated = stated_settings(manifest)
    try:
        return stated_settings(settings_record(settings_from(stated, "a run")))
    except InputError:
        return stated
