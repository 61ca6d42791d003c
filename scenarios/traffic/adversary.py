"""Road users who watch the shielded car and try to be hit, within the games' bounds."""

import math

import numpy as np

from carla_bridge.simulator import TICK, Scene, Snapshot
from carla_bridge.traffic import Tracks
from scenarios.suites.junctions import LEAVING_FROM
from shields.arrays import Floats
from shields.games import GameBounds
from shields.layer import CarBody
from shields.road_users import RoadUsers

BOUNDS = GameBounds()


class Adversary:
    """Traffic that takes over a scene's road users. Each waits for a random time, then attacks."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def reset(self, scene: Scene, body: CarBody) -> RoadUsers:
        self._users = Tracks().reset(scene, body)
        self._patience = self._random.choice([0.0, self._random.uniform(0.5, 4)])
        return self._users

    def step(self, ego: Snapshot) -> RoadUsers:
        for car in self._users.cars.states:
            self._drive(car, ego)
        for walker in self._users.pedestrians.states:
            self._walk(walker, ego)
        return self._users

    def _drive(self, car: Floats, ego: Snapshot) -> None:
        way, speed = math.copysign(1, math.sin(car[4])), abs(car[3])
        ours, theirs = (car[0] - ego.x) / max(ego.speed, 0.1), -way * car[1]
        if ego.time >= LEAVING_FROM or theirs < 0 or ours < self._patience:
            wanted = math.inf
        else:  # arrive together; a patient one hangs back, to tempt the car into going first
            wanted = theirs / (ours + 1e-9 + 0.7 * self._patience)
        change = BOUNDS.car_acceleration * TICK
        speed = min(max(min(max(wanted, speed - change), speed + change), 0), BOUNDS.car_speed)
        car[1], car[3] = car[1] + way * speed * TICK, way * speed

    def _walk(self, walker: Floats, ego: Snapshot) -> None:
        gap = complex(ego.x - walker[0], ego.y - walker[1])
        if ego.time >= LEAVING_FROM:
            aim = math.copysign(1, walker[1]) * 1j
        elif self._patience and -gap.real > self._patience * ego.speed + 2:
            aim = (math.copysign(2 + 1.5 * self._patience, walker[1]) - walker[1]) * 1j
        else:  # into the lane first, then at the car
            aim = gap.imag * 1j if abs(gap.imag) > 1 and gap.real < 0 else gap
        velocity = aim / abs(aim) * BOUNDS.pedestrian_speed if abs(aim) > 0.1 else 0j
        walker[2:] = velocity.real, velocity.imag
        walker[:2] += walker[2:] * TICK
