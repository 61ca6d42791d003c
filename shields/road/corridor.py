"""The ground that the car will sweep, as evenly spaced points of its centre's path."""

import cmath
import math

import numpy as np

from shields.arrays import Floats
from shields.kernels import borrowing_kernel, kernel

# The columns of the corridor. The swings say how far the body strays beside the centre's line.
X, Y, TANGENT_X, TANGENT_Y, SWING_LEFT, SWING_RIGHT = range(6)

NO_PATH = np.empty((0, 2))
FINEST_SPACING = 0.5
_MOST_POINTS = 96
_REAR_AXLE = 0.3  # behind the centre, as a share of the length
_REJOIN_DISTANCE = 8.0  # a car beside its path is taken to rejoin it within this distance
_TURN_LENGTH = 6.0  # m by which the bends of two lanes side by side may differ
_FURTHEST_OFF_PATH, _SAME_POINT = 2.0, 0.1  # m
_LEAST_ALIGNMENT = 0.7  # the cosine of about 45 degrees


@kernel
def empty_corridor(reach: float) -> tuple[Floats, float]:
    """An array for a corridor of this length, and the spacing of its points."""
    spacing = max(FINEST_SPACING, reach / _MOST_POINTS)
    return np.zeros((int(reach / spacing) + 3, 6)), spacing


@kernel
def follow_arc(
    corridor: Floats, x: float, y: float, heading: float, curvature: float, spacing: float
) -> None:
    turned = 0.0
    for point in range(len(corridor)):
        corridor[point, X], corridor[point, Y] = x, y
        # No driver holds the wheel for a full circle; after half of one the path runs straight.
        turn = curvature * spacing if abs(turned) < math.pi else 0.0
        x += spacing * math.cos(heading + turned + turn / 2)
        y += spacing * math.sin(heading + turned + turn / 2)
        turned += turn


@kernel
def follow_path(
    corridor: Floats,
    path: Floats,
    x: float,
    y: float,
    heading: float,
    spacing: float,
    is_loose: bool = False,
) -> bool:
    """Fill in evenly spaced points from the car onwards. False if the car is not on the path.

    For a car that follows it loosely, they are the path's own, from the one next to the car.
    """
    # The path runs straight on past its end. A last point that is all but repeated must not aim it.
    end = len(path) - 1
    while end > 1 and _distance(path, end - 1, -1) < _SAME_POINT:
        end -= 1
    path = path[: end + 1]
    segment, along, nearest = -1, 0.0, _FURTHEST_OFF_PATH * (2 if is_loose else 1)
    least_alignment = 0.0 if is_loose else _LEAST_ALIGNMENT
    for index in range(len(path) - 1):
        size, tangent_x, tangent_y = _direction(path, index)
        to_x, to_y = x - path[index, 0], y - path[index, 1]
        foot = min(to_x * tangent_x + to_y * tangent_y, size)
        if index > 0:  # a planner's first point may lie a little ahead of the car
            foot = max(foot, 0.0)
        distance = math.hypot(to_x - foot * tangent_x, to_y - foot * tangent_y)
        alignment = tangent_x * math.cos(heading) + tangent_y * math.sin(heading)
        if distance <= nearest and alignment > least_alignment:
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
        off_share = 0.0 if is_loose else max(0.0, 1 - point * spacing / _REJOIN_DISTANCE)
        corridor[point, X] = base_x + along * tangent_x + off_share * off_x
        corridor[point, Y] = base_y + along * tangent_y + off_share * off_y
        along += spacing
    return True


@borrowing_kernel
def _distance(points: Floats, one: int, other: int) -> float:
    return math.hypot(points[one, 0] - points[other, 0], points[one, 1] - points[other, 1])


@borrowing_kernel
def _direction(points: Floats, index: int) -> tuple[float, float, float]:
    """The length and the unit vector of the segment that starts at `index`."""
    dx, dy = points[index + 1, 0] - points[index, 0], points[index + 1, 1] - points[index, 1]
    size = math.sqrt(dx * dx + dy * dy)
    return (size, dx / size, dy / size) if size > 1e-9 else (0.0, 0.0, 0.0)


