"""Measures pedestrians along and across the path ahead, so that a bend looks like a straight."""

import math
from dataclasses import replace

import numpy as np

from shields.arrays import Floats
from shields.kernels import kernel
from shields.layer import CarBody, Observation

# The columns of a sighting. ACROSS is never negative, and ACROSS_SPEED is positive outwards.
PERSON, ALONG, ACROSS, ALONG_SPEED, ACROSS_SPEED = range(5)

# The columns of the corridor. The swings say how far the body strays beside the centre's line.
_X, _Y, _TANGENT_X, _TANGENT_Y, _SWING_LEFT, _SWING_RIGHT = range(6)

_NO_PATH = np.empty((0, 2))
_FINEST_SPACING = 0.5
_MOST_POINTS = 96
_REAR_AXLE = 0.3  # behind the centre, as a share of the length
_REJOIN_DISTANCE = 8.0  # a car beside its path is taken to rejoin it within this distance
_FURTHEST_OFF_PATH = 2.0
_LEAST_ALIGNMENT = 0.7  # the cosine of about 45 degrees
_MOST_SIGHTINGS_EACH = 4


def sight(
    observation: Observation, body: CarBody, reach: float, *, carry_forward: bool = True
) -> tuple[Floats, str]:
    """One row for each place where the path passes closest to someone, and any cause for doubt.

    The path is followed for `reach` metres and runs straight on from there. Someone inside a
    hairpin is passed twice, and so has two rows.
    """
    seen = observation
    sightings, bad_person, path_is_finite = _sight(
        np.ascontiguousarray(seen.pedestrians.states, np.float64),
        _NO_PATH if seen.path is None else np.ascontiguousarray(seen.path, np.float64),
        float(seen.x),
        float(seen.y),
        float(seen.heading),
        float(seen.curvature),
        float(seen.age) if carry_forward else 0.0,
        float(body.length),
        float(reach),
    )
    if bad_person >= 0:
        return sightings, f"the state of {seen.pedestrians.names[bad_person]} is not finite"
    if seen.may_leave_path and seen.path is not None:
        sightings = np.vstack(
            [
                sightings,
                sight(replace(seen, path=None), body, reach, carry_forward=carry_forward)[0],
            ]
        )
    return sightings, "" if path_is_finite else "the path is not finite"


def centre_line(observation: Observation, behind: float, ahead: float) -> Floats:
    """Rows of distance, x, y and tangent along the path of the car's centre, which is at 0."""
    seen, spacing = observation, _FINEST_SPACING
    pose = float(seen.x), float(seen.y), float(seen.heading)
    path = _NO_PATH if seen.path is None else np.ascontiguousarray(seen.path, np.float64)
    corridor = np.zeros((int(ahead / spacing) + 2, 6))
    if not _follow_path(corridor, path, *pose, spacing):
        _follow_arc(corridor, *pose, float(seen.curvature), spacing)
    back = np.arange(-math.ceil(behind / spacing), 0)[:, None] * spacing
    points = np.vstack([pose[:2] + back * (math.cos(pose[2]), math.sin(pose[2])), corridor[:, :2]])
    tangents = np.gradient(points, axis=0)
    tangents /= np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    return np.column_stack([(np.arange(len(points)) - len(back)) * spacing, points, tangents])


