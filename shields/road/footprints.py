"""Measures each road user's outline along and across the corridors that the car may sweep."""

import cmath
import math

import numpy as np

from shields.arrays import Floats, Ints
from shields.kernels import borrowing_kernel, kernel
from shields.layer import CarBody, Observation
from shields.road import path_frame
from shields.road.boxes import half_extents
from shields.road.corridor import (
    NO_PATH,
    add_tangents_and_swing,
    empty_corridor,
    first_touch,
    follow_arc,
    follow_path,
    measure_near,
    turn_change_at,
)
from shields.road.path_frame import project
from shields.road.steering import STYLES, steer_along
from shields.road_users import (
    CYCLIST,
    HEADING,
    LENGTH,
    PEDESTRIAN_RADIUS,
    UNCERTAINTY,
    VX,
    VY,
    WIDTH,
    RoadUsers,
    X,
    Y,
)

(
    USER,
    NEAR,
    FAR,
    INNER,
    OUTER,
    ALONG_SPEED,
    APPROACH,
    SIDE,
    TANGENT_X,
    TANGENT_Y,
    TURN_CHANGE,
    CONFLICT_POINT,
) = range(12)
"""The columns of a footprint.

NEAR and FAR are its ends along the corridor, from our centre. INNER and OUTER are its edges, from
the centre line towards its own SIDE (1 is left), so INNER is negative once it has crossed the line.
APPROACH is its speed towards the line. The tangent is the corridor's direction there.
TURN_CHANGE is by how many radians the path turns more just after that place than just before, or
less. CONFLICT_POINT is where the corridor first touches the strip that a crossing vehicle sweeps,
or else −∞.
"""

_COLUMNS = 12
_OUTLINE_STEP = 2.0  # m between the points of a box's outline
CROSSING_SINE = 0.35
"""Of the least angle at which a vehicle crosses the path, rather than follows it."""
_FURTHEST_CROSSING, _CLOSE = 200.0, 5.0  # m


def measure_footprints(
    observation: Observation, users: RoadUsers, body: CarBody, reach: float, path_error: float = 0.0
) -> Floats:
    """One row for each corridor and each time that it passes someone, as they were seen.

    A driver who may leave the path has a corridor for each style of steering along it.
    """
    return _footprints(
        users.kinds,
        np.ascontiguousarray(users.states, np.float64),
        NO_PATH if observation.path is None else np.ascontiguousarray(observation.path, np.float64),
        (float(observation.x), float(observation.y), float(observation.heading)),
        float(observation.speed),
        float(observation.curvature),
        bool(observation.may_leave_path),
        (float(body.length), body.width / 2 + path_error),
        float(reach),
    )


@kernel
def _footprints(
    kinds: Ints,
    states: Floats,
    path: Floats,
    pose: tuple[float, float, float],
    speed: float,
    curvature: float,
    may_leave_path: bool,
    size: tuple[float, float],
    reach: float,
) -> Floats:
    (x, y, heading), (plan, spacing) = pose, empty_corridor(reach)
    is_on_path = follow_path(plan, path, x, y, heading, spacing, may_leave_path)
    if not is_on_path:
        follow_arc(plan, x, y, heading, curvature, spacing)
    if not (is_on_path and may_leave_path):
        return _along(plan, kinds, states, heading, size, spacing)
    rows = np.empty((0, _COLUMNS))
    for style in range(len(STYLES)):
        corridor = np.zeros_like(plan)
        steer_along(corridor, plan, style, pose, speed, curvature, spacing)
        rows = np.concatenate((rows, _along(corridor, kinds, states, heading, size, spacing)))
    return rows


@kernel
def _along(
    corridor: Floats,
    kinds: Ints,
    states: Floats,
    heading: float,
    size: tuple[float, float],
    spacing: float,
) -> Floats:
    """`size` is the car's length and half its width."""
    add_tangents_and_swing(corridor, heading, size[0], spacing)
    passes = project(corridor, states, 0.0, heading, spacing)
    rows = np.empty((len(passes), _COLUMNS))
    is_in_our_lane = np.zeros(len(kinds), np.bool_)
    for index in range(len(passes)):
        user, along = int(passes[index, path_frame.PERSON]), passes[index, path_frame.ALONG]
        row = rows[index]
        row[USER], row[CONFLICT_POINT] = user, -math.inf
        _measure(row, corridor, along, states[user], 0.0, kinds[user] >= CYCLIST, heading, spacing)
        is_in_our_lane[user] |= (
            row[INNER] < 0 and abs(row[APPROACH]) < CROSSING_SINE * row[ALONG_SPEED]
        )
    for index in range(len(passes)):
        row, user = rows[index], int(rows[index, USER])
        state = states[user]
        velocity = complex(state[VX], state[VY])
        has_left = row[APPROACH] < 0 and row[INNER] > size[1] + state[UNCERTAINTY]
        if (
            kinds[user] < CYCLIST
            or has_left
            or not abs(row[APPROACH]) > CROSSING_SINE * abs(velocity)
        ):
            continue
        if is_in_our_lane[user] and row[INNER] > 0:  # they follow it, and take no short cut
            row[APPROACH] = 0.0
        elif row[INNER] > 0 and row[APPROACH] > 0:
            _measure_at_crossing(
                row, corridor, passes[index, path_frame.ALONG], state, heading, spacing
            )
        if abs(row[APPROACH]) > CROSSING_SINE * abs(velocity):
            course = velocity / abs(velocity)
            behind, beside = half_extents(
                cmath.rect(1.0, state[HEADING]) / course, state[LENGTH], state[WIDTH]
            )
            tail = complex(state[X], state[Y]) - (behind + state[UNCERTAINTY]) * course
            row[CONFLICT_POINT] = first_touch(
                corridor, spacing, tail, course, (size[1], beside + state[UNCERTAINTY])
            )
    return rows


