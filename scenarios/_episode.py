"""The one episode loop, for every simulator, driver and safety layer."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from carla_bridge.simulator import TICK, Simulator, Snapshot
from scenarios._aeb import time_to_collision
from scenarios._drivers import DriverMaker, Request, follow_path
from scenarios._path_follower import PathFollower
from scenarios._perception import Sensor
from scenarios._route import SPACING, plan_route
from scenarios._scenario import Scenario
from scenarios._trace import Trace
from shields.layer import Decision, Observation, SafetyLayer, check_delay

LONGEST_TIME_TO_COLLISION = 10.0

_PATH_STRIDE = 2
_PATH_SECONDS, _PATH_METRES = 20.0, 30.0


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
    route, scene = plan_route(scenario.ego.route), scenario.scene()
    path = np.ascontiguousarray(route.points[::_PATH_STRIDE])
    state = simulator.reset(scene)
    body, wheelbase = simulator.body, simulator.wheelbase
    follower = PathFollower(route, scenario.ego.cruise_speed, wheelbase)
    drive = driver(scenario, simulator)
    sensor = Sensor(scenario, scene.ticks, body)
    ticks: list[tuple[tuple[float, ...], Decision]] = []
    sightings: list[Observation] = []
    history: list[Snapshot] = []
    index = 0

    def trace() -> Trace:
        rows, decisions = zip(*ticks, strict=True)
        people = np.array([past.pedestrians.states[:, :2] for past in history[: len(rows)]])
        cars = np.array([past.cars.states for past in history[: len(rows)]])
        names, car_names = tuple(state.pedestrians.names), tuple(state.cars.names)
        return Trace(np.array(rows), decisions, names, people, body, route, car_names, cars)

    try:
        for tick in range(scene.ticks + 1):
            index, progress, left = route.locate(state.x, state.y, index)
            suggestion = Request(*follower.control(state, index, left))
            first = max(min(index // _PATH_STRIDE, len(path) - 2), 0)
            count = int((_PATH_METRES + _PATH_SECONDS * state.speed) / (SPACING * _PATH_STRIDE))
            curvature = math.tan(suggestion.steering) / wheelbase
            truth = Observation(
                *state[1:7],
                path[first : first + count],
                curvature,
                cars=state.cars,
                time=state.time,
            )
            seen = sensor.perceive(truth, tick)
            requested, steering, on_route = drive(seen, suggestion)
            if not on_route:
                curvature = math.tan(steering) / wheelbase
                seen, truth = (
                    replace(each, curvature=curvature, may_leave_path=True)
                    for each in (seen, truth)
                )
            history.append(state)
            sightings.append(seen)
            lag = check_delay(delay(state.time) if callable(delay) else delay)
            decision = layer.decide(_held_back(sightings, lag), requested)

            limit = LONGEST_TIME_TO_COLLISION
            time_left = min(time_to_collision(truth, body, state.speed, limit)[0], limit)
            controls = (requested, decision.pedal, steering)
            row = (*state[:5], *controls, state.acceleration, progress, time_left)
            ticks.append((row, decision))
            if tick < scene.ticks:
                state = simulator.step(decision.pedal, steering)
    except BaseException:
        if on_abort and ticks:
            on_abort(trace())
        raise
    return trace()


def _held_back(history: list[Observation], delay: float) -> Observation:
    seen = history[-1]
    ticks = min(int(delay / TICK + 1e-6), len(history) - 1)
    if not ticks:
        return seen
    then = history[-1 - ticks]
    return replace(seen, pedestrians=then.pedestrians, cars=then.cars, age=ticks * TICK)
