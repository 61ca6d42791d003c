"""Watches whether the car brakes as hard as its shield's model, and stays within its speeds."""

import warnings

import numpy as np

from shields.car_model import CarModel

_LIGHTEST_PEDAL = -0.12
_TOLERATED_SHARE = 0.75
_SLOWEST = 0.3  # m/s; a car that has all but stopped had no more speed to lose


class WeakBrakesWarning(UserWarning):
    """The car slows less than its model says, so its shield may brake too late."""


class BrakeMonitor:
    """Compares each model step's worth of unbroken braking with the model, and warns once."""

    def __init__(self, car: CarModel) -> None:
        self._car = car
        self._capacity = car.braking_capacity()
        self._warned = self._was_too_fast = False
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the braking so far, as the next call does not follow on from the last."""
        self._start_speed: float | None = None
        self._elapsed = self._expected = self._pedal = 0.0

    def watch(self, elapsed: float, speed: float, acceleration: float, pedal: float) -> None:
        """`elapsed` seconds after the last call the car is in this state, and gets `pedal`."""
        car = self._car
        if speed > car.top_speed and not self._was_too_fast:
            self._was_too_fast = True
            warnings.warn(
                f"the car is faster than the {car.top_speed:g} m/s of its model '{car.name}'; "
                "there, the shield brakes fully for anyone ahead",
                stacklevel=3,
            )
        if self._start_speed is not None:
            self._elapsed += elapsed
            rate = np.interp(self._pedal, car.pedals, self._capacity) / car.time_step
            self._expected += float(rate) * elapsed
            if self._elapsed >= car.time_step - 1e-6:
                self._judge(self._start_speed - speed, speed)
                self.interrupt()
        if pedal > _LIGHTEST_PEDAL:
            self.interrupt()
        elif self._start_speed is None:
            self._start_speed = speed + car.throttle_lag * max(acceleration, 0.0)
        self._pedal = pedal

    def _judge(self, lost: float, speed: float) -> None:
        if not self._warned and speed > _SLOWEST and lost < _TOLERATED_SHARE * self._expected - 0.1:
            self._warned = True
            warnings.warn(
                f"the car brakes less than its model '{self._car.name}' says: it lost {lost:.2f} "
                f"m/s in {self._elapsed:.2f} s, not {self._expected:.2f}. The shield may brake too "
                "late; measure this car with 'roadshield calibrate' or 'roadshield sample'",
                WeakBrakesWarning,
                stacklevel=4,
            )
