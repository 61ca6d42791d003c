"""Road users who watch the shielded car and try to be hit, within the games' bounds."""

import math

import numpy as np

from carla_bridge import HeadlessSimulator
from carla_bridge.simulator import TICK, Scene, Snapshot
from scenarios.suites.junctions import LEAVING_FROM
from shields.arrays import Floats
from shields.games import GameBounds
from shields.layer import Cars, Pedestrians

BOUNDS = GameBounds()


class Adversary(HeadlessSimulator):
    """Takes over a scene's road users. Each lies in wait until a random moment, then attacks."""

    def __init__(self) -> None:
        super().__init__()
        self._random = np.random.default_rng(0)

    def reset(self, scene: Scene) -> Snapshot:
        state = super().reset(scene)
        self._cars, self._walkers = state.cars.states.copy(), state.pedestrians.states.copy()
        self._patience = self._random.choice([0.0, self._random.uniform(0.5, 4)])
        return state

    def step(self, pedal: float, steering: float) -> Snapshot:
        state = super().step(pedal, steering)
        for car in self._cars:
            self._drive(car, state)
        for walker in self._walkers:
            self._walk(walker, state)
        people = Pedestrians(state.pedestrians.names, state.pedestrians.kinds, self._walkers.copy())
        return Snapshot(*state[:6], people, Cars(state.cars.names, self._cars.copy()))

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
