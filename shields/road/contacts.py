"""Judges contact from the true geometry: boxes and discs, also between two ticks."""

import math

import numpy as np

from shields.arrays import Floats, Ints
from shields.kernels import inlined_kernel, kernel
from shields.layer import MOVING_SPEED, PEDESTRIAN_RADIUS
from shields.road.boxes import boxes_overlap, distance_to_box, gap_between
from shields.road_users import HEADING, LENGTH, WIDTH, X, Y

_RESOLUTION = 0.01  # m of relative movement between two tests
_ROUNDING = 1e-9  # m


@kernel
def find_contacts(
    poses: Floats, speeds: Floats, people: Floats, length: float, width: float
) -> tuple[Ints, Floats, Ints]:
    """For each person: the tick of the first collision, its speed, and that of any first touch.

    `poses` has rows x, y, heading, and `people` is x, y by tick and person, or NaN while they are
    absent. No contact is tick −1. Up to `MOVING_SPEED`, contact is a collision only if the car has
    made more of it than the person.
    """
    count = people.shape[1]
    hit, impact_speed, touched = np.full(count, -1), np.zeros(count), np.full(count, -1)
    # How much further the car has pressed into a contact than the person; NaN while they are apart.
    blame = np.full(count, np.nan)
    for tick in range(1, len(poses)):
        before, after = poses[tick - 1], poses[tick]
        turn = (after[2] - before[2] + math.pi) % math.tau - math.pi
        move = complex(after[0] - before[0], after[1] - before[1])
        sweep = abs(move) + abs(turn) * length
        for person in range(count):
            start, shift = _relative_move(poses, people, tick, person)
            movement = sweep + abs(shift)
            if hit[person] >= 0 or not abs(start) <= length + width + movement:
                blame[person] = np.nan
                continue
            tests, gap = min(int(movement / _RESOLUTION) + 1, 10_000), math.nan
            for test in range(tests + 1):
                share = test / tests
                place, heading = start + share * shift, before[2] + share * turn
                last_gap, gap = gap, distance_to_box(place, heading, length, width)
                if gap > PEDESTRIAN_RADIUS:
                    blame[person] = np.nan
                    continue
                if touched[person] < 0:
                    touched[person] = tick
                if math.isnan(blame[person]):  # a contact from before we saw them is not ours
                    blame[person] = 0.0 if test else gap - PEDESTRIAN_RADIUS
                if test:
                    had_stood = distance_to_box(
                        place - (shift + move) / tests, heading, length, width
                    )
                    blame[person] += last_gap - had_stood - max(had_stood - gap, 0.0)
                speed = abs(speeds[tick - 1] + share * (speeds[tick] - speeds[tick - 1]))
                if speed > MOVING_SPEED or blame[person] > _ROUNDING:
                    hit[person], impact_speed[person] = tick, speed
                    break
    return hit, impact_speed, touched


@kernel
def find_crashes(poses: Floats, cars: Floats, length: float, width: float) -> Ints:
    """For each other box, the tick at which it first overlaps ours, or −1."""
    hit = np.full(cars.shape[1], -1)
    for index in range(cars.shape[1]):
        for tick in range(1, len(poses)):
            box = cars[tick, index]
            start, shift = _relative_move(poses, cars, tick, index)
            if not abs(start) <= abs(shift) + length + box[LENGTH] + width + box[WIDTH]:
                continue
            own, other = (poses[tick, 2], length, width), (box[HEADING], box[LENGTH], box[WIDTH])
            tests = min(int(abs(shift) / _RESOLUTION) + 1, 10_000)
            for test in range(tests + 1):
                if boxes_overlap(start + shift * test / tests, own, other):
                    hit[index] = tick
            if hit[index] >= 0:
                break
    return hit


@kernel
def least_gaps(poses: Floats, others: Floats, length: float, width: float) -> Floats:
    """For each person or each box, the least distance from our box; infinite if never there."""
    gaps = np.full(others.shape[1], np.inf)
    for tick, index in np.ndindex(others.shape[:2]):
        state, own = others[tick, index], (poses[tick, 2], length, width)
        offset = complex(state[X] - poses[tick, 0], state[Y] - poses[tick, 1])
        if math.isnan(offset.real):
            continue
        if len(state) > HEADING:
            gap = gap_between(offset, own, (state[HEADING], state[LENGTH], state[WIDTH]))
        else:
            gap = max(distance_to_box(offset, *own) - PEDESTRIAN_RADIUS, 0.0)
        gaps[index] = min(gaps[index], gap)
    return gaps


@inlined_kernel
def _relative_move(poses: Floats, others: Floats, tick: int, index: int) -> tuple[complex, complex]:
    """Where someone was from our centre a tick before, and how that changed. NaN if absent."""
    end = complex(others[tick, index, X] - poses[tick, 0], others[tick, index, Y] - poses[tick, 1])
    before, pose = others[tick - 1, index], poses[tick - 1]
    start = end if math.isnan(before[X]) else complex(before[X] - pose[0], before[Y] - pose[1])
    return start, end - start
