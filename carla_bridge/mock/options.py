"""How a mock server can be asked to misbehave."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from shields.storage.documents import Count, Number, Section

Quirk = Literal[
    "neutral-gear",
    "zero-velocity",
    "slow-walkers",
    "missed-collisions",
    "stall",
    "wrong-version",
    "source-build",
]


class MockOptions(Section):
    port: Annotated[Count, Field(ge=0, le=65535)] = 0
    quirks: tuple[Quirk, ...] = ()
    stall_after: Annotated[Count, Field(ge=0)] = 100
    """With the quirk "stall": the number of ticks asked for before the server hangs."""
    stall_seconds: Annotated[Number, Field(ge=0, le=86_400)] = 3600.0
    maps: Path | None = None
    """A folder of `.xodr` files, which `load_world` knows by their names."""
    town: str | None = None
    """The one that is loaded at the start."""
    parameters: dict[str, Number] = Field(default_factory=dict)
    """For the reference FMU, which moves every vehicle."""
