"""A CARLA vehicle in our terms. CARLA's y points right and its angles are degrees; ours do not."""

import math
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.client.boxes import plausible_box
from shields.layer import CarBody
from shields.road_users import CAR

_USUAL_LOCK = 70.0  # degrees
_MPH = 0.44704  # m/s


class CarState(NamedTuple):
    """Of the centre of the car's box, in the world's right-handed frame."""

    x: float
    y: float
    ground: float
    heading: float
    pitch: float
    """Positive with the nose up."""
    speed: float
    """Negative when the car moves backwards."""


class CarlaCar:
    """A vehicle's box and steering geometry. They are read once, as each read blocks."""

    def __init__(self, vehicle: Any) -> None:
        self.id: int = vehicle.id
        box, physics = plausible_box(vehicle.bounding_box, CAR), vehicle.get_physics_control()
        self.body = CarBody(round(box.length, 4), round(box.width, 4))
        self.offset = box.offset
        """From the actor's origin to the centre of its box, ahead and to the left."""
        wheels = physics.wheels
        # CARLA 0.10 has other physics, whose steering curve is in miles per hour.
        is_chaos = bool(wheels) and hasattr(wheels[0], "affected_by_steering")
        locks = [
            each.max_steer_angle for each in wheels if not is_chaos or each.affected_by_steering
        ]
        self._full_lock = math.radians(max(locks, default=0) or _USUAL_LOCK)
        # Wheel positions are in centimetres; the last but one is on the left, like the first.
        hubs = [wheel.location if is_chaos else wheel.position for wheel in wheels]
        wheelbase = hubs[0].distance(hubs[-2]) / 100 if hubs[1:] else 0.0
        plausible = 0.3 * self.body.length < wheelbase < self.body.length
        self.wheelbase: float = wheelbase if plausible else 0.6 * self.body.length
        unit = _MPH if is_chaos else 1 / 3.6
        self._curve_speeds = [point.x * unit for point in physics.steering_curve] or [0.0]
        self._curve_shares = [point.y for point in physics.steering_curve] or [1.0]

    def state(self, snapshot: Any) -> CarState | None:
        """None if the car is not in the snapshot: it is gone, or has only just spawned."""
        actor = snapshot.find(self.id)
        if actor is None:
            return None
        transform, velocity = actor.get_transform(), actor.get_velocity()
        location, rotation = transform.location, transform.rotation
        heading, pitch = -math.radians(rotation.yaw), math.radians(rotation.pitch)
        ahead = complex(math.cos(heading), math.sin(heading))
        centre = complex(location.x, -location.y) + self.offset * ahead
        # Over the ground only, or a car that drops from its spawn point would seem to drive.
        speed = math.hypot(velocity.x, velocity.y) / max(math.cos(pitch), 0.5)
        forwards = velocity.x * ahead.real - velocity.y * ahead.imag
        speed = speed if forwards >= 0 else -speed
        return CarState(centre.real, centre.imag, location.z, heading, pitch, speed)

    def wheel_angle(self, steer: float, speed: float) -> float:
        """The front wheels' angle, positive to the left, for CARLA's steer from −1 to 1."""
        return -steer * self._lock(speed)

    def steer(self, wheel_angle: float, speed: float) -> float:
        return min(max(-wheel_angle / self._lock(speed), -1.0), 1.0)

    def _lock(self, speed: float) -> float:
        share = float(np.interp(abs(speed), self._curve_speeds, self._curve_shares))
        return max(self._full_lock * share, 1e-3)


def pedal_of(control: Any) -> float:
    """One signed pedal. The brake wins over the throttle, and NaN in either stays NaN."""
    throttle, brake = float(control.throttle), float(control.brake)
    if math.isnan(throttle) or math.isnan(brake):
        return math.nan
    return -min(brake, 1.0) if brake > 0 else min(max(throttle, 0.0), 1.0)
