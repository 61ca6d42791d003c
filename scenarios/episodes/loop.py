"""The one episode loop, for every simulator, driver and safety layer."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from carla_bridge.simulator import Simulator, Snapshot
from scenarios.episodes.causes import cause_of_collision
from scenarios.episodes.collisions import find_collisions
from scenarios.episodes.courses import Course, Request, RouteCourse
from scenarios.episodes.drivers import DriverMaker, follow_path
from scenarios.episodes.grid_course import GridCourse
from scenarios.episodes.lapse_course import Lapse, LapseCourse
from scenarios.episodes.sensing import Sensor
from scenarios.episodes.storyboard_course import StoryboardCourse
from scenarios.episodes.trip_course import TripCourse
from scenarios.formats.cases import AnyScenario, Case
from scenarios.formats.openscenario.variations import StoryboardCase
from scenarios.formats.trace import Trace
from scenarios.formats.trip import CANNOT_STEER, Trip
from scenarios.suites.r157 import GridCase
from shields.baselines.time_to_collision import time_to_collision
from shields.driving.steering_shield import SteeringShield
from shields.errors import InputError
from shields.layer import CarBody, Decision, Observation, SafetyLayer, check_delay
from shields.perception.delay import DelayLine

LONGEST_TIME_TO_COLLISION = 10.0
_COURSES: dict[type, Callable[[Any, Simulator], Course]] = {
    Trip: TripCourse,
    StoryboardCase: StoryboardCourse,
    GridCase: GridCourse,
    Lapse: LapseCourse,
}


def body_in(scenario: AnyScenario, simulator: Simulator) -> CarBody:
    """Our car's box, for which a safety layer must be made. A standard's case has its own.

    Args:
        scenario: What will be driven.
        simulator: What will drive it.

    Returns:
        The length and width, in m.
    """
    return scenario.body if isinstance(scenario, Case) else simulator.body


class Episode:
    """One drive, tick by tick: read `seen` and `suggestion`, then `advance`."""

    def __init__(
        self,
        scenario: AnyScenario,
        simulator: Simulator,
        delay: float | Callable[[float], float] = 0.0,
    ) -> None:
        self.course: Course = _COURSES.get(type(scenario), RouteCourse)(scenario, simulator)
        self._delay, self._last_tick = delay, self.course.ticks
        self.body, self._wheelbase = self.course.body, self.course.wheelbase
        self._sensor = Sensor(scenario, self._last_tick, self.body)
        self.states: list[Snapshot] = []
        self._delay_line = DelayLine[Observation]()
        self._rows: list[tuple[float, ...]] = []
        self._decisions: list[Decision] = []
        self._requested_steering: list[float] = []
        self._shown: list[Observation] = []
        self._layer: SafetyLayer | None = None
        self._observe(self.course.first)

    @property
    def ticks_left(self) -> int:
        """At 0, one more `advance` records the last tick, and nothing moves. A trip can end
        sooner, and then this is −1 at once."""
        return self._last_tick - len(self._rows)

    def _observe(self, state: Snapshot) -> None:
        path, road, self.progress, self.suggestion, slope = self.course.guide(state)
        curvature = math.tan(self.suggestion.steering) / self._wheelbase
        self._truth = Observation(
            *state[1:7], path, curvature, cars=state.cars, time=state.time, road=road, slope=slope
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

        self._shown[-1] = getattr(layer, "guarded", None) or self._shown[-1]
        self._requested_steering.append(steering := request.steering)
        if decision.curvature is not None:
            steering = math.atan(decision.curvature * self._wheelbase)
        limit = LONGEST_TIME_TO_COLLISION
        time_left = min(time_to_collision(truth, self.body, state.speed, limit)[0], limit)
        controls = (request.pedal, decision.pedal, steering)
        self._rows.append((*state[:5], *controls, state.acceleration, self.progress, time_left))
        self._decisions.append(decision)
        if self.ticks_left >= 0:
            if following := self.course.step(decision.pedal, steering):
                self._observe(following)
            else:
                self._last_tick = len(self._rows) - 1
        return decision

    def trace(self) -> Trace | None:
        """The ticks so far, if there are any."""
        if not (states := self.states[: len(self._decisions)]):
            return None
        rows, decisions = np.array(self._rows[: len(states)]), tuple(self._decisions)
        trace = self.course.trace(rows, decisions, states)
        make_guard = getattr(self._layer, "make_guard", None)
        cause_of = (
            partial(cause_of_collision, trace, self._shown, make_guard) if make_guard else None
        )
        requested = np.array(self._requested_steering[: len(states)])
        return replace(
            trace, requested_steering=requested, collisions=find_collisions(trace, cause_of)
        )


def run_episode(
    scenario: AnyScenario,
    simulator: Simulator,
    layer: SafetyLayer,
    *,
    driver: DriverMaker = follow_path,
    delay: float | Callable[[float], float] = 0.0,
    on_abort: Callable[[Trace], None] | None = None,
) -> Trace:
    """Drive the scenario to its end. A collision does not stop it, so that metrics compare.

    Args:
        scenario: One that a `ScenarioSource` gives, or a `Scenario` of your own.
        simulator: An open one, such as a `HeadlessSimulator`.
        layer: A fresh safety layer, as `SafetyLayers.make` gives.
        driver: What `find_driver` gives. By default it follows the route and ignores everyone.
        delay: How many seconds late the layer sees the others, in whole ticks. A function gives
            the delay at each time.
        on_abort: Is given the trace so far if an error or Ctrl-C cuts the episode short.

    Returns:
        The state and the decision at every tick, and the collisions. `measure` sums it up.

    Raises:
        InputError: The scenario does not suit the simulator, the driver or the layer.
        SimulationError: The simulator, the FMU, the driver or a user's layer failed.
    """
    if isinstance(scenario, Trip) and isinstance(layer, SteeringShield):
        raise InputError(CANNOT_STEER)
    episode = Episode(scenario, simulator, delay)
    drive = driver(
        scenario, episode.course if isinstance(episode.course, TripCourse) else simulator
    )
    try:
        while episode.ticks_left >= 0:
            episode.advance(drive(episode.seen, episode.suggestion), layer)
    except BaseException:
        if on_abort and (so_far := episode.trace()):
            on_abort(so_far)
        raise
    trace = episode.trace()
    assert trace
    return trace
