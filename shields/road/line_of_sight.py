"""Who can be seen from the car. Cars, trucks and obstacles block the view; nobody else does."""

import cmath

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.kernels import kernel
from shields.layer import CarBody, Observation
from shields.road.boxes import crosses_box
from shields.road_users import CAR, CYCLIST, HEADING, LENGTH, WIDTH, RoadUsers, X, Y


def sensor_of(observation: Observation, body: CarBody) -> complex:
    """The middle of the front bumper."""
    return complex(observation.x, observation.y) + cmath.rect(body.length / 2, observation.heading)


def occluders(users: RoadUsers) -> Floats:
    """The states of those who block the view."""
    return users.states[users.kinds >= CAR]


@kernel
def is_hidden(place: complex, sensor: complex, boxes: Floats) -> bool:
    for box in boxes:  # noqa: SIM110 (Numba has no generator expressions)
        if crosses_box(sensor, place, box):
            return True
    return False


@kernel
def hidden(kinds: Ints, states: Floats, sensor: complex) -> Flags:
    """A person is hidden when their centre is, and a box when its centre and all corners are."""
    found = np.zeros(len(kinds), np.bool_)
    for index in range(len(kinds)):
        state = states[index]
        centre, facing = complex(state[X], state[Y]), cmath.rect(0.5, state[HEADING])
        for point, side in enumerate((0j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)):
            if point and kinds[index] < CYCLIST:
                break
            place = centre + facing * complex(side.real * state[LENGTH], side.imag * state[WIDTH])
            found[index] = False
            for other in range(len(kinds)):
                if (
                    kinds[other] >= CAR
                    and other != index
                    and crosses_box(sensor, place, states[other])
                ):
                    found[index] = True
                    break
            if not found[index]:
                break
    return found
