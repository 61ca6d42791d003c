"""The one episode loop, for every simulator, driver and safety layer."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from carla_bridge.simulator import Simulator
from scenarios._aeb import time_to_collision
from scenarios._drivers import DriverMaker, Request, follow_path
from scenarios._path_follower import PathFollower
from scenarios._route import SPACING, plan_route
from scenarios._scenario import Scenario
from scenarios._trace import Trace
from shields._types import Floats
from shields.layer import Decision, Observation, SafetyLayer

LONGEST_TIME_TO_COLLISION = 10.0

_PATH_STRIDE = 2
_PATH_SECONDS, _PATH_METRES = 20.0, 30.0


def run_episode(
    scenario: Scenario,
    simulator: Simulator,
    layer: SafetyLayer,
    *,
    driver: DriverMaker = follow_path,
    on_abort: Callable[[Trace], None] | None = None,
) -> Trace:
    """Drive the scenario to its end. A collision does not stop it, so that metrics compare.

    If an error or Ctrl-C cuts it short, `on_abort` is given the trace so far.
    """
    route, scene = plan_route(scenario.ego.route), scenario.scene()
    path = np.ascontiguousarray(route.points[::_PATH_STRIDE])
    state = simulator.reset(scene)
    body, wheelbase = simulator.body, simulator.wheelbase
    follower = PathFollower(route, scenario.ego.cruise_speed, wheelbase)
    drive = driver(scenario, simulator)
    ticks: list[tuple[tuple[float, ...], Decision, Floats]] = []
    index = 0

    def trace() -> Trace:
        rows, decisions, people = zip(*ticks, strict=True)
        names = tuple(walker.name for walker in scene.walkers)
        return Trace(np.array(rows), decisions, names, np.array(people), body, route)

    try:
        for tick in range(scene.ticks + 1):
            index, progress, left = route.locate(state.x, state.y, index)
            suggestion = Request(*follower.control(state, index, left))
            first = max(min(index // _PATH_STRIDE, len(path) - 2), 0)
            count = int((_PATH_METRES + _PATH_SECONDS * state.speed) / (SPACING * _PATH_STRIDE))
            curvature = math.tan(suggestion.steering) / wheelbase
            seen = Observation(*state[1:], path[first : first + count], curvature)
            requested, steering, on_route = drive(seen, suggestion)
            if not on_route:
                curvature = math.tan(steering) / wheelbase
                seen = replace(seen, curvature=curvature, may_leave_path=True)
            decision = layer.decide(seen, requested)

            limit = LONGEST_TIME_TO_COLLISION
            time_left = min(time_to_collision(seen, body, state.speed, limit)[0], limit)
            controls = (requested, decision.pedal, steering)
            row = (*state[:5], *controls, state.acceleration, progress, time_left)
            ticks.append((row, decision, state.pedestrians.states[:, :2]))
            if tick < scene.ticks:
                state = simulator.step(decision.pedal, steering)
    except BaseException:
        if on_abort and ticks:
            on_abort(trace())
        raise
    return trace()
