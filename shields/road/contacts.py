"""Judges contact from the true geometry: boxes and discs, also between two ticks."""

import cmath
import math

import numpy as np

from shields.arrays import Floats, Ints
from shields.kernels import kernel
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


@kernel
def find_crashes(poses: Floats, cars: Floats, length: float, width: float) -> Ints:
    """For each other car, the tick at which the boxes first overlap, or −1."""
    hit = np.full(cars.shape[1], -1)
    for index in range(cars.shape[1]):
        for tick in range(1, len(poses)):
            before, after = cars[tick - 1, index], cars[tick, index]
            start = complex(before[0] - poses[tick - 1, 0], before[1] - poses[tick - 1, 1])
            shift = complex(after[0] - poses[tick, 0], after[1] - poses[tick, 1]) - start
            if hit[index] >= 0 or abs(start) > abs(shift) + length + after[5] + width + after[6]:
                continue
            own, other = cmath.exp(1j * poses[tick, 2]) / 2, cmath.exp(1j * after[4]) / 2
            sides = (own * length, 1j * own * width, other * after[5], 1j * other * after[6])
            tests = min(int(abs(shift) / _RESOLUTION) + 1, 10_000)
            for test in range(tests + 1):
                if not _separated(start + shift * test / tests, sides):
                    hit[index] = tick
    return hit


@kernel
def _separated(offset: complex, half_sides: tuple[complex, complex, complex, complex]) -> bool:
    for axis in half_sides:
        reach = 0.0
        for side in half_sides:
            reach += abs((side / axis).real)
        if abs((offset / axis).real) > reach:
            return True
    return False
