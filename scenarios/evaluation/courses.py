"""Turns the search's genes, each from 0 to 1, into the course of one road user.

Every course stays within the guard's default assumptions.
"""

import cmath
import math

import numpy as np

from scenarios.formats.scenario import Car, Pedestrian, Scenario
from scenarios.suites.street.stage import SIZES
from shields.arrays import Floats
from shields.guard.assumptions import Assumptions
from shields.road_users import KINDS

_ASSUME = Assumptions()
TOP_SPEEDS = {
    "adult": _ASSUME.adult_speed,
    "elder": _ASSUME.elder_speed,
    "child": _ASSUME.child_speed,
    "cyclist": 9.0,
    "motorcycle": 36.0,
    "car": 36.0,
    "truck": 25.0,
    "obstacle": 0.0,
}
ACCELERATION = _ASSUME.pedestrian_acceleration
_LEGS, _STEP = 4, 0.1
_HEAD_ON = 0.05  # a cosine; one who stands is assumed not to set off towards us
GENES = 3 + 3 * _LEGS


def with_road_user(scene: Scenario, genes: Floats, kind: str) -> Scenario:
    """In place of the scene's people. The genes give some legs, and a point that they pass."""
    route, legs = scene.ego.plan(), genes[3:].reshape(-1, 3)
    meeting = (0.2 + 0.5 * genes[0]) * scene.duration
    distance = min(scene.ego.cruise_speed * meeting * (0.7 + 0.4 * genes[1]), route.length)
    times = np.arange(0, scene.duration + _STEP, _STEP)
    leg_at = np.searchsorted(meeting - 3 + np.cumsum(0.3 + 1.7 * legs[:-1, 0]), times).tolist()
    velocities = _walk(legs, leg_at, kind) if kind in KINDS else _drive(legs, leg_at, kind)
    places = np.cumsum(velocities) * _STEP
    places -= places[int(meeting / _STEP)]
    left = 8 * (genes[2] - 0.5)
    if kind in KINDS:
        places += complex(*route.place(distance, left))
        track = np.column_stack([times, places.real, places.imag])
        person = Pedestrian.model_validate({"kind": kind, "track": track.round(4).tolist()})
        return scene.model_copy(update={"pedestrians": (person,)})
    points = [route.place(distance + place.real, left + place.imag) for place in places.tolist()]
    track, (length, width) = np.column_stack([times, points]), SIZES[kind]
    box = {"kind": kind, "name": f"the {kind}", "length": length, "width": width}
    other = Car.model_validate(box | {"track": track.round(5).tolist()})
    return scene.model_copy(update={"pedestrians": (), "cars": (*scene.cars, other)})


def _walk(legs: Floats, leg_at: list[int], kind: str) -> list[complex]:
    """Each leg has a velocity, to which the person turns as fast as they can."""
    wanted = [cmath.rect(TOP_SPEEDS[kind] * pace, math.tau * way) for _, pace, way in legs.tolist()]
    velocities = [wanted[0]]
    for leg in leg_at[1:]:
        change = wanted[leg] - velocities[-1]
        velocities.append(
            velocities[-1] + change * min(ACCELERATION * _STEP / (abs(change) or 1), 1)
        )
    return velocities


def _drive(legs: Floats, leg_at: list[int], kind: str) -> list[complex]:
    """Each leg has a speed. It crosses on a straight course, or follows the road and drifts."""
    speeds = [TOP_SPEEDS[kind] * max(1.2 * pace - 0.2, 0.0) for pace in legs[:, 1].tolist()]
    choice, speed, drift, velocities = float(legs[0, 2]), speeds[0], 0.0, []
    for leg in leg_at:
        waits = speed == 0 and choice > 0.5 and math.cos(2 * math.tau * choice) < -_HEAD_ON
        change = 0.0 if waits else speeds[leg] - speed
        speed += min(
            max(change, -_ASSUME.vehicle_braking * _STEP), _ASSUME.vehicle_acceleration * _STEP
        )
        if choice > 0.5:
            velocities.append(cmath.rect(speed, 2 * math.tau * choice))
            continue
        wanted, most = 3 * (legs[leg, 2] - 0.5) if leg else 0.0, _ASSUME.drift_stopping * _STEP
        drift = min(max(drift + min(max(wanted - drift, -most), most), -0.09 * speed), 0.09 * speed)
        velocities.append(complex(speed, drift))
    return velocities
