"""Measures pedestrians along and across the path ahead, so that a bend looks like a straight."""

import math
from dataclasses import replace

import numpy as np

from shields.arrays import Floats
from shields.kernels import all_finite, kernel
from shields.layer import CarBody, Observation
from shields.road.corridor import (
    FINEST_SPACING,
    NO_PATH,
    TANGENT_X,
    TANGENT_Y,
    X,
    Y,
    add_tangents_and_swing,
    empty_corridor,
    follow_arc,
    follow_path,
    measure_from,
)

# The columns of a projection. ACROSS is never negative, and ACROSS_SPEED is positive outwards.
PERSON, ALONG, ACROSS, ALONG_SPEED, ACROSS_SPEED = range(5)

_MOST_PASSES = 4


def project_pedestrians(
    observation: Observation, body: CarBody, reach: float, *, carry_forward: bool = True
) -> tuple[Floats, str]:
    """A row for each place where the path passes closest to someone, and any fault of the input.

    The path is followed for `reach` metres and runs straight on from there. Someone inside a
    hairpin is passed twice, and so has two rows.
    """
    projections, bad_person, path_is_finite = _project_pedestrians(
        np.ascontiguousarray(observation.pedestrians.states, np.float64),
        NO_PATH if observation.path is None else np.ascontiguousarray(observation.path, np.float64),
        float(observation.x),
        float(observation.y),
        float(observation.heading),
        float(observation.curvature),
        float(observation.age) if carry_forward else 0.0,
        float(body.length),
        float(reach),
    )
    if bad_person >= 0:
        return (
            projections,
            f"the state of {observation.pedestrians.names[bad_person]} is not finite",
        )
    if observation.may_leave_path and observation.path is not None:
        projections = np.vstack(
            [
                projections,
                project_pedestrians(
                    replace(observation, path=None), body, reach, carry_forward=carry_forward
                )[0],
            ]
        )
    return projections, "" if path_is_finite else "the path is not finite"


def centre_line(observation: Observation, behind: float, ahead: float) -> Floats:
    """Rows of distance, x, y and tangent along the path of the car's centre, which is at 0."""
    spacing = FINEST_SPACING
    pose = float(observation.x), float(observation.y), float(observation.heading)
    path = (
        NO_PATH if observation.path is None else np.ascontiguousarray(observation.path, np.float64)
    )
    corridor = np.zeros((int(ahead / spacing) + 2, 6))
    if not follow_path(corridor, path, *pose, spacing):
        follow_arc(corridor, *pose, float(observation.curvature), spacing)
    back = np.arange(-math.ceil(behind / spacing), 0)[:, None] * spacing
    points = np.vstack([pose[:2] + back * (math.cos(pose[2]), math.sin(pose[2])), corridor[:, :2]])
    tangents = np.gradient(points, axis=0)
    tangents /= np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    return np.column_stack([(np.arange(len(points)) - len(back)) * spacing, points, tangents])


@kernel
def _project_pedestrians(
    states: Floats,
    path: Floats,
    x: float,
    y: float,
    heading: float,
    curvature: float,
    age: float,
    length: float,
    reach: float,
) -> tuple[Floats, int, bool]:
    if not all_finite(path):
        return np.empty((0, 5)), -1, False
    for person in range(len(states)):
        state = states[person]
        if not math.isfinite(state[0] + state[1] + state[2] + state[3]):
            return np.empty((0, 5)), person, True

    corridor, spacing = empty_corridor(reach)
    if not follow_path(corridor, path, x, y, heading, spacing):
        follow_arc(corridor, x, y, heading, curvature, spacing)
    add_tangents_and_swing(corridor, heading, length, spacing)
    return project(corridor, states, age, heading, spacing), -1, True


@kernel
def project(corridor: Floats, states: Floats, age: float, heading: float, spacing: float) -> Floats:
    projections = np.empty((_MOST_PASSES * len(states), 5))
    count, points = 0, len(corridor)
    # A person is ahead of a point when the dot product with its tangent exceeds the point's own.
    tangents_x, tangents_y = corridor[:, TANGENT_X].copy(), corridor[:, TANGENT_Y].copy()
    own = corridor[:, X] * tangents_x + corridor[:, Y] * tangents_y
    ahead = np.empty(points + 2, np.bool_)
    ahead[0], ahead[-1] = True, False

    for person in range(len(states)):
        speed_x, speed_y = states[person, 2], states[person, 3]
        x, y = states[person, 0] + age * speed_x, states[person, 1] + age * speed_y
        for point in range(points):
            ahead[point + 1] = x * tangents_x[point] + y * tangents_y[point] >= own[point]
        passes, index_sum = 0, 0
        for index in range(points + 1):
            passed = ahead[index] & ~ahead[index + 1]
            passes += passed
            index_sum += passed * index
        # Nearly everyone is passed once, and then the branch-free loop has found where.
        index = index_sum if passes == 1 else 0
        for _ in range(min(passes, _MOST_PASSES)):
            while not (ahead[index] and not ahead[index + 1]):
                index += 1
            along, left, swing, tangent = measure_from(
                corridor, index, complex(x, y), heading, spacing
            )
            velocity = complex(speed_x, speed_y) * tangent.conjugate()
            projections[count, PERSON] = person
            projections[count, ALONG] = along
            projections[count, ACROSS] = max(abs(left) - swing, 0.0)
            projections[count, ALONG_SPEED] = velocity.real
            projections[count, ACROSS_SPEED] = velocity.imag if left >= 0 else -velocity.imag
            count += 1
            index += 1
    return projections[:count]
