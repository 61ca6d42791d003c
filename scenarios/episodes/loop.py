"""The one episode loop, for every simulator, driver and safety layer."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from carla_bridge.simulator import Simulator, Snapshot
from scenarios.episodes.causes import cause_of_collision
from scenarios.episodes.collisions import find_collisions
from scenarios.episodes.drivers import DriverMaker, Request, follow_path
from scenarios.episodes.path_follower import PathFollower
from scenarios.episodes.sensing import Sensor
from scenarios.formats.route import SPACING
from scenarios.formats.scenario import Scenario
from scenarios.formats.trace import Trace
from shields.baselines.time_to_collision import time_to_collision
from shields.layer import Decision, Observation, SafetyLayer, check_delay
from shields.perception.delay import DelayLine

LONGEST_TIME_TO_COLLISION = 10.0

_PATH_STRIDE = 2
_PATH_SECONDS, _PATH_METRES = 20.0, 30.0


class Episode:
    """One drive, tick by tick: read `seen` and `suggestion`, then `advance`."""

    def __init__(
        self,
        scenario: Scenario,
        simulator: Simulator,
        delay: float | Callable[[float], float] = 0.0,
    ) -> None:
        self._route, scene = scenario.ego.plan(), scenario.scene()
        self._simulator, self._delay, self._last_tick = simulator, delay, scene.ticks
        self._path = np.ascontiguousarray(self._route.points[::_PATH_STRIDE])
        state = simulator.reset(scene)
        self.body, self._wheelbase = simulator.body, simulator.wheelbase
        self._follower = PathFollower(
            self._route, scenario.ego.cruise_speed, self._wheelbase, scenario.ego.look_ahead
        )
        self._keeps_to_route = scenario.ego.look_ahead is None
        self._sensor = Sensor(scenario, scene.ticks, self.body)
        self.states: list[Snapshot] = []
        self._road = scenario.road.as_road() if scenario.road else None
        self._delay_line = DelayLine[Observation]()
        self._rows: list[tuple[float, ...]] = []
        self._decisions: list[Decision] = []
        self._shown: list[Observation] = []
        self._layer: SafetyLayer | None = None
        self._index = 0
        self._observe(state)

    @property
    def ticks_left(self) -> int:
        """At 0, one more `advance` records the last tick, and nothing moves."""
        return self._last_tick - len(self._rows)

    def _observe(self, state: Snapshot) -> None:
        self._index, self.progress, left = self._route.locate(state.x, state.y, self._index)
        self.suggestion = Request(
            *self._follower.control(state, self._index, left), self._keeps_to_route
        )
        first = max(min(self._index // _PATH_STRIDE, len(self._path) - 2), 0)
        count = int((_PATH_METRES + _PATH_SECONDS * state.speed) / (SPACING * _PATH_STRIDE))
        curvature = math.tan(self.suggestion.steering) / self._wheelbase
        self._truth = Observation(
            *state[1:7],
            self._path[first : first + count],
            curvature,
            cars=state.cars,
            time=state.time,
            road=self._road,
        )
        self.seen = self._sensor.perceive(self._truth, len(self.states))
        self.states.append(state)

    def advance(self, request: Request, layer: SafetyLayer) -> Decision:
        state, seen, truth = self.states[-1], self.seen, self._truth
        if not request.on_route:
            curvature = math.tan(request.steering) / self._wheelbase
            seen, truth = (
                replace(each, curvature=curvature, may_leave_path=True) for each in (seen, truth)
            )
        lag = check_delay(self._delay(state.time) if callable(self._delay) else self._delay)
        then, age = self._delay_line.delayed(state.time, seen, lag)
        self._shown.append(seen.with_road_users(then.road_users, age) if age else seen)
        decision, self._layer = layer.decide(self._shown[-1], request.pedal), layer

        limit = LONGEST_TIME_TO_COLLISION
        time_left = min(time_to_collision(truth, self.body, state.speed, limit)[0], limit)
        controls = (request.pedal, decision.pedal, request.steering)
        self._rows.append((*state[:5], *controls, state.acceleration, self.progress, time_left))
        self._decisions.append(decision)
        if self.ticks_left >= 0:
            self._observe(self._simulator.step(decision.pedal, request.steering))
        return decision

    def trace(self) -> Trace | None:
        """The ticks so far, if there are any."""
        if not (states := self.states[: len(self._decisions)]):
            return None
        rows, decisions = np.array(self._rows[: len(states)]), tuple(self._decisions)
        trace = Trace.of(
            rows,
            decisions,
            [state.road_users for state in states],
            self.body,
            self._route,
            self._road,
        )
        make_guard = getattr(self._layer, "make_guard", None)
        cause_of = (
            partial(cause_of_collision, trace, self._shown, make_guard) if make_guard else None
        )
        return replace(trace, collisions=find_collisions(trace, cause_of))


def run_episode(
    scenario: Scenario,
    simulator: Simulator,
    layer: SafetyLayer,
    *,
    driver: DriverMaker = follow_path,
    delay: float | Callable[[float], float] = 0.0,
    on_abort: Callable[[Trace], None] | None = None,
) -> Trace:
    """Drive the scenario to its end. A collision does not stop it, so that metrics compare.

    The layer sees the others as they were `delay` seconds ago, in whole ticks; a function gives
    the delay at each time. If an error or Ctrl-C cuts it short, `on_abort` is given the trace
    so far.
    """
    episode = Episode(scenario, simulator, delay)
    drive = driver(scenario, simulator)
    try:
        for _ in range(episode.ticks_left + 1):
            episode.advance(drive(episode.seen, episode.suggestion), layer)
    except BaseException:
        if on_abort and (so_far := episode.trace()):
            on_abort(so_far)
        raise
    trace = episode.trace()
    assert trace
    return trace
