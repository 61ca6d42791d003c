"""When the car would first touch someone, if everyone kept their velocity."""

import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats, Ints
from shields.kernels import kernel
from shields.layer import CarBody, Observation
from shields.pedestrian.places import UNSEEN_DRIFT
from shields.road.boxes import time_inside
from shields.road.footprints import (
    ALONG_SPEED,
    APPROACH,
    FAR,
    INNER,
    NEAR,
    OUTER,
    USER,
    measure_footprints,
)
from shields.road_users import CYCLIST, UNCERTAINTY

_LONGEST_LOOK = 10.0


class Course(NamedTuple):
    """Someone whom the car would touch."""

    user: int
    """The index among `road_users`."""
    time: float
    gap: float
    """From the bumper to their near end, along the path."""
    along_speed: float


class Margins(NamedTuple):
    """By how many metres the car is enlarged."""

    ends: float = 0.0
    beside_people: float = 0.0
    beside_boxes: float = 0.0


_NO_MARGINS = Margins()


def time_to_collision(
    observation: Observation,
    body: CarBody,
    speed: float,
    within: float,
    margins: Margins = _NO_MARGINS,
) -> tuple[float, int]:
    """The time of the first of the `collision_courses`, and its index among `road_users`."""
    courses = collision_courses(observation, body, speed, within, margins)
    return min(((each.time, each.user) for each in courses), default=(math.inf, -1))


def collision_courses(
    observation: Observation, body: CarBody, speed: float, within: float, margins: Margins
) -> list[Course]:
    """All that lead to contact `within` so many seconds, and perhaps some later ones.

    Like the shield, it enlarges everyone by their uncertainty, and by more as the observation ages.
    """
    users, reach = observation.road_users, body.length + 10 + speed * min(within, _LONGEST_LOOK)
    footprints = measure_footprints(observation, users, body, min(reach, 1000.0))
    halves = (
        body.length / 2 + margins.ends,
        body.width / 2 + margins.beside_people,
        body.width / 2 + margins.beside_boxes,
    )
    rows = _courses(
        footprints, users.kinds, users.states, float(speed), float(observation.age), halves
    )
    return [Course(int(user), *rest) for user, *rest in rows.tolist()]


@kernel
def _courses(
    footprints: Floats,
    kinds: Ints,
    states: Floats,
    speed: float,
    age: float,
    halves: tuple[float, float, float],
) -> Floats:
    half_length, beside_people, beside_boxes = halves
    courses, count = np.empty((len(footprints), 4)), 0
    for row in footprints:
        user, velocity = int(row[USER]), complex(row[ALONG_SPEED], -row[APPROACH])
        place = complex(row[NEAR] + row[FAR], row[INNER] + row[OUTER]) / 2 + age * velocity
        is_box, slack = kinds[user] >= CYCLIST, states[user, UNCERTAINTY] + UNSEEN_DRIFT * age
        if is_box and row[FAR] + age * row[ALONG_SPEED] < 0:  # braking is no help from behind
            continue
        along = half_length + (row[FAR] - row[NEAR]) / 2 + slack
        across = (beside_boxes if is_box else beside_people) + (row[OUTER] - row[INNER]) / 2 + slack
        enters, leaves = time_inside(place, velocity - speed, along, across)
        if max(enters, 0.0) <= leaves and enters < math.inf:
            courses[count] = float(user), max(enters, 0.0), place.real - along, velocity.real
            count += 1
    return courses[:count]
