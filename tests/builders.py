"""Short ways to write the observations and scenarios that tests need."""

import importlib
import os
import socket
from contextlib import contextmanager

import numpy as np
import pytest

from scenarios import Scenario
from shields import ROAD_USER_KINDS, Decision, Observation, Pedestrians, RoadUsers
from shields.mdp import Mdp

SMALL_SCENARIO = """\
name = "Adult crosses from the right"
duration = 20.0

[ego]
route = [[0, 0], [120, 0]]
speed = 4.0
cruise_speed = 4.0

[[pedestrians]]
kind = "adult"
track = [[0, 30, -9], [12, 30, 7]]
"""


def observe(speed, *people, kind=0, **more):
    """A car at the origin, heading along x. Each person is x, y and perhaps a velocity."""
    states = np.array([(*person, 0, 0)[:4] for person in people], float).reshape(-1, 4)
    crowd = Pedestrians([f"p{n}" for n in range(len(people))], np.full(len(people), kind), states)
    fields = {"x": 0.0, "y": 0.0, "heading": 0.0, "acceleration": 0.0} | more
    return Observation(speed=speed, pedestrians=crowd, **fields)


def scenario(speed, *tracks, route=((0, 0), (900, 0)), duration=20, kind="adult", **more):
    return Scenario(
        name="test",
        duration=duration,
        ego={"route": route, "speed": speed, "cruise_speed": speed},
        pedestrians=[{"kind": kind, "track": track} for track in tracks],
        **more,
    )


def standing(x, y):
    return [(0, x, y)]


def needs_carla():
    """The `carla` module. Tests skip where it has no wheel, but never in CI."""
    return (
        importlib.import_module("carla") if os.environ.get("CI") else pytest.importorskip("carla")
    )


def random_mdp(seed, states):
    """Sparse and mostly local, which gives loops, end components and missing actions."""
    random, dense = np.random.default_rng(seed), np.zeros((states, 3, states))
    for state, action in np.ndindex(states, 3):
        if action == 0 or random.random() < 0.6:
            targets = (state + random.integers(-2, 3, random.integers(1, 4))).clip(0, states - 1)
            np.add.at(dense[state, action], targets, random.dirichlet(np.full(len(targets), 3)))
    dense[1], dense[1, 0, 1] = 0, 1
    bad, wet = random.random((2, states)) < 0.15
    bad[[1, -1]], wet[[0, -1]] = (False, True), (True, False)
    return Mdp.from_dense(dense, {"bad": bad, "wet": wet})


class Scripted:
    """Traffic from a function of the time and our car, which lists (name, kind, *state) rows."""

    def __init__(self, script):
        self.script = script

    def reset(self, scene, body):
        return road_users(*self.script(0.0, scene))

    def step(self, ego):
        return road_users(*self.script(ego.time + 0.05, ego))


def road_users(*rows):
    """Each row is a name, a kind, x and y, and perhaps the rest of a state."""
    usual = (0, 0, 0, 0, 0, 4.5, 1.8, 0)
    states = np.array([(*row[2:], *usual[len(row) - 2 :]) for row in rows], float).reshape(-1, 8)
    kinds = np.array([ROAD_USER_KINDS.index(row[1]) for row in rows], np.int64)
    return RoadUsers([row[0] for row in rows], kinds, states)


class Watching:
    """A layer that lets everything pass, and keeps what it was shown."""

    def __init__(self):
        self.seen = []

    def decide(self, observation, requested_pedal):
        self.seen.append(observation)
        return Decision(requested_pedal, requested_pedal)


@contextmanager
def traffic_manager(client):
    """A synchronous one and its port. Across cores, CARLA's can lose a wake-up and hang."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    manager = client.get_trafficmanager(port)
    manager.set_synchronous_mode(True)
    try:
        yield manager, port
    finally:
        manager.shut_down()
        os.sched_setaffinity(0, cores)