@borrowing_kernel
def _measure(
    row: Floats,
    corridor: Floats,
    along: float,
    state: Floats,
    time: float,
    is_box: bool,
    heading: float,
    spacing: float,
) -> None:
    """Fills in the row from where the road user will be after `time`, going straight on."""
    velocity = complex(state[VX], state[VY])
    centre = complex(state[X], state[Y]) + velocity * time
    along, left, swing, tangent = measure_near(corridor, along, centre, heading, spacing)
    side, relative = 1.0 if left >= 0 else -1.0, velocity * tangent.conjugate()
    radius = 0.0 if is_box else PEDESTRIAN_RADIUS
    near = along - radius
    far = along + radius
    inner = abs(left) - swing - radius
    outer = abs(left) + swing + radius
    if is_box and abs(left) >= state[LENGTH] / 2 + _CLOSE:
        facing = cmath.rect(1.0, state[HEADING]) * tangent.conjugate()
        reach, spread = half_extents(facing, state[LENGTH], state[WIDTH])
        near, far, inner, outer = near - reach, far + reach, inner - spread, outer + spread
    elif is_box:
        beside, facing = left, cmath.rect(1.0, state[HEADING])
        steps = min(math.ceil(state[LENGTH] / _OUTLINE_STEP), 20)
        for step in range(steps + 1):
            for half_width in (-state[WIDTH] / 2, state[WIDTH] / 2):
                place = centre + facing * complex(
                    (step / max(steps, 1) - 0.5) * state[LENGTH], half_width
                )
                offset = (place - centre) * tangent.conjugate()
                station, left = along + offset.real, beside + offset.imag
                own = measure_near(corridor, along, place, heading, spacing)
                if abs(own[0] - station) < _CLOSE:  # else it is nearest to another stretch
                    station, left, swing, _ = own
                near, far = min(near, station), max(far, station)
                inner, outer = min(inner, side * left - swing), max(outer, side * left + swing)
    row[ALONG_SPEED], row[APPROACH], row[SIDE] = relative.real, -side * relative.imag, side
    row[TANGENT_X], row[TANGENT_Y] = tangent.real, tangent.imag
    is_drifting = is_box and 0 < row[APPROACH] <= abs(relative.real)
    row[TURN_CHANGE] = turn_change_at(corridor, along, spacing) if is_drifting else 0.0
    row[NEAR], row[FAR] = near - time * row[ALONG_SPEED], far - time * row[ALONG_SPEED]
    row[INNER], row[OUTER] = inner + time * row[APPROACH], outer + time * row[APPROACH]


@kernel
def _measure_at_crossing(
    row: Floats, corridor: Floats, along: float, state: Floats, heading: float, spacing: float
) -> None:
    """Measures a crossing vehicle where its course meets the path, if it does.

    On a bend, that is not where it is nearest now.
    """
    trial, time, speed = row.copy(), 0.0, math.hypot(state[VX], state[VY])
    for _ in range(6):
        to_go = trial[INNER] - time * trial[APPROACH]
        if to_go < 1.0:  # within any car's half width
            row[:] = trial
            return
        step = min(to_go - 0.9, 1e3) / max(trial[APPROACH], 1e-9)
        if (time + step) * speed > _FURTHEST_CROSSING:
            break
        for _ in range(4):  # where the path bends towards them, a step can take them over it
            _measure(trial, corridor, along, state, time + step, True, heading, spacing)
            if trial[SIDE] == row[SIDE]:
                break
            step /= 2
        time += step
        if trial[SIDE] != row[SIDE] or trial[APPROACH] <= 0:
            break
        along = trial[NEAR] + time * trial[ALONG_SPEED]
    row[APPROACH] = 0.0
