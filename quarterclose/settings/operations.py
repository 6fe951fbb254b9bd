"""When closes run, what they report, and where they compute. docs/operations.md has each key."""

from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from quarterclose.settings.base import Section

MOST_WORKING_DAYS = 20


class Schedule(Section):
    enabled: bool = True
    day: int = Field(5, ge=1, le=28)
    working_days: bool = False
    time: str = Field("06:00", pattern=r"^([01]\d|2[0-3]):[0-5]\d$")
    timezone: str = "UTC"
    wait_hours: float = Field(48.0, ge=0, le=24 * 60)
    poll_seconds: float = Field(300.0, gt=0)
    wait_for: list[str] | None = None
    scenarios: bool = False

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone such as Europe/Paris") from None
        return name

    @model_validator(mode="after")
    def _every_month_has_it(self) -> Self:
        if self.working_days and self.day > MOST_WORKING_DAYS:
            raise ValueError(f"not every month has {self.day} working days")
        return self


class Operations(Section):
    large_movement: float = Field(0.25, gt=0)
    cluster: str | None = Field(None, min_length=1)
