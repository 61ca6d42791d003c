"""The full check of what a layer is given."""

import math

import numpy as np

from shields.arrays import Floats
from shields.kernels import all_finite, kernel
from shields.layer import Observation, find_doubt
from shields.road_users import LENGTH, WIDTH


def invalid_input(observation: Observation, requested_pedal: float, oldest: float) -> str:
    """Why no decision can rest on these inputs, or nothing if one can.

    Beyond `find_doubt`, it reads the time, and every number of the path and of the road users.
    """
    if fault := find_doubt(observation, requested_pedal, oldest):
        return fault
    if not math.isfinite(observation.time):
        return "the time is not finite"
    users, path, road = observation.road_users, observation.path, observation.road
    if not all_finite(states := np.asarray(users.states, np.float64)):
        row = int(np.isfinite(states).all(axis=1).argmin())
        return f"the state of {users.names[row]} is not finite"
    if (row := _first_negative_size(states)) < len(states):
        return f"the size of {users.names[row]} is negative"
    if path is not None and not all_finite(np.asarray(path, np.float64)):
        return "the path is not finite"
    if road is not None and path is not None:
        for side in (road.left, road.right):
            if isinstance(side, float) and not math.isnan(side):
                continue
            if np.shape(side) not in ((), (len(path),)) or np.isnan(side).any():
                return "the kerbs are not one distance, or one for each point of the path"
    return ""


@kernel
def _first_negative_size(states: Floats) -> int:
    for row in range(len(states)):
        if min(states[row, LENGTH], states[row, WIDTH]) < 0:
            return row
    return len(states)
