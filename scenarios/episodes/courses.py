"""A course is what an episode drives along: it knows the way, and what the default driver does."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from carla_bridge.simulator import Simulator, Snapshot
from scenarios.episodes.path_follower import PathFollower
from scenarios.formats.route import SPACING, driven_route
from scenarios.formats.scenario import Scenario
from scenarios.formats.trace import Trace, make_trace
from shields.arrays import Floats
from shields.layer import CarBody, Decision, Road
from shields.road_users import RoadUsers

STUCK_AFTER = 180.0
"""A car that has stood for so many seconds is stuck, and its drive ends."""
_PATH_STRIDE = 2
_PATH_SECONDS, _PATH_METRES = 20.0, 30.0


class Request(NamedTuple):
    pedal: float
    steering: float
    on_route: bool = True
    """Whether a safety layer may count on the car to follow the route."""


class Guidance(NamedTuple):
    path: Floats
    road: Road | None
    progress: float
    suggestion: Request
    slope: float = 0.0


class Course(Protocol):
    ticks: int
    """How many steps it takes at the most."""
    first: Snapshot
    body: CarBody
    wheelbase: float

    def guide(self, state: Snapshot) -> Guidance:
        """Once for each snapshot."""

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        """None if the course has ended early."""

    def trace(
        self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]
    ) -> Trace: ...


def path_length(speed: float) -> float:
    """How much of the path a safety layer is shown."""
    return _PATH_METRES + _PATH_SECONDS * speed


def driven_trace(
    rows: Floats,
    decisions: tuple[Decision, ...],
    states: list[Snapshot],
    body: CarBody,
    others: Sequence[RoadUsers] = (),
) -> Trace:
    """For a course with no fixed route. By default, the `others` are all in the snapshots."""
    route = driven_route(rows[:, 1] + 1j * rows[:, 2], states[0].heading)
    return make_trace(
        rows, decisions, others or [state.road_users for state in states], body, route, None
    )


class RouteCourse:
    """A scenario's own route, in any simulator."""

    def __init__(self, scenario: Scenario, simulator: Simulator) -> None:
        ego, scene = scenario.ego, scenario.scene()
        self._route, self._simulator, self.ticks = ego.plan(), simulator, scene.ticks
        self._path = np.ascontiguousarray(self._route.points[::_PATH_STRIDE])
        self.first = simulator.reset(scene)
        self.body, self.wheelbase = simulator.body, simulator.wheelbase
        self._follower = PathFollower(self._route, ego.cruise_speed, self.wheelbase, ego.look_ahead)
        self._keeps_to_route, self._index = ego.look_ahead is None, 0
        self._road = scenario.road.as_road() if scenario.road else None

    def guide(self, state: Snapshot) -> Guidance:
        self._index, progress, left = self._route.locate(state.x, state.y, self._index)
        suggestion = Request(
            *self._follower.control(state, self._index, left), self._keeps_to_route
        )
        first = max(min(self._index // _PATH_STRIDE, len(self._path) - 2), 0)
        count = int(path_length(state.speed) / (SPACING * _PATH_STRIDE))
        return Guidance(self._path[first : first + count], self._road, progress, suggestion)

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        return self._simulator.step(pedal, steering)

    def trace(self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]) -> Trace:
        others = [state.road_users for state in states]
        return make_trace(rows, decisions, others, self.body, self._route, self._road)