@kernel
def _sight(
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
    if not math.isfinite(path.sum()):
        return np.empty((0, 5)), -1, False
    for person in range(len(states)):
        state = states[person]
        if not math.isfinite(state[0] + state[1] + state[2] + state[3]):
            return np.empty((0, 5)), person, True

    spacing = max(_FINEST_SPACING, reach / _MOST_POINTS)
    corridor = np.zeros((int(reach / spacing) + 3, 6))
    if not _follow_path(corridor, path, x, y, heading, spacing):
        _follow_arc(corridor, x, y, heading, curvature, spacing)
    _add_tangents_and_swing(corridor, heading, length, spacing)
    return _project(corridor, states, age, heading, spacing), -1, True


@kernel
def _follow_arc(
    corridor: Floats, x: float, y: float, heading: float, curvature: float, spacing: float
) -> None:
    turned = 0.0
    for point in range(len(corridor)):
        corridor[point, _X], corridor[point, _Y] = x, y
        # No driver holds the wheel for a full circle; after half of one the path runs straight.
        turn = curvature * spacing if abs(turned) < math.pi else 0.0
        x += spacing * math.cos(heading + turned + turn / 2)
        y += spacing * math.sin(heading + turned + turn / 2)
        turned += turn


@kernel
def _follow_path(
    corridor: Floats, path: Floats, x: float, y: float, heading: float, spacing: float
) -> bool:
    """Fill in evenly spaced points from the car onwards. False if the car is not on the path."""
    segment, along, nearest = -1, 0.0, _FURTHEST_OFF_PATH
    for index in range(len(path) - 1):
        size, tangent_x, tangent_y = _direction(path, index)
        to_x, to_y = x - path[index, 0], y - path[index, 1]
        foot = min(to_x * tangent_x + to_y * tangent_y, size)
        if index > 0:  # a planner's first point may lie a little ahead of the car
            foot = max(foot, 0.0)
        distance = math.hypot(to_x - foot * tangent_x, to_y - foot * tangent_y)
        alignment = tangent_x * math.cos(heading) + tangent_y * math.sin(heading)
        if distance <= nearest and alignment > _LEAST_ALIGNMENT:
            segment, along, nearest = index, foot, distance
        elif segment >= 0 and size > 0:
            break  # the first pass counts; a route may come by here again
    if segment < 0:
        return False

    size, tangent_x, tangent_y = _direction(path, segment)
    base_x, base_y = path[segment, 0], path[segment, 1]
    off_x, off_y = x - base_x - along * tangent_x, y - base_y - along * tangent_y
    for point in range(len(corridor)):
        while along > size and segment < len(path) - 2:
            segment += 1
            next_size, next_x, next_y = _direction(path, segment)
            if next_size > 0:
                along -= size
                size, tangent_x, tangent_y = next_size, next_x, next_y
                base_x, base_y = path[segment, 0], path[segment, 1]
        off_share = max(0.0, 1 - point * spacing / _REJOIN_DISTANCE)
        corridor[point, _X] = base_x + along * tangent_x + off_share * off_x
        corridor[point, _Y] = base_y + along * tangent_y + off_share * off_y
        along += spacing
    return True


@kernel
def _direction(points: Floats, index: int) -> tuple[float, float, float]:
    """The length and the unit vector of the segment that starts at `index`."""
    dx, dy = points[index + 1, 0] - points[index, 0], points[index + 1, 1] - points[index, 1]
    size = math.sqrt(dx * dx + dy * dy)
    return (size, dx / size, dy / size) if size > 1e-9 else (0.0, 0.0, 0.0)


@kernel
def _add_tangents_and_swing(
    corridor: Floats, heading: float, length: float, spacing: float
) -> None:
    """On a bend the nose swings out and the flank cuts in, as the rear axle trails the centre."""
    last = len(corridor) - 1
    for point in range(last + 1):
        _, tangent_x, tangent_y = _direction(corridor, min(point, last - 1))
        corridor[point, _TANGENT_X], corridor[point, _TANGENT_Y] = tangent_x, tangent_y

    axis_x, axis_y = math.cos(heading), math.sin(heading)
    trail = _REAR_AXLE * length
    for point in range(last + 1):
        if point > 0:
            axis_x = trail * axis_x + corridor[point, _X] - corridor[point - 1, _X]
            axis_y = trail * axis_y + corridor[point, _Y] - corridor[point - 1, _Y]
            size = max(math.sqrt(axis_x * axis_x + axis_y * axis_y), 1e-9)
            axis_x, axis_y = axis_x / size, axis_y / size
        # The present pose is measured all along the body; later ones, where it strays most.
        stations = math.ceil(length / 2 / spacing) + 2 if point == 0 else 4
        for index in range(stations):
            station = (-length / 2, -trail, length / 4, length / 2)[index % 4]
            if point == 0:
                station = index * spacing
            beside = point + round(station / spacing)
            if 0 <= beside <= last:
                to_x = corridor[point, _X] + station * axis_x - corridor[beside, _X]
                to_y = corridor[point, _Y] + station * axis_y - corridor[beside, _Y]
                left = to_y * corridor[beside, _TANGENT_X] - to_x * corridor[beside, _TANGENT_Y]
                corridor[beside, _SWING_LEFT] = max(corridor[beside, _SWING_LEFT], left)
                corridor[beside, _SWING_RIGHT] = max(corridor[beside, _SWING_RIGHT], -left)


@kernel
def _project(
    corridor: Floats, states: Floats, age: float, heading: float, spacing: float
) -> Floats:
    sightings = np.empty((_MOST_SIGHTINGS_EACH * len(states), 5))
    count, points = 0, len(corridor)
    # A person is ahead of a point when the dot product with its tangent exceeds the point's own.
    tangents_x, tangents_y = corridor[:, _TANGENT_X].copy(), corridor[:, _TANGENT_Y].copy()
    own = corridor[:, _X] * tangents_x + corridor[:, _Y] * tangents_y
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
        for _ in range(min(passes, _MOST_SIGHTINGS_EACH)):
            while not (ahead[index] and not ahead[index + 1]):
                index += 1
            point = max(index - 1, 0)
            tangent_x, tangent_y = tangents_x[point], tangents_y[point]
            if index == 0:  # behind the centre, the body itself is the path
                tangent_x, tangent_y = math.cos(heading), math.sin(heading)
            to_x, to_y = x - corridor[point, _X], y - corridor[point, _Y]
            forward, left = to_x * tangent_x + to_y * tangent_y, to_y * tangent_x - to_x * tangent_y
            if 0 < index < points and forward > spacing:  # in the wedge outside a corner
                left = math.copysign(math.hypot(left, forward - spacing), left)
                forward = spacing
            side, swing = (1.0, _SWING_LEFT) if left >= 0 else (-1.0, _SWING_RIGHT)
            here, onwards = corridor[point, swing], corridor[min(point + 1, points - 1), swing]
            widest = here + (onwards - here) * min(max(forward / spacing, 0.0), 1.0)
            sightings[count, PERSON] = person
            sightings[count, ALONG] = point * spacing + forward
            sightings[count, ACROSS] = max(abs(left) - widest, 0.0)
            sightings[count, ALONG_SPEED] = speed_x * tangent_x + speed_y * tangent_y
            sightings[count, ACROSS_SPEED] = side * (speed_y * tangent_x - speed_x * tangent_y)
            count += 1
            index += 1
    return sightings[:count]
