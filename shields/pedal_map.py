"""From a pedal to the car's acceleration and back, by its model."""

import math

import numpy as np

from shields.arrays import Floats
from shields.car_model import CarModel


class PedalMap:
    """The steady acceleration of a pedal that is held on a level road, in m/s²."""

    def __init__(self, car: CarModel) -> None:
        self._car, self.pedals = car, np.array(car.pedals)
        # A probe that ends at rest does not show how hard the car braked.
        self._slowest = 1.1 * float(car.braking_capacity()[0])
        self._rising: dict[int, Floats] = {}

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
        return float(np.interp(pedal, self.pedals, self.curve(speed)))

    def pedal(self, acceleration: float, speed: float) -> float:
        return float(np.interp(acceleration, self.curve(speed), self.pedals))

    def curve(self, speed: float) -> Floats:
        """`accelerations` at the nearest whole speed, made to rise so that it reads both ways."""
        whole = round(min(speed, self._car.top_speed))
        if whole not in self._rising:
            self._rising[whole] = (
                np.maximum.accumulate(self.accelerations(whole)) + 1e-6 * self.pedals
            )
        return self._rising[whole]
