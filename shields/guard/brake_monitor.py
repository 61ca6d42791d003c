"""Watches whether the car brakes as hard as its shield's model, and stays within its speeds."""

import math
import warnings

from shields.car_model import CarModel
from shields.layer import Decision, Observation, SafetyLayer
from shields.pedal_map import PedalMap

_LIGHTEST_PEDAL = -0.12
_TOLERATED_SHARE = 0.75
_SLOWEST = 0.3  # m/s; a car that has all but stopped had no more speed to lose
_DOWNHILL = -0.02


class WeakBrakesWarning(UserWarning):
    """The car slows less than its model says, so its shield may brake too late."""


class BrakeMonitor:
    """Wraps a layer, and compares each model step's worth of unbroken braking with the model.

    Monitors that share the set `warned` give each warning only once among them.
    """

    def __init__(
        self, layer: SafetyLayer, car: CarModel, pedal_map: PedalMap, warned: set[str]
    ) -> None:
        self._layer, self._car, self._pedal_map, self._warned = layer, car, pedal_map, warned
        self._time, self._pedal = math.nan, 0.0
        self._start_speed = self._elapsed = self._expected = self._lead_speed = 0.0

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        decision, seen, car = (
            self._layer.decide(observation, requested_pedal),
            observation,
            self._car,
        )
        if seen.time == self._time:  # asked about another path; the lowest pedal is applied
            self._pedal = min(self._pedal, decision.pedal)
            return decision
        if seen.speed > car.top_speed and "speed" not in self._warned:
            self._warned.add("speed")
            warnings.warn(
                f"the car is faster than the {car.top_speed:g} m/s of its model '{car.name}'; "
                "there, the shield brakes fully for anyone ahead",
                stacklevel=2,
            )
        elapsed = seen.time - self._time
        was_braking = self._pedal <= _LIGHTEST_PEDAL and 0 < elapsed <= car.time_step
        if was_braking and seen.slope > _DOWNHILL and _SLOWEST < seen.speed < math.inf:
            self._compare(elapsed, seen.speed)
        else:
            self._elapsed = 0.0
        self._time, self._pedal = seen.time, decision.pedal
        self._lead_speed = seen.speed + car.throttle_lag * max(seen.acceleration, 0.0)
        return decision

    def _compare(self, elapsed: float, speed: float) -> None:
        if not self._elapsed:
            self._start_speed, self._expected = self._lead_speed, 0.0
        self._elapsed += elapsed
        self._expected -= self._pedal_map.acceleration(self._pedal, speed) * elapsed
        if self._elapsed < self._car.time_step - 1e-6:
            return
        lost, expected = (
            self._start_speed - speed,
            self._expected * self._pedal_map.build_up(self._elapsed),
        )
        if lost < _TOLERATED_SHARE * expected - 0.1 and "brakes" not in self._warned:
            self._warned.add("brakes")
            warnings.warn(
                f"the car brakes less than its model '{self._car.name}' says: it lost {lost:.2f} "
                f"m/s in {self._elapsed:.2f} s, not {expected:.2f}. The shield may brake too "
                "late; measure this car with 'roadshield calibrate' or 'roadshield sample'",
                WeakBrakesWarning,
                stacklevel=3,
            )
        self._elapsed = 0.0
