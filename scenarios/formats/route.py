"""Turns a route's corner points into a line that a car can drive."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shields.arrays import Floats, Vectors
from shields.errors import InputError
from shields.kernels import kernel

SPACING = 0.25
CORNER_RADIUS = 6.0
_TIGHTEST_RADIUS = 4.5
_AIM_DISTANCE = 0.75

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Route:
    """The line of the car's centre, with a point every `SPACING` metres."""

    points: Floats
    courses: Floats
    """The line's direction at each point, without jumps of 2π."""
    length: float

    def place(self, distance: float, left: float = 0.0) -> Floats:
        """The point at `distance` along the route and `left` beside it."""
        index = min(max(round(distance / SPACING), 0), len(self.points) - 1)
        cos, sin = math.cos(self.courses[index]), math.sin(self.courses[index])
        forward = distance - index * SPACING
        place: Floats = self.points[index] + (
            forward * cos - left * sin,
            forward * sin + left * cos,
        )
        return place

    def locate(self, x: float, y: float, start: int) -> tuple[int, float, float]:
        """The last point passed, searching on from `start`; the distance along; the offset left."""
        index, last = start, len(self.points) - 1
        while True:
            point_x, point_y = self.points[index].tolist()
            course = self.courses.item(index)
            cos, sin = math.cos(course), math.sin(course)
            forward = (x - point_x) * cos + (y - point_y) * sin
            if forward < SPACING or index == last:
                return index, index * SPACING + forward, (y - point_y) * cos - (x - point_x) * sin
            index = min(index + max(int(forward / SPACING) // 2, 1), last)


def driven_route(places: Vectors, heading: float) -> Route:
    """The line through a car's recorded places. `heading` counts only if it never moved."""
    places = np.r_[
        places, places[-1] + SPACING * np.exp(1j * heading) * np.all(places == places[0])
    ]
    stations = np.r_[0, np.cumsum(np.abs(np.diff(places)))]
    line = np.interp(np.arange(max(stations[-1] // SPACING, 1) + 1) * SPACING, stations, places)
    courses = np.unwrap(np.angle(np.gradient(line)))
    return Route(np.column_stack([line.real, line.imag]), courses, float(stations[-1]))


@lru_cache(maxsize=16)
def plan_route(corners: Points, radius: float | None = None) -> Route:
    """Round the corners, then drive along them no tighter than a car can turn.

    A given `radius` may use up all of the first and the last leg, so that a route can be one bend.
    """
    distinct = np.array(corners, dtype=float)
    distinct = distinct[np.r_[True, np.hypot(*np.diff(distinct, axis=0).T) > 1e-6]]
    guide = _round_corners(distinct, radius)
    stations = np.r_[0, np.cumsum(np.hypot(*np.diff(guide, axis=0).T))]
    total = float(stations[-1])
    # The aim runs on past the end, so that the car arrives straight.
    leg = distinct[-1] - distinct[-2]
    guide = np.vstack([guide, guide[-1] + 100 * leg / np.hypot(*leg)])
    stations = np.r_[stations, total + 100]
    even = np.arange(0, total + 100, SPACING)
    line = np.interp(even, stations, guide[:, 0]) + 1j * np.interp(even, stations, guide[:, 1])
    start = math.atan2(*(distinct[1] - distinct[0])[::-1])
    points, courses, stuck_at = _drive_along(line, start, total)
    if stuck_at >= 0:
        raise InputError(
            f"a car cannot follow it near ({line[stuck_at].real:.1f}, {line[stuck_at].imag:.1f}); "
            f"expected bends with a radius of {_TIGHTEST_RADIUS} m or more"
        )
    return Route(np.column_stack([points.real, points.imag]), courses, (len(points) - 1) * SPACING)


@kernel
def _drive_along(marks: Vectors, course: float, total: float) -> tuple[Vectors, Floats, int]:
    """The points and courses of a car that steers along the marks; the mark it sticks at, or −1."""
    most, here, mark = int((3 * total + 100) / SPACING), marks[0], 0
    points, courses = np.empty(most, np.complex128), np.empty(most)
    for index in range(most):
        while mark + 1 < len(marks) and abs(marks[mark + 1] - here) <= abs(marks[mark] - here):
            mark += 1
        points[index], courses[index] = here, course
        if mark * SPACING >= total - SPACING / 2:
            return points[: index + 1].copy(), courses[: index + 1].copy(), -1
        lead = min(_AIM_DISTANCE + 3 * abs(marks[mark] - here), 2 * _TIGHTEST_RADIUS)
        aim = marks[mark + round(lead / SPACING)] - here
        error = math.atan2(aim.imag, aim.real) - course
        curvature = 2 * (error - math.tau * round(error / math.tau)) / max(abs(aim), SPACING)
        turn = SPACING * min(max(curvature, -1 / _TIGHTEST_RADIUS), 1 / _TIGHTEST_RADIUS)
        here += SPACING * complex(math.cos(course + turn / 2), math.sin(course + turn / 2))
        course += turn
    return points, courses, mark


def _round_corners(corners: Floats, wanted: float | None) -> Floats:
    legs = np.diff(corners, axis=0)
    lengths, courses = np.hypot(*legs.T), np.arctan2(legs[:, 1], legs[:, 0])
    pieces, available = [corners[:1]], lengths / 2
    if wanted:
        available[[0, -1]] = lengths[[0, -1]]
    for index in range(1, len(corners) - 1):
        turn = math.remainder(courses[index] - courses[index - 1], math.tau)
        if not 1e-6 < abs(turn) < math.radians(170):
            pieces.append(corners[index : index + 1])
            continue
        slope = math.tan(abs(turn) / 2)
        setback = min((wanted or CORNER_RADIUS) * slope, available[index - 1], available[index])
        radius = math.copysign(setback / slope, turn)
        start = corners[index] - setback * legs[index - 1] / lengths[index - 1]
        angles = courses[index - 1] + np.linspace(
            0, turn, 2 + int(abs(turn) / min(0.05, 0.3 / abs(radius)))
        )
        arc = radius * np.column_stack([np.sin(angles), -np.cos(angles)])
        pieces.append(start + arc - arc[0])
    return np.vstack([*pieces, corners[-1:]])
