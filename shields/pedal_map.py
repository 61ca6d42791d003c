"""From a pedal to the car's acceleration and back, by its model."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from shields.arrays import Floats
from shields.car_model import CarModel


class PedalMap:
    """The steady acceleration of a pedal that is held on a level road, in m/s²."""

    def __init__(self, car: CarModel) -> None:
        self._car, self.pedals = car, np.array(car.pedals)
        # A probe that ends at rest does not show how hard the car braked.
        self._slowest = 1.1 * float(car.braking_capacity()[0])
        self._rising: dict[int, list[float]] = {}
        self._top_speed = car.top_speed

    def build_up(self, duration: float) -> float:
        """The share of their steady force that idle actuators give on average over this time."""
        lag = max(self._car.throttle_lag / duration, 1e-9)
        return 1 + lag * math.expm1(-1 / lag)

    def accelerations(self, speed: float) -> Floats:
        """For each of the model's pedals."""
        car, speed = self._car, max(speed, self._slowest)
        changes = np.array(
            [car.step(speed, action)[1].mean() - speed for action in range(len(car.pedals))]
        )
        coasting = changes[car.pedals.index(0)]
        steady: Floats = (
            coasting + (changes - coasting) / self.build_up(car.time_step)
        ) / car.time_step
        return steady

    def acceleration(self, pedal: float, speed: float) -> float:
        return _interpolate(pedal, self._car.pedals, self._curve(speed))

    def pedal(self, acceleration: float, speed: float) -> float:
        return _interpolate(acceleration, self._curve(speed), self._car.pedals)

    def _curve(self, speed: float) -> list[float]:
        """`accelerations` at the nearest whole speed, made to rise so that it reads both ways."""
        whole = int(min(speed, self._top_speed) + 0.5)
        if whole not in self._rising:
            rising = np.maximum.accumulate(self.accelerations(whole)) + 1e-6 * self.pedals
            self._rising[whole] = rising.tolist()
        return self._rising[whole]


def _interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Like `numpy.interp`, which takes five times as long for one value."""
    above = bisect_left(xs, x)
    if not 0 < above < len(xs):
        return ys[-1] if above else ys[0] if x == x else math.nan
    share = (xs[above] - x) / (xs[above] - xs[above - 1])
    return float(ys[above] - share * (ys[above] - ys[above - 1]))
