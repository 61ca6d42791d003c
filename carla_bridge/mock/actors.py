"""The things in the mock's world. All of it is in CARLA's own frame: y right, angles in degrees."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

from carla_bridge.mock import wire
from carla_bridge.mock.blueprints import Blueprint
from fmu_abstraction import ReferenceCar
from fmu_abstraction.vehicle import STEP

_FULL_LOCK = 70.0
_TIME_IN_NEUTRAL = 2.0
_WALKER_LAG = 0.3
_HAND_BRAKE = 0.5
_FULL_PUSH, _FULL_BRAKING, _DRAG, _SETTLING_TIME = 3.0, 8.0, 0.15, 0.5  # m/s², and s


class Actor:
    """Something that stays where it is put, or moves at the velocity that it is given."""

    def __init__(
        self, identity: int, blueprint: Blueprint, description: list[Any], parent: int
    ) -> None:
        self.id = identity
        self.blueprint = blueprint
        self.description = description
        self.parent = parent
        self.place, self.height = 0j, 0.0
        self.pitch = self.yaw = self.roll = self.yaw_rate = 0.0
        self.velocity = self.acceleration = 0j
        self.lift = 0.0
        """Above the ground: it stands on something that the map lacks, such as a bridge."""
        self.physics = True
        self.stream_token = b""

    @property
    def ahead(self) -> complex:
        return cmath.rect(1, math.radians(self.yaw))

    @property
    def centre(self) -> complex:
        return self.place + self.blueprint.centre[0] * self.ahead

    @property
    def foot(self) -> float:
        """From the origin to the bottom of the box."""
        return self.blueprint.centre[2] - self.blueprint.extent[2]

    @property
    def pose(self) -> tuple[float, ...]:
        return self.place.real, self.place.imag, self.height, self.pitch, self.yaw, self.roll

    def attribute(self, name: str) -> str:
        return next((value for key, _, value in self.description[2] if key == name), "")

    def box(self) -> list[Any]:
        return [self.blueprint.centre, self.blueprint.extent, (0.0, 0.0, 0.0), self.id]

    def record(self) -> list[Any]:
        return [
            self.id,
            self.parent,
            self.description,
            self.box(),
            self.blueprint.tags,
            self.stream_token,
        ]

    def state(self) -> bytes:
        velocity, change = self.reported_velocity(), self.acceleration
        motion = (velocity.real, velocity.imag, 0, 0, 0, self.yaw_rate, change.real, change.imag, 0)
        return wire.actor_state(self.id, (*self.pose, *motion), self.details())

    def reported_velocity(self) -> complex:
        return self.velocity

    def details(self) -> bytes:
        return b""

    def put(self, transform: Sequence[Sequence[float]]) -> None:
        (x, y, self.height), (self.pitch, self.yaw, self.roll) = transform
        self.place = complex(x, y)

    def push(self, velocity: complex) -> None:
        self.velocity = velocity

    def advance(self, step: float) -> None:
        self.place += self.velocity * step

    def overlaps(self, other: "Actor") -> bool:
        """Whether the boxes intersect: no edge of either separates them."""
        own, theirs = self.blueprint.extent, other.blueprint.extent
        apart = other.centre - self.centre
        if not (own[0] and theirs[0]) or abs(apart) > own[0] + own[1] + theirs[0] + theirs[1]:
            return False
        rise = other.height + other.blueprint.centre[2] - self.height - self.blueprint.centre[2]
        sides = (own[0] * self.ahead, 1j * own[1] * self.ahead)
        sides_too = (theirs[0] * other.ahead, 1j * theirs[1] * other.ahead)
        return abs(rise) < own[2] + theirs[2] and all(
            abs((apart / axis).real) < sum(abs((side / axis).real) for side in sides + sides_too)
            for axis in sides + sides_too
        )


class Walker(Actor):
    control: Sequence[Any] = ((1.0, 0.0, 0.0), 0.0, False)
    hides_velocity = lags = False

    def advance(self, step: float) -> None:
        (x, y, _), speed, _ = self.control
        wanted = complex(x, y) * speed
        self.velocity += (wanted - self.velocity) * (
            -math.expm1(-step / _WALKER_LAG) if self.lags else 1
        )
        if self.velocity:
            self.yaw = math.degrees(cmath.phase(self.velocity))
        super().advance(step)

    def reported_velocity(self) -> complex:
        return 0j if self.hides_velocity else self.velocity

    def details(self) -> bytes:
        return wire.walker_details(*self.control)


class Vehicle(Actor):
    """The FMU drives forwards only, so in reverse it is started facing the other way."""

    fmu: ReferenceCar
    control: Sequence[Any] = (0.0, 0.0, 0.0, False, False, False, 0)
    constant_velocity: complex | None = None
    ackermann: Sequence[float] | None = None
    time_in_neutral, lights = 0.0, 0
    _way = 0  # 1 forwards and -1 backwards; 0 when the FMU must be started anew

    def start_in_neutral(self) -> None:
        self.time_in_neutral = _TIME_IN_NEUTRAL

    def put(self, transform: Sequence[Sequence[float]]) -> None:
        super().put(transform)
        self._way = 0

    def push(self, velocity: complex) -> None:
        super().push(velocity)
        self._way = 0

    def advance(self, step: float) -> None:
        if self.constant_velocity is not None:
            self.push(self.constant_velocity * self.ahead)
            super().advance(step)
            return
        if self.ackermann:
            self.control = self._pedals_for(*self.ackermann)
        throttle, steer, brake, hand_brake, reverse, manual, gear = (
            0.0 if math.isnan(value) else value for value in self.control
        )
        wanted_way = -1 if reverse or (manual and gear < 0) else 1
        if manual and gear != 0:
            self.time_in_neutral = 0.0
        elif throttle > 0 and self.time_in_neutral > 0:
            self.time_in_neutral, throttle = self.time_in_neutral - step, 0.0
        speed = abs(self.velocity)
        way = wanted_way if speed == 0 else 1 if (self.velocity / self.ahead).real >= 0 else -1
        turned = math.pi * (way < 0)
        if way != self._way:
            self._way = way
            self.fmu.start(
                speed, self.centre.real, -self.centre.imag, turned - math.radians(self.yaw)
            )

        brake = max(brake, _HAND_BRAKE * hand_brake, throttle / 3 * (way != wanted_way))
        pedal = -min(brake, 1.0) if brake > 0 else min(max(throttle, 0.0), 1.0)
        steering = -way * math.radians(_FULL_LOCK * min(max(steer, -1.0), 1.0))
        steps = math.ceil(step / STEP - 1e-6)
        self.fmu.set_slope(way * math.radians(self.pitch))
        car = self.fmu.drive(pedal, steering, steps, step / steps)

        before, yaw = self.centre, math.remainder(math.degrees(turned - car.heading), 360)
        self.yaw_rate, self.yaw = math.remainder(yaw - self.yaw, 360) / step, yaw
        self.place = complex(car.x, -car.y) - self.blueprint.centre[0] * self.ahead
        moved = self.centre - before
        velocity = car.speed * (moved / abs(moved) if abs(moved) > 1e-6 else way * self.ahead)
        self.acceleration, self.velocity = (velocity - self.velocity) / step, velocity

    def _pedals_for(
        self, angle: float, _: float, speed: float, acceleration: float, jerk: float
    ) -> Sequence[Any]:
        """A plain speed controller, which is quicker than CARLA's."""
        limit = abs(acceleration) or _FULL_PUSH
        wanted = min(max((abs(speed) - abs(self.velocity)) / _SETTLING_TIME, -limit), limit)
        throttle = max(wanted + _DRAG, 0.0) / _FULL_PUSH
        brake = max(-wanted - _DRAG, 0.0) / _FULL_BRAKING
        if not speed:
            throttle, brake = 0.0, limit / _FULL_BRAKING
        return throttle, math.degrees(angle) / _FULL_LOCK, brake, False, speed < 0, False, 0

    def details(self) -> bytes:
        return wire.vehicle_details(self.control)

    def physics_control(self) -> list[Any]:
        """Only the wheels, the mass and the steering curve describe the FMU; the rest is filler."""
        half_base, half_track = self.fmu.parameter("wheelbase") / 2, self.blueprint.extent[1] - 0.1
        wheels = []
        for forward, right in ((1, -1), (1, 1), (-1, -1), (-1, 1)):
            hub = 100 * (
                self.centre + complex(forward * half_base, right * half_track) * self.ahead
            )
            position = (hub.real, hub.imag, 100 * self.height + 35)
            lock = _FULL_LOCK * (forward > 0)
            wheels.append([3.5, 0.25, lock, 35.0, 1500.0, 3000.0, 2.0, 17.0, 1000.0, position])
        engine = [[(0.0, 400.0), (5000.0, 400.0)], 5000.0, 1.0, 0.15, 2.0, 0.35]
        gearbox = [True, 0.5, 10.0, 4.0, [(1.0, 0.5, 0.65)]]
        chassis = [self.fmu.parameter("mass"), 0.3, (0.0, 0.0, 0.0), [(0.0, 1.0), (120.0, 1.0)]]
        return [*engine, *gearbox, *chassis, wheels, False]
