"""What every simulator offers to the episode loop."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from shields._types import Floats
from shields.layer import KINDS, CarBody, Kind, Pedestrians

TICK = 0.05
"""The time between two decisions, in seconds."""


@dataclass(frozen=True)
class Walker:
    """Someone who follows a track, whatever the car does."""

    name: str
    kind: Kind
    track: Floats
    """Rows of time, x, y. Linear between them; standing before the first and after the last."""

    def positions(self, times: Floats) -> Floats:
        track = self.track
        return np.column_stack([np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2)])


@dataclass(frozen=True)
class Scene:
    """How an episode starts. The position is the centre of the car's box."""

    x: float
    y: float
    heading: float
    speed: float
    walkers: tuple[Walker, ...]
    ticks: int
    """How many steps will be taken, at the most."""
    route: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """The line that the car means to drive, for a simulator that has to build a road."""

    def walker_states(self) -> Floats:
        """x, y and velocity, by tick and walker. The velocity is that of the tick just past."""
        times = np.arange(self.ticks + 1.0) * TICK
        states = np.empty((len(times), len(self.walkers), 4))
        for index, walker in enumerate(self.walkers):
            states[:, index, :2] = walker.positions(times)
        states[1:, :, 2:] = np.diff(states[:, :, :2], axis=0) / TICK
        states[0, :, 2:] = states[1, :, 2:]
        return states

    def nobody_placed(self) -> Pedestrians:
        """The walkers' names and kinds, for a simulator to add their states to."""
        kinds = np.array([KINDS.index(walker.kind) for walker in self.walkers], np.int64)
        return Pedestrians(tuple(walker.name for walker in self.walkers), kinds)


class Snapshot(NamedTuple):
    """The truth at one tick."""

    time: float
    x: float
    y: float
    heading: float
    speed: float
    acceleration: float
    pedestrians: Pedestrians


class Simulator(Protocol):
    """A world that moves on by one `TICK` at a time. It can be reset for any number of episodes."""

    @property
    def body(self) -> CarBody: ...

    @property
    def wheelbase(self) -> float: ...

    def reset(self, scene: Scene) -> Snapshot: ...

    def step(self, pedal: float, steering: float) -> Snapshot:
        """`steering` is the front wheels' angle in radians, positive to the left."""

    def close(self) -> None: ...
