"""The one episode loop, for every simulator and every safety layer."""

import math

import numpy as np

from carla_bridge.simulator import Simulator
from scenarios._aeb import time_to_collision
from scenarios._driver import PathFollower
from scenarios._route import SPACING, plan_route
from scenarios._scenario import Scenario
from scenarios._trace import Trace
from shields.layer import Observation, SafetyLayer

LONGEST_TIME_TO_COLLISION = 10.0

_PATH_STRIDE = 2
_PATH_SECONDS, _PATH_METRES = 20.0, 30.0


def run_episode(scenario: Scenario, simulator: Simulator, layer: SafetyLayer) -> Trace:
    """Drive the scenario to its end. A collision does not stop it, so that metrics compare."""
    route, scene = plan_route(scenario.ego.route), scenario.scene()
    path = np.ascontiguousarray(route.points[::_PATH_STRIDE])
    state = simulator.reset(scene)
    body, wheelbase = simulator.body, simulator.wheelbase
    driver = PathFollower(route, scenario.ego.cruise_speed, wheelbase)
    rows, decisions, people = [], [], []
    index = 0

    for tick in range(scene.ticks + 1):
        index, progress, left = route.locate(state.x, state.y, index)
        requested, steering = driver.control(state, index, left)
        first = max(min(index // _PATH_STRIDE, len(path) - 2), 0)
        count = int((_PATH_METRES + _PATH_SECONDS * state.speed) / (SPACING * _PATH_STRIDE))
        observation = Observation(
            *state[1:], path[first : first + count], math.tan(steering) / wheelbase
        )
        decision = layer.decide(observation, requested)

        limit = LONGEST_TIME_TO_COLLISION
        time_left = min(time_to_collision(observation, body, state.speed, limit)[0], limit)
        rows.append(
            (
                *state[:5],
                requested,
                decision.pedal,
                steering,
                state.acceleration,
                progress,
                time_left,
            )
        )
        decisions.append(decision)
        people.append(state.pedestrians.states[:, :2])
        if tick < scene.ticks:
            state = simulator.step(decision.pedal, steering)

    names = tuple(walker.name for walker in scene.walkers)
    return Trace(np.array(rows), tuple(decisions), names, np.array(people), body, route)
