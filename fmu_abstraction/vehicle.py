"""What sampling needs of a vehicle, be it an FMU or a simulator's car."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import Self

from shields.arrays import Floats, Progress, no_progress
from shields.layer import CarBody

STEP = 0.05
"""Pedals are held for this long. Sampling and co-simulation share it, to see the same car."""

BATCH = 1000


class VehicleState(NamedTuple):
    x: float
    y: float
    heading: float
    speed: float
    acceleration: float
    distance: float
    """Driven since the start."""


class Experiment(NamedTuple):
    """A run that starts the vehicle once. It may be sent to another process."""

    run: Callable[..., tuple[float, float, float]]
    """Takes the vehicle, and one row of inputs."""
    title: str
    """Names a run in a message, when formatted with its row."""


class Vehicle(ABC):
    """A car that can be sampled. It has a `name` for messages, and its box as `body`."""

    name: str
    body: CarBody
    source: dict[str, Any]
    """What a car model records about where it came from."""
    top_speed = 26
    time_step = 0.5
    """With `top_speed`, the sampling plan that suits it."""
    steers = False
    """Whether it turns by its own physics. Then it has a `wheelbase`."""
    wheelbase: float
    latency = 0.0
    """How much later than in a measured stop a new pedal may reach it."""

    @abstractmethod
    def start(self, speed: float) -> None:
        """Begin a new run at about `speed` in m/s, with idle actuators."""

    @abstractmethod
    def drive(self, pedal: float, steering: float = 0.0, steps: int = 1) -> VehicleState:
        """Hold the controls for a while.

        Args:
            pedal: From −1 (full brake) to 1 (full throttle).
            steering: The front wheels' angle in radians, positive to the left.
            steps: For so many times 0.05 s.

        Returns:
            The car's state afterwards.

        Raises:
            SimulationError: The FMU or the server failed.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the FMU or the server. Leaving a `with` block does that too."""

    def probe(self, speed: float, pedal: float, duration: float) -> tuple[float, float, float]:
        """Start at `speed` in m/s, and hold `pedal` for `duration` seconds.

        Returns:
            The true start speed, the distance covered, and the change in speed.
        """
        self.start(speed)
        speed = self.drive(0.0, steps=0).speed
        state = self.drive(pedal, 0.0, round(duration / STEP))
        return speed, state.distance, state.speed - speed

    def repeat(
        self, experiment: Experiment, inputs: Floats, progress: Progress = no_progress
    ) -> Floats:
        """Returns the three results of `experiment` for each row of `inputs`, and reports
        `progress`.
        """
        results, run = np.empty((len(inputs), 3)), experiment.run
        for first in range(0, len(inputs), BATCH // 10):
            rows = inputs[first : first + BATCH // 10].tolist()
            results[first : first + len(rows)] = [run(self, *row) for row in rows]
            progress(first + len(rows), len(inputs))
        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _probe(vehicle: Vehicle, speed: float, pedal: float, dt: float) -> tuple[float, float, float]:
    return vehicle.probe(speed, pedal, dt)


PROBE = Experiment(_probe, "the probe at speed {:.6g} m/s with pedal {:.6g}")
