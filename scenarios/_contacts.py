"""Judges contact from the true geometry: a box and a disc, also between two ticks."""

import math

import numpy as np

from shields._kernels import kernel
from shields._types import Floats, Ints
from shields.layer import MOVING_SPEED, PEDESTRIAN_RADIUS

_RESOLUTION = 0.01  # m of relative movement between two tests


@kernel
def find_contacts(
    poses: Floats, speeds: Floats, people: Floats, length: float, width: float
) -> tuple[Ints, Floats, Ints]:
    """For each person: the tick of the first collision, its speed, and that of any first touch.

    `poses` has rows x, y, heading, and `people` is x, y by tick and person. No contact is tick −1.
    """
    count = people.shape[1]
    hit, impact_speed, touched = np.full(count, -1), np.zeros(count), np.full(count, -1)
    for tick in range(1, len(poses)):
        before, after = poses[tick - 1], poses[tick]
        turn = (after[2] - before[2] + math.pi) % math.tau - math.pi
        sweep = math.hypot(after[0] - before[0], after[1] - before[1]) + abs(turn) * length
        for person in range(count):
            x, y = people[tick - 1, person, 0] - before[0], people[tick - 1, person, 1] - before[1]
            dx = people[tick, person, 0] - after[0] - x
            dy = people[tick, person, 1] - after[1] - y
            movement = sweep + math.hypot(dx, dy)
            if hit[person] >= 0 or math.hypot(x, y) > length + width + movement:
                continue
            tests = min(int(movement / _RESOLUTION) + 1, 10_000)
            for test in range(tests + 1):
                share = test / tests
                heading = before[2] + share * turn
                if _gap(x + share * dx, y + share * dy, heading, length, width) > 0:
                    continue
                if touched[person] < 0:
                    touched[person] = tick
                speed = abs(speeds[tick - 1] + share * (speeds[tick] - speeds[tick - 1]))
                if speed > MOVING_SPEED:
                    hit[person], impact_speed[person] = tick, speed
                    break
    return hit, impact_speed, touched


@kernel
def _gap(x: float, y: float, heading: float, length: float, width: float) -> float:
    """Between the box and the disc whose centre is at (x, y) from the box's."""
    cos, sin = math.cos(heading), math.sin(heading)
    along = max(abs(x * cos + y * sin) - length / 2, 0.0)
    across = max(abs(y * cos - x * sin) - width / 2, 0.0)
    return math.hypot(along, across) - PEDESTRIAN_RADIUS
