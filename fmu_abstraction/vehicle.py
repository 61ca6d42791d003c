"""What sampling needs of a vehicle, be it an FMU or a simulator's car."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from shields.errors import InputError
from shields.layer import CarBody

STEP = 0.05
"""The communication step. Sampling and co-simulation share it, so that both see the same car."""


class VehicleState(NamedTuple):
    x: float
    y: float
    heading: float
    speed: float
    acceleration: float
    distance: float
    """Driven since the start."""


class Vehicle(ABC):
    name: str
    body: CarBody
    source: dict[str, Any]
    """What a car model records about where it came from."""

    @abstractmethod
    def start(self, speed: float) -> None:
        """Begin a new run, with idle actuators."""

    @abstractmethod
    def drive(self, pedal: float, steering: float = 0.0, steps: int = 1) -> VehicleState:
        """Hold the pedal and the front wheel angle for `steps` times `STEP`."""

    def probe(self, speed: float, pedal: float, duration: float) -> tuple[float, float]:
        """The change in position and in speed when `pedal` is held for `duration` from `speed`."""
        steps = round(duration / STEP)
        if abs(steps * STEP - duration) > 1e-9:
            raise InputError(f"time step: expected a multiple of {STEP} s, got {duration:g}")
        self.start(speed)
        state = self.drive(pedal, 0.0, steps)
        return state.distance, state.speed - speed
