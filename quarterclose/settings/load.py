"""Read the settings, and say what is wrong with them in the user's terms."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from quarterclose.errors import InputError, did_you_mean
from quarterclose.settings.model import Settings

S = TypeVar("S", bound=BaseModel)


def load_settings(path: Path) -> Settings:
    try:
        written = tomllib.loads(path.read_text("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    within: tuple[str, ...] = ()
    try:
        settings = Settings.model_validate(written)
        for segment in settings.segments:
            within = ("segments", segment)
            settings.for_segment(segment)
    except ValidationError as error:
        faults = dict.fromkeys(_describe(fault, within) for fault in error.errors())
        raise InputError("\n".join(f"{path}: {fault}" for fault in faults)) from None
    return settings


def from_flags(section: type[S], written: Mapping[str, Any], *place: str) -> S:
    """A section's settings, given on the command line. `place` is where a book would have them."""
    try:
        return section.model_validate(dict(written), strict=False)
    except ValidationError as error:
        fault = _describe(error.errors()[0], place).replace(".".join(place) + ".", "")
        raise InputError(fault[0].upper() + fault[1:]) from None


def _describe(fault: Mapping[str, Any], within: tuple[str, ...]) -> str:
    place = (*within, *(str(part) for part in fault["loc"]))
    name = ".".join(place)
    if fault["type"] == "extra_forbidden":
        return f"unknown setting '{name}'. {did_you_mean(place[-1], _keys_at(place[:-1]))}"
    if fault["type"] == "missing":
        return f"setting '{name}' is required. Add it."
    if place[-2:] == ("reserving", "tail"):
        return (
            f"setting '{name}' is exponential, inverse_power, bondy or case_reserves. "
            "Give a figure as a decision, with its reason."
        )
    if name == "format_version":
        return f"format_version {fault['input']!r} is from another release. Upgrade Quarterclose."
    if fault["type"] == "value_error":
        return f"setting '{name}': {fault['ctx']['error']}."
    if fault["type"] in ("model_type", "dict_type"):
        return f"setting '{name}' should be a table, such as [{name}], not {fault['input']!r}."
    return f"setting '{name}' {fault['msg'].removeprefix('Input ')}, not {fault['input']!r}."


def _keys_at(place: tuple[str, ...]) -> list[str]:
    """The keys of the section at `place`, stepping over names that the user chooses."""
    section: type[BaseModel] = Settings
    for part in place:
        if field := section.model_fields.get(part):
            kinds = (field.annotation, *get_args(field.annotation))
            section = next(
                (kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)),
                section,
            )
    return list(section.model_fields)
