"""One trip through SUMO's traffic."""

from pathlib import Path
from typing import Literal

from scenarios.formats.scenario import Perception
from shields.storage.documents import Section

Ending = Literal["arrived", "stuck", "out of time", "missed its lane", "held back"]
CANNOT_STEER = "shield+steer: SUMO steers its vehicles itself, so use 'shield'"


class Trip(Section):
    """The seed draws the route, the moment and, for the city, the demand."""

    name: str
    config: Path | None
    """A `.sumocfg`, or None for the built-in city."""
    seed: int
    perception: Perception = Perception()