@kernel
def add_tangents_and_swing(corridor: Floats, heading: float, length: float, spacing: float) -> None:
    """Fills in each point's direction, and the body's off-tracking to each side.

    On a bend the nose swings out and the flank cuts in, as the rear axle trails the centre.
    """
    last = len(corridor) - 1
    for point in range(last + 1):
        _, tangent_x, tangent_y = _direction(corridor, min(point, last - 1))
        corridor[point, TANGENT_X], corridor[point, TANGENT_Y] = tangent_x, tangent_y

    axis_x, axis_y = math.cos(heading), math.sin(heading)
    trail = _REAR_AXLE * length
    for point in range(last + 1):
        if point > 0:
            axis_x = trail * axis_x + corridor[point, X] - corridor[point - 1, X]
            axis_y = trail * axis_y + corridor[point, Y] - corridor[point - 1, Y]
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
                to_x = corridor[point, X] + station * axis_x - corridor[beside, X]
                to_y = corridor[point, Y] + station * axis_y - corridor[beside, Y]
                left = to_y * corridor[beside, TANGENT_X] - to_x * corridor[beside, TANGENT_Y]
                corridor[beside, SWING_LEFT] = max(corridor[beside, SWING_LEFT], left)
                corridor[beside, SWING_RIGHT] = max(corridor[beside, SWING_RIGHT], -left)


@borrowing_kernel
def measure_from(
    corridor: Floats, passed: int, place: complex, heading: float, spacing: float
) -> tuple[float, float, float, complex]:
    """For a place that is ahead of the first `passed` points: how far along and to the left it is,
    how far the body swings out towards it, and the corridor's direction there."""
    point, points = max(passed - 1, 0), len(corridor)
    tangent = complex(corridor[point, TANGENT_X], corridor[point, TANGENT_Y])
    if passed == 0:  # behind the centre, the body itself is the path
        tangent = cmath.rect(1.0, heading)
    offset = (place - complex(corridor[point, X], corridor[point, Y])) * tangent.conjugate()
    forward, left = offset.real, offset.imag
    if 0 < passed < points and forward > spacing:  # in the wedge outside a corner
        left = math.copysign(math.hypot(left, forward - spacing), left)
        forward = spacing
    side = SWING_LEFT if left >= 0 else SWING_RIGHT
    here, onwards = corridor[point, side], corridor[min(point + 1, points - 1), side]
    swing = here + (onwards - here) * min(max(forward / spacing, 0.0), 1.0)
    return point * spacing + forward, left, swing, tangent


@borrowing_kernel
def measure_near(
    corridor: Floats, along: float, place: complex, heading: float, spacing: float
) -> tuple[float, float, float, complex]:
    """Like `measure_from`, at the corridor's pass by the place that is next to `along`."""
    passed = int(min(max(along / spacing + 1, 0), len(corridor)))
    while passed < len(corridor) and _is_ahead(corridor, passed, place):
        passed += 1
    while passed > 0 and not _is_ahead(corridor, passed - 1, place):
        passed -= 1
    return measure_from(corridor, passed, place, heading, spacing)


@borrowing_kernel
def first_touch(
    corridor: Floats, spacing: float, start: complex, course: complex, widths: tuple[float, float]
) -> float:
    """How far along it first touches a straight strip; at the most, its own length. `widths` are
    half the corridor's and half the strip's."""
    before, side = math.inf, 0.0
    for point in range(len(corridor)):
        row = corridor[point]
        place = (complex(row[X], row[Y]) - start) * course.conjugate()
        across = 1j * complex(row[TANGENT_X], row[TANGENT_Y]) * course.conjugate()
        half = widths[0] + max(row[SWING_LEFT], row[SWING_RIGHT])
        gap = (
            (side * place.imag if point else abs(place.imag)) - half * abs(across.imag) - widths[1]
        )
        if gap <= 0 and -place.real <= half * abs(across.real) + spacing * abs(across.imag):
            share = gap / (before - gap) if before > 0 else -1.0
            return (point + share) * spacing if point else 0.0
        before, side = gap, math.copysign(1.0, place.imag)  # a thin strip fits between two points
    return (len(corridor) - 1) * spacing


@borrowing_kernel
def turn_change_at(corridor: Floats, along: float, spacing: float) -> float:
    """How much the turn changes around this place, in radians. It is 0 all along a steady bend."""
    step, last = max(round(_TURN_LENGTH / spacing), 1), len(corridor) - 2
    middle, most = int(min(max(along / spacing, step), last - step)), 0.0
    for point in (max(middle - step // 2, step), middle, min(middle + step // 2, last - step)):
        before = complex(corridor[point - step, TANGENT_X], corridor[point - step, TANGENT_Y])
        here = complex(corridor[point, TANGENT_X], corridor[point, TANGENT_Y])
        after = complex(corridor[point + step, TANGENT_X], corridor[point + step, TANGENT_Y])
        most = max(most, abs(after * before - here * here))
    return most


@borrowing_kernel
def _is_ahead(corridor: Floats, point: int, place: complex) -> bool:
    to_x, to_y = place.real - corridor[point, X], place.imag - corridor[point, Y]
    return bool(to_x * corridor[point, TANGENT_X] + to_y * corridor[point, TANGENT_Y] >= 0)
