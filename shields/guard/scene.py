"""Turns what is seen of each road user into the numbers that the guard checks."""

import math
from typing import Final

import numpy as np

from shields.arrays import Floats, Ints, Vectors
from shields.guard.assumptions import Assumptions
from shields.guard.check import Ego, Other, top_speed_of
from shields.kernels import borrowing_kernel, kernel
from shields.layer import TICK, Road
from shields.perception.trends import averaging_time
from shields.road.footprints import (
    ALONG_SPEED,
    APPROACH,
    CONFLICT_POINT,
    CROSSING_SINE,
    FAR,
    INNER,
    NEAR,
    OUTER,
    SIDE,
    TANGENT_X,
    TANGENT_Y,
    TURN_CHANGE,
    USER,
)
from shields.road_users import CYCLIST, UNCERTAINTY, VX, VY, RoadUsers

Scene = tuple[Floats, Ints, Floats, Vectors, Vectors, float, float, Ints]
"""A plain tuple, as Numba takes a named one more slowly. It holds the footprints; the road users'
kinds, states, accelerations, and velocities less their average ones; our heading; how old the
observation may be; and each one's right of way."""
FOOTPRINTS: Final = 0
STATES: Final = 2
_ACCELERATIONS: Final = 3
_DEVIATIONS: Final = 4
_ROLES: Final = 7

_FIELDS = len(Other._fields)
_UNKNOWN = np.empty(0, np.int64)
_HAS_PRIORITY, _KEEPS_APART = 1, 2
_UNEVEN_PACE = 0.1  # of their usual speed, by which a walker's varies from step to step
_ONCOMING = -0.7  # the cosine of their course to our heading


def roles_of(road: Road | None, users: RoadUsers) -> Ints:
    if not road or road.priority is None:
        return _UNKNOWN
    first, apart = road.priority, road.apart
    roles = [
        _HAS_PRIORITY if name in first else _KEEPS_APART * (name in apart) for name in users.names
    ]
    return np.array(roles, np.int64)


@kernel
def describe_all(scene: Scene, ego: Ego, assume: Assumptions) -> Floats:
    """A row of `Other` for each footprint, which `other_in` reads. No pedal changes it."""
    table = np.empty((len(scene[FOOTPRINTS]), _FIELDS))
    _fill(table, scene, ego, assume)
    return table


@borrowing_kernel
def _fill(table: Floats, scene: Scene, ego: Ego, assume: Assumptions) -> None:
    for row in range(len(table)):
        other = describe(scene, row, ego, assume)
        for column, value in enumerate(
            (*other[:8], 1.0 * other.is_person, 1.0 * other.has_priority, *other[10:])
        ):
            table[row, column] = value


@borrowing_kernel
def other_in(table: Floats, row: int) -> Other:
    own = table[row]
    return Other(
        own[0],
        own[1],
        own[2],
        own[3],
        own[4],
        own[5],
        own[6],
        own[7],
        own[8] > 0,
        own[9] > 0,
        own[10],
        own[11],
        own[12],
        own[13],
    )


@borrowing_kernel
def describe(scene: Scene, row: int, ego: Ego, assume: Assumptions) -> Other:
    footprints, kinds, states, _, _, heading, age, roles = scene
    user = int(footprints[row, USER])
    along_speed = footprints[row, ALONG_SPEED]
    approach = footprints[row, APPROACH]
    kind = kinds[user]
    velocity = complex(states[user, VX], states[user, VY])
    slack = states[user, UNCERTAINTY]
    speed, is_person = math.sqrt(velocity.real**2 + velocity.imag**2), kind < CYCLIST
    gap = footprints[row, INNER] - ego.half_width - slack
    is_oncoming = (
        not is_person
        and approach > CROSSING_SINE * speed
        and (
            velocity.real * math.cos(heading) + velocity.imag * math.sin(heading)
            < _ONCOMING * speed
        )
    )
    near = footprints[row, NEAR] - slack
    # Once the car cannot stop short of their way, giving way would only leave it standing there.
    can_give_way = ego.shortest_stop <= max(near, footprints[row, CONFLICT_POINT]) - ego.half_length
    return Other(
        near=near,
        far=footprints[row, FAR] + slack,
        gap=gap,
        distance_to_clear=footprints[row, OUTER] + ego.half_width + slack if approach > 0 else -gap,
        along_speed=along_speed,
        approach=approach,
        approach_acceleration=_dart(scene, row, velocity, assume)
        if is_person
        else -footprints[row, SIDE] * in_path_frame(scene, row, scene[_ACCELERATIONS]).imag,
        top_speed=top_speed_of(kind, assume) if is_person else 0.0,
        is_person=is_person,
        has_priority=can_give_way and (roles[user] == _HAS_PRIORITY if len(roles) else is_oncoming),
        age=age,
        conflict_point=footprints[row, CONFLICT_POINT],
        lasting_approach=approach if is_person else _lasting_approach(scene, row, velocity),
        along_acceleration=in_path_frame(scene, row, scene[_ACCELERATIONS]).real,
    )


@borrowing_kernel
def _dart(scene: Scene, row: int, velocity: complex, assume: Assumptions) -> float:
    """A person's acceleration towards the path, without what is only jitter or a turn."""
    footprints, user = scene[FOOTPRINTS], int(scene[FOOTPRINTS][row, USER])
    towards = -footprints[row, SIDE] * in_path_frame(scene, row, scene[_ACCELERATIONS]).imag
    if towards <= 0:
        return float(towards)
    approach, speed = footprints[row, APPROACH], abs(velocity)
    gained = min(
        approach, -footprints[row, SIDE] * in_path_frame(scene, row, scene[_DEVIATIONS]).imag
    )
    gained -= _UNEVEN_PACE * abs(velocity - scene[_DEVIATIONS][user])
    faster = max((scene[_ACCELERATIONS][user] * velocity.conjugate()).real / max(speed, 1e-9), 0.0)
    return float(
        min(
            towards,
            max(gained, 0.0) / (averaging_time(scene[STATES][user, UNCERTAINTY]) + TICK),
            faster + (speed - approach) / max(assume.dart_time, 1e-9),
        )
    )


@borrowing_kernel
def _lasting_approach(scene: Scene, row: int, velocity: complex) -> float:
    """A vehicle's speed towards the path, without the part that only comes from a bend.

    Where lanes bend, a vehicle that keeps to its own lane points at ours for a moment.
    """
    footprints, user, roles = scene[FOOTPRINTS], int(scene[FOOTPRINTS][row, USER]), scene[_ROLES]
    approach, along_speed = float(footprints[row, APPROACH]), footprints[row, ALONG_SPEED]
    if approach <= 0 or (len(roles) > 0 and roles[user] == _KEEPS_APART):
        return 0.0
    if approach > abs(along_speed):  # it crosses
        return approach
    speed, usual = abs(velocity), velocity - scene[_DEVIATIONS][user]
    if along_speed < 0 and abs(usual) > 0:  # braking hardly helps against oncoming traffic
        course = (
            usual / abs(usual) * complex(footprints[row, TANGENT_X], -footprints[row, TANGENT_Y])
        )
        approach = min(approach, -footprints[row, SIDE] * course.imag * speed)
    return float(approach - footprints[row, TURN_CHANGE] * speed)


@borrowing_kernel
def in_path_frame(scene: Scene, row: int, vectors: Vectors) -> complex:
    """A road user's vector, along the path and to its left."""
    footprints, user = scene[FOOTPRINTS], int(scene[FOOTPRINTS][row, USER])
    return complex(vectors[user]) * complex(footprints[row, TANGENT_X], -footprints[row, TANGENT_Y])
