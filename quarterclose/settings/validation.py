"""What a broken data rule does to a close. docs/validation.md explains each key."""

from typing import Literal

from pydantic import Field

from quarterclose.settings.base import Section

Action = Literal["fail", "warn", "quarantine"]


class RuleSetting(Section):
    action: Action | None = None
    max_rows: int | None = Field(None, ge=0)
    max_amount: float | None = Field(None, ge=0)


class Validation(Section):
    # Keyed by rule, or by "input.rule" for one input alone.
    rules: dict[str, RuleSetting] = Field(default_factory=dict)
    volume_jump: float = Field(0.5, gt=0)
    mix_jump: float = Field(0.15, gt=0)
