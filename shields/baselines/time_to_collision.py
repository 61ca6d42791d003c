"""When the car would first touch someone, if everyone kept their velocity."""

import math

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
_BESIDE_BOXES = 0.2  # m at the most; a person's side margin would make it brake for parked cars


def time_to_collision(
    observation: Observation,
    body: CarBody,
    speed: float,
    within: float,
    margins: tuple[float, float] = (0.0, 0.0),
) -> tuple[float, int]:
    """The time, and the index among `road_users`. `margins` enlarge the car at its ends and sides.

    Like the shield, it enlarges everyone by their uncertainty, and by more as the observation ages.
    """
    users, reach = observation.road_users, body.length + 10 + speed * min(within, _LONGEST_LOOK)
    footprints = measure_footprints(observation, users, body, min(reach, 1000.0))
    halves = body.length / 2 + margins[0], body.width / 2, float(margins[1])
    return _first_contact(
        footprints, users.kinds, users.states, float(speed), float(observation.age), halves
    )


@kernel
def _first_contact(
    footprints: Floats,
    kinds: Ints,
    states: Floats,
    speed: float,
    age: float,
    halves: tuple[float, float, float],
) -> tuple[float, int]:
    first, found = math.inf, -1
    for row in footprints:
        user, velocity = int(row[USER]), complex(row[ALONG_SPEED], -row[APPROACH])
        place = complex(row[NEAR] + row[FAR], row[INNER] + row[OUTER]) / 2 + age * velocity
        is_box, slack = kinds[user] >= CYCLIST, states[user, UNCERTAINTY] + UNSEEN_DRIFT * age
        if is_box and row[FAR] + age * row[ALONG_SPEED] < 0:  # braking is no help from behind
            continue
        along = halves[0] + (row[FAR] - row[NEAR]) / 2 + slack
        across = (
            halves[1]
            + (row[OUTER] - row[INNER]) / 2
            + slack
            + (min(halves[2], _BESIDE_BOXES) if is_box else halves[2])
        )
        enters, leaves = time_inside(place, velocity - speed, along, across)
        if max(enters, 0.0) <= leaves and max(enters, 0.0) < first:
            first, found = max(enters, 0.0), user
    return first, found
