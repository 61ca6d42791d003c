"""Lets a shield that was built for level ground work downhill."""

import math
from dataclasses import replace

import numpy as np

from shields.car_model import CarModel
from shields.layer import FULL_BRAKE, Decision, Observation, SafetyLayer

_GRAVITY = 9.81
_LEVEL = 0.1  # m/s²; a car also pitches by about this much as it brakes


class Downhill:
    """Trades pedals for the ones that do the same on level ground. Uphill earns no credit."""

    def __init__(self, car: CarModel) -> None:
        self._pedals = np.array(car.pedals)
        speed = car.top_speed / 3
        changes = [car.step(speed, action)[1].mean() - speed for action in range(len(car.pedals))]
        # Strictly rising, so that it can be read both ways.
        rising = np.maximum.accumulate(changes) + 1e-6 * self._pedals
        self._accelerations = rising / car.time_step

    def decide(
        self, layer: SafetyLayer, observation: Observation, requested: float, pitch: float
    ) -> Decision:
        pull = -_GRAVITY * math.sin(pitch)
        if not pull > _LEVEL:
            return layer.decide(observation, requested)
        # The brakes have less to spare, so the stop is as long as a faster car's on the level.
        braking = -float(self._accelerations[0])
        stretch = math.sqrt(braking / max(braking - pull, 0.05 * braking))
        level = replace(observation, speed=observation.speed * stretch)
        decision = layer.decide(level, self._shifted(requested, pull))
        pedal = requested
        if decision.reason:
            full = decision.pedal <= FULL_BRAKE
            pedal = FULL_BRAKE if full else self._shifted(decision.pedal, -pull)
        return replace(decision, pedal=pedal, requested_pedal=requested)

    def _shifted(self, pedal: float, by: float) -> float:
        acceleration = np.interp(pedal, self._pedals, self._accelerations) + by
        return float(np.interp(acceleration, self._accelerations, self._pedals))
