"""CARLA's two kinds of control, as a pedal and back."""

import math
import reprlib
from typing import Any, NamedTuple

from carla_bridge.client.car import CarlaCar, pedal_of
from shields.errors import InputError
from shields.layer import FULL_BRAKE, Decision
from shields.pedal_map import PedalMap

_SETTLING_TIME = 0.5  # s in which an Ackermann controller is taken to reach for its speed
_EMERGENCY = 20.0  # m/s², more than any car has


class Request(NamedTuple):
    pedal: float
    steer: float
    gear: int
    """1 forwards and −1 backwards."""


class Controls:
    def __init__(self, carla: Any, car: CarlaCar, pedal_map: PedalMap) -> None:
        self._carla, self._car, self._pedal_map = carla, car, pedal_map

    def read(self, control: Any, speed: float) -> Request:
        if isinstance(control, self._carla.VehicleAckermannControl):
            gear, limit = -1 if control.speed < 0 else 1, abs(control.acceleration) or math.inf
            rate = min(max((abs(control.speed) - gear * speed) / _SETTLING_TIME, -limit), limit)
            is_sound = math.isfinite(control.speed + control.acceleration)
            pedal = self._pedal_map.pedal(rate, abs(speed)) if is_sound else math.nan
            return Request(
                pedal,
                self._car.steer(-control.steer, speed)
                if math.isfinite(control.steer)
                else math.nan,
                gear,
            )
        if not all(hasattr(control, name) for name in ("throttle", "brake", "steer", "reverse")):
            raise InputError(
                "expected a carla.VehicleControl or a carla.VehicleAckermannControl, got "
                + reprlib.repr(control)
            )
        is_back = control.reverse or (control.manual_gear_shift and control.gear < 0)
        return Request(pedal_of(control), control.steer, -1 if is_back else 1)

    def allowed(self, control: Any, decision: Decision, speed: float) -> Any:
        """A new control of the same kind."""
        steer = control.steer if math.isfinite(control.steer) else 0.0
        is_ackermann = isinstance(control, self._carla.VehicleAckermannControl)
        if decision.curvature is not None:
            wheels = math.atan(decision.curvature * self._car.wheelbase)
            steer = -wheels if is_ackermann else self._car.steer(wheels, speed)
        if is_ackermann:
            motion = control.speed, control.acceleration, control.jerk
            if decision.pedal != decision.requested_pedal:
                rate = self._pedal_map.acceleration(decision.pedal, abs(speed))
                rate = -_EMERGENCY if decision.pedal == FULL_BRAKE else rate
                aim = min(max(abs(speed) + rate * _SETTLING_TIME, 0.0), abs(control.speed))
                motion = math.copysign(aim, control.speed) if aim > 0 else 0.0, abs(rate), 0.0
            return self._carla.VehicleAckermannControl(steer, control.steer_speed, *motion)
        return self._carla.VehicleControl(
            throttle=max(0.0, float(decision.pedal)),
            steer=min(max(steer, -1.0), 1.0),
            brake=max(0.0, -float(decision.pedal)),
            hand_brake=control.hand_brake,
            reverse=control.reverse,
            manual_gear_shift=control.manual_gear_shift,
            gear=control.gear,
        )
