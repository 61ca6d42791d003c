"""What every simulator offers to the episode loop."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from shields.arrays import Floats
from shields.layer import KINDS, NO_CARS, CarBody, Cars, Kind, Pedestrians
from shields.layer import TICK as TICK
from shields.road_users import BoxKind, RoadUsers


@dataclass(frozen=True)
class Walker:
    """Someone who follows a track, whatever the car does."""

    name: str
    kind: Kind
    track: Floats
    """Rows of time, x, y. Linear between them; standing before the first and after the last."""


@dataclass(frozen=True)
class OtherCar:
    """A vehicle or a cyclist who follows a track like a `Walker`, and faces the way it goes."""

    name: str
    body: CarBody
    track: Floats
    heading: float = 0.0
    """Only for a car that never moves."""
    kind: BoxKind = "car"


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
    cars: tuple[OtherCar, ...] = ()

    def walker_states(self) -> Floats:
        """x, y and velocity, by tick and walker. The velocity is that of the tick just past."""
        return self._motion([walker.track for walker in self.walkers])

    def car_states(self) -> Floats:
        """The rows of `Cars.states`, by tick and car."""
        states = np.empty((self.ticks + 1, len(self.cars), 7))
        states[:, :, :4] = self._motion([car.track for car in self.cars])
        for index, car in enumerate(self.cars):
            legs = np.diff(car.track, axis=0)
            moving = np.flatnonzero(np.hypot(legs[:, 1], legs[:, 2]) > 1e-6)
            headings = (
                np.arctan2(legs[moving, 2], legs[moving, 1]) if len(moving) else [car.heading]
            )
            begun = np.searchsorted(car.track[moving, 0], np.arange(self.ticks + 1) * TICK)
            states[:, index, 4] = np.take(headings, np.maximum(begun - 1, 0))
            states[:, index, 5:] = car.body.length, car.body.width
        return states

    def _motion(self, tracks: list[Floats]) -> Floats:
        times = np.arange(self.ticks + 1.0) * TICK
        states = np.empty((len(times), len(tracks), 4))
        for index, axis in np.ndindex(len(tracks), 2):
            states[:, index, axis] = np.interp(
                times, tracks[index][:, 0], tracks[index][:, axis + 1]
            )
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
    cars: Cars = NO_CARS

    @property
    def road_users(self) -> RoadUsers:
        """`pedestrians` and then `cars`, as one array."""
        return RoadUsers.of(self.pedestrians, self.cars)

    def with_road_users(self, users: RoadUsers) -> "Snapshot":
        return Snapshot(*self[:6], users.pedestrians, users.cars)


class Simulator(Protocol):
    """Moves our car by one `TICK` at a time, and plays the scene's tracks.

    It can be reset for any number of episodes. `WithTraffic` adds others who react to the car.
    """

    @property
    def body(self) -> CarBody: ...

    @property
    def wheelbase(self) -> float: ...

    def reset(self, scene: Scene) -> Snapshot: ...

    def step(self, pedal: float, steering: float) -> Snapshot:
        """`steering` is the front wheels' angle in radians, positive to the left."""

    def close(self) -> None: ...
