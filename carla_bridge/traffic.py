"""Traffic moves everyone but our car, so any kind of it works with any simulator."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from carla_bridge.simulator import OtherCar, Scene, Simulator, Snapshot, Walker
from shields.errors import SimulationError
from shields.layer import CarBody
from shields.road_users import (
    HEADING,
    LENGTH,
    PEDESTRIAN_RADIUS,
    ROAD_USER_KINDS,
    UNCERTAINTY,
    RoadUsers,
)


class Traffic(Protocol):
    """The other road users, tick by tick. They may react to our car, and may appear and leave."""

    def reset(self, scene: Scene, body: CarBody) -> RoadUsers:
        """Returns who is there as `scene` starts. `body` is our car's box."""

    def step(self, ego: Snapshot) -> RoadUsers:
        """Returns who is there one tick after `ego`, the snapshot of our car and everyone else."""


class Tracks:
    """The traffic of a scene's own tracks, which takes no notice of our car."""

    def __init__(self) -> None:
        self._tick, self._states = 0, np.empty((0, 0, 8))

    def reset(self, scene: Scene, body: CarBody) -> RoadUsers:
        everyone: tuple[Walker | OtherCar, ...] = (*scene.walkers, *scene.cars)
        people = len(scene.walkers)
        self._names = tuple(each.name for each in everyone)
        self._kinds = np.array([ROAD_USER_KINDS.index(each.kind) for each in everyone], np.int64)
        self._tick, self._states = 0, np.zeros((scene.ticks + 1, len(everyone), 8))
        self._states[:, :people, :HEADING] = scene.walker_states()
        self._states[:, :people, LENGTH:UNCERTAINTY] = 2 * PEDESTRIAN_RADIUS
        self._states[:, people:, :UNCERTAINTY] = scene.car_states()
        return RoadUsers(self._names, self._kinds, self._states[0])

    def step(self, ego: Snapshot | None = None) -> RoadUsers:
        if self._tick + 1 >= len(self._states):
            raise SimulationError("no scene is running; reset the simulator first")
        self._tick += 1
        return RoadUsers(self._names, self._kinds, self._states[self._tick])


class WithTraffic:
    """A simulator with traffic in it, beside the scene's tracks. It is a `Simulator` too.

    Args:
        simulator: Moves our car. If it has a method `show`, as CARLA's has, it is told where
            everyone is at the next tick.
        traffic: Moves the others.
        replaces_tracks: Whether only the traffic is given the scene's tracks, to do with as it
            likes.
    """

    def __init__(
        self, simulator: Simulator, traffic: Traffic, *, replaces_tracks: bool = False
    ) -> None:
        self.simulator, self.traffic, self._replaces_tracks = simulator, traffic, replaces_tracks
        self._last: Snapshot | None = None

    @property
    def body(self) -> CarBody:
        """Our car's box."""
        return self.simulator.body

    @property
    def wheelbase(self) -> float:
        """In m."""
        return self.simulator.wheelbase

    def reset(self, scene: Scene) -> Snapshot:
        """See `Simulator.reset`."""
        own = replace(scene, walkers=(), cars=()) if self._replaces_tracks else scene
        return self._merged(
            self.simulator.reset(own), _checked(self.traffic.reset(scene, self.body))
        )

    def step(self, pedal: float, steering: float) -> Snapshot:
        """See `Simulator.step`."""
        if self._last is None:
            raise SimulationError("no scene is running; reset the simulator first")
        others = _checked(self.traffic.step(self._last))
        self.show(others)
        return self._merged(self.simulator.step(pedal, steering), others)

    def show(self, users: RoadUsers) -> None:
        """Pass `users` on to the simulator, if it shows road users."""
        if show := getattr(self.simulator, "show", None):
            show(users)

    def close(self) -> None:
        """Closes the simulator, and the traffic too if it has a method `close`."""
        try:
            getattr(self.traffic, "close", lambda: None)()
        finally:
            self.simulator.close()

    def _merged(self, snapshot: Snapshot, others: RoadUsers) -> Snapshot:
        everyone = snapshot.road_users + others  # a copy, so the traffic may reuse its arrays
        if len(set(names := everyone.names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise SimulationError(f"two road users have the name {twice!r}")
        self._last = snapshot.with_road_users(everyone)
        return self._last


def _checked(users: object) -> RoadUsers:
    """Refuses a road user with a broken state, who would pass for absent and never be hit."""
    if not isinstance(users, RoadUsers):
        raise SimulationError(f"the traffic returned {type(users).__name__}; expected RoadUsers")
    count, kinds = len(users.names), np.asarray(users.kinds)
    if np.shape(users.states) != (count, 8) or kinds.shape != (count,):
        raise SimulationError("the traffic's road users need a kind and 8 numbers for each name")
    states = np.asarray(users.states, np.float64)
    is_known = np.isin(kinds, range(len(ROAD_USER_KINDS)))
    is_sound = np.isfinite(states).all(axis=1) & (states[:, LENGTH:] >= 0).all(axis=1)
    for row in np.flatnonzero(~(is_known & is_sound))[:1].tolist():
        raise SimulationError(
            f"the traffic gave {users.names[row]!r} the kind {kinds[row]} and the state "
            f"{states[row].tolist()}; expected a known kind, finite numbers and no negative size"
        )
    return RoadUsers(users.names, kinds.astype(np.int64), states)
