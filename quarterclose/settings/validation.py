"""What a broken data rule does to a close."""

from typing import Literal

from pydantic import Field

from quarterclose.settings.base import Section

Action = Literal["fail", "warn"]


class RuleSetting(Section):
    action: Action | None = None


class Validation(Section):
    rules: dict[str, RuleSetting] = Field(default_factory=dict)
