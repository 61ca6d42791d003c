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
    """A pedestrian with this `name` and `kind`, who follows a track whatever the car does."""

    name: str
    kind: Kind
    track: Floats
    """Rows of time, x, y. Linear between them; standing before the first and after the last."""


@dataclass(frozen=True)
class OtherCar:
    """A vehicle, cyclist or obstacle that follows a track, and faces the way that it goes.

    `name` and `track` are as for a `Walker`, `body` is its box, and `kind` says what it is.
    """

    name: str
    body: CarBody
    track: Floats
    heading: float = 0.0
    """Only for a car that never moves."""
    kind: BoxKind = "car"


@dataclass(frozen=True)
class Scene:
    """How an episode starts.

    The centre of the car's box is at `x` and `y` in m, with `heading` in radians and `speed` in
    m/s. `walkers` and `cars` are the others, with their tracks.
    """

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
        """Returns x, y and the velocity over the last tick, by tick and walker."""
        return self._motion([walker.track for walker in self.walkers])

    def car_states(self) -> Floats:
        """Returns the rows of `Cars.states`, by tick and car."""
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
        """Returns the walkers' names and kinds, for a simulator to add their states to."""
        kinds = np.array([KINDS.index(walker.kind) for walker in self.walkers], np.int64)
        return Pedestrians(tuple(walker.name for walker in self.walkers), kinds)


class Snapshot(NamedTuple):
    """The true state at `time` seconds into an episode.

    `x`, `y`, `heading`, `speed` and `acceleration` are as in `Observation`.
    """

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
        """Returns a copy that has `users` as its road users."""
        return Snapshot(*self[:6], users.pedestrians, users.cars)


class Simulator(Protocol):
    """Moves our car by one `TICK` at a time, and plays the scene's tracks.

    It can be reset for any number of episodes. `WithTraffic` adds others who react to the car.
    """

    @property
    def body(self) -> CarBody:
        """Our car's box."""

    @property
    def wheelbase(self) -> float:
        """In m."""

    def reset(self, scene: Scene) -> Snapshot:
        """Begin an episode with `scene`. Returns the state at its first tick."""

    def step(self, pedal: float, steering: float) -> Snapshot:
        """Advance by one tick.

        Args:
            pedal: From −1 (full brake) to 1 (full throttle).
            steering: The front wheels' angle in radians, positive to the left.

        Returns:
            The state afterwards.

        Raises:
            SimulationError: The FMU or the server failed, or the scene's ticks are used up.
        """

    def close(self) -> None:
        """Release the FMU or the server."""
