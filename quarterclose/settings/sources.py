"""Where each input is, and how its columns map to ours."""

from typing import Literal

from pydantic import Field

from quarterclose.settings.base import Section

Scalar = str | int | float


class Source(Section):
    path: str | None = None
    sheet: str | None = None
    layout: Literal["transactions", "loss_run"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    where: dict[str, Scalar | list[Scalar]] = Field(default_factory=dict)
    constants: dict[str, Scalar] = Field(default_factory=dict)


class Sources(Section):
    policies: Source | None = None
    claims: Source | None = None
    triangles: Source | None = None
    yield_curve: Source | None = None
    inflation: Source | None = None
