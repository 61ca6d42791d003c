"""The default driver: it follows the route at its cruise speed and ignores everyone."""

import math
from functools import lru_cache

import numpy as np

from carla_bridge.simulator import TICK, Snapshot
from scenarios.formats.route import SPACING, Route
from shields.arrays import Floats
from shields.kernels import kernel

SPEED_GAIN = 0.3  # pedal per m/s
_TRIM_GAIN = 0.05  # pedal per m/s and second
_TRIM_BAND = 1.0  # m/s; further from its target the driver is being overruled, and learns nothing
_SIDEWAYS_ACCELERATION = 3.5
PLANNED_BRAKING = 1.5
ANTICIPATION = 0.6  # s
_AIMING_GAIN, _FULL_LOCK = 1.2, 0.6  # wheel angle per angle of error; rad


class CruiseControl:
    def __init__(self) -> None:
        self._trim = 0.0

    def pedal(self, speed: float, target: float) -> float:
        if target == 0:
            return -min(0.2 + SPEED_GAIN * speed, 1.0)
        error = target - speed
        if abs(error) < _TRIM_BAND:
            self._trim = min(max(self._trim + _TRIM_GAIN * error * TICK, 0.0), 0.02 + 0.02 * speed)
        return min(max(SPEED_GAIN * error + self._trim, -1.0), 1.0)


class PathFollower:
    """Follows a route at its cruise speed, and slows only for tight bends and for its end."""

    def __init__(
        self, route: Route, cruise_speed: float, wheelbase: float, look_ahead: float | None = None
    ) -> None:
        self._route, self._look_ahead = route, look_ahead
        self._wheelbase = wheelbase
        self._slips, self._speeds = _plan(route, cruise_speed, wheelbase)
        self._cruise = CruiseControl()

    def control(self, state: Snapshot, index: int, left: float) -> tuple[float, float]:
        """Pedal and steering, for a car that is `left` of the route's point `index`."""
        if self._look_ahead:
            return self._pedal(state.speed, index), self._aim(
                state, index * SPACING + self._look_ahead
            )
        return self._pedal(state.speed, index), self._steering(state, index, left)

    def _aim(self, state: Snapshot, distance: float) -> float:
        x, y = self._route.place(distance).tolist()
        error = math.remainder(math.atan2(y - state.y, x - state.x) - state.heading, math.tau)
        return min(max(_AIMING_GAIN * error, -_FULL_LOCK), _FULL_LOCK)

    def _pedal(self, speed: float, index: int) -> float:
        ahead = min(index + int(speed * ANTICIPATION / SPACING), len(self._speeds) - 1)
        return self._cruise.pedal(speed, min(self._speeds[index], self._speeds[ahead]))

    def _steering(self, state: Snapshot, index: int, left: float) -> float:
        ahead = min(index + round(state.speed * TICK / SPACING / 2 + 0.5), len(self._slips) - 1)
        wanted_heading = self._route.courses.item(ahead) - self._slips[ahead]
        heading_error = math.remainder(wanted_heading - state.heading, math.tau)
        distance = max(2.5, 0.6 * state.speed)
        correction = 2 * heading_error / distance - left / distance**2
        return math.atan(2 * math.tan(self._slips[ahead]) + self._wheelbase * correction)


@lru_cache(maxsize=16)
def _plan(route: Route, cruise_speed: float, wheelbase: float) -> tuple[list[float], list[float]]:
    """At each point: the angle by which the body trails the line, and the speed to aim for."""
    slips, speeds = _plan_turns(np.diff(route.courses), float(cruise_speed), float(wheelbase))
    return slips.tolist(), speeds.tolist()


@kernel
def _plan_turns(turns: Floats, cruise_speed: float, wheelbase: float) -> tuple[Floats, Floats]:
    slips, speeds = np.zeros(len(turns) + 1), np.zeros(len(turns) + 1)
    for index, turn in enumerate(turns):
        slip = slips[index]
        slips[index + 1] = slip + turn - SPACING * math.sin(slip + turn / 2) / (wheelbase / 2)
    for index in range(len(turns) - 1, -1, -1):
        in_bend = math.sqrt(_SIDEWAYS_ACCELERATION * SPACING / max(abs(turns[index]), 1e-9))
        before_next = math.sqrt(speeds[index + 1] ** 2 + 2 * PLANNED_BRAKING * SPACING)
        speeds[index] = min(cruise_speed, in_bend, before_next)
    return slips, speeds
