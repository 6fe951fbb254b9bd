"""The settings file as a whole. docs/settings.md explains each key."""

from datetime import date
from typing import Literal

from pydantic import Field

from quarterclose.settings.base import Section
from quarterclose.settings.pricing import Pricing, Underwriting
from quarterclose.settings.reserving import Reserving
from quarterclose.settings.sources import Grain, Sources
from quarterclose.settings.validation import Validation


class Identity(Section):
    name: str | None = None
    currency: str | None = None
    decimals: int = Field(2, ge=0, le=4)
    period: Literal["quarter", "year"] | None = None
    year_end: int = Field(12, ge=1, le=12)
    segments: list[str] | None = None
    simulated: bool = False


class Triangles(Section):
    origin: Literal["accident", "underwriting", "report"] = "accident"
    grain: Grain = "quarter"
    lag_grain: Grain | None = None
    claims_from: date | None = None


class Aggregation(Section):
    correlation: float = Field(0.5, ge=0, le=1)
    seed: int = Field(0, ge=0)


class Economy(Section):
    discount_rate: float | None = Field(None, gt=-0.1, lt=1)
    future_inflation: float | None = Field(None, gt=-0.5, lt=1)


class Ifrs17(Section):
    confidence_level: float = Field(0.75, ge=0.5, lt=1)


class SegmentSettings(Section):
    reserving: Reserving = Reserving()
    pricing: Pricing = Pricing()
    underwriting: Underwriting = Underwriting()


class Settings(Section):
    format_version: Literal[1] = 1
    book: Identity = Identity()
    sources: Sources = Sources()
    validation: Validation = Validation()
    triangles: Triangles = Triangles()
    reserving: Reserving = Reserving()
    aggregation: Aggregation = Aggregation()
    pricing: Pricing = Pricing()
    underwriting: Underwriting = Underwriting()
    economy: Economy = Economy()
    ifrs17: Ifrs17 = Ifrs17()
    segments: dict[str, SegmentSettings] = Field(default_factory=dict)

    def for_segment(self, segment: str) -> SegmentSettings:
        """The book's settings, overlaid with whatever the segment sets itself."""
        own = self.segments.get(segment, SegmentSettings())
        merged = {
            name: getattr(self, name).model_dump(exclude_unset=True)
            | getattr(own, name).model_dump(exclude_unset=True)
            for name in SegmentSettings.model_fields
        }
        merged["reserving"]["decisions"] = [*self.reserving.decisions, *own.reserving.decisions]
        return SegmentSettings.model_validate(merged)
