"""A curve in the plane, as closely spaced points. A point is a complex number."""

import cmath
import math
from bisect import bisect_right

import numpy as np
from typing_extensions import Self

from shields.arrays import Floats, Vectors

SPACING = 0.25
"""Between two points, in m. A chord then strays 2 mm from a bend with a radius of 4 m."""
MAX_LENGTH = 100_000
_NEWTON_STEPS = 20


class Line:
    """`stations` rise along it, and `courses` are its directions. Past its ends it is straight."""

    def __init__(self, stations: Floats, points: Vectors, courses: Floats) -> None:
        self.stations, self.points, self.courses = stations, points, np.unwrap(courses)
        self._lists = stations.tolist(), points.tolist(), self.courses.tolist()
        self.length: float = self._lists[0][-1]

    @classmethod
    def straight(cls, point: complex, course: float) -> Self:
        ends = np.array([point, point + cmath.rect(1, course)])
        return cls(np.array([0.0, 1.0]), ends, np.full(2, course))

    def at(self, station: float, left: float = 0.0) -> tuple[complex, float, float]:
        """The point at this station and so far to the left, the course, and the curvature."""
        stations, points, courses = self._lists
        after = bisect_right(stations, station)
        if not 0 < after < len(stations):
            end = -1 if after else 0
            beyond = complex(station - stations[end], left) * cmath.rect(1, courses[end])
            return points[end] + beyond, courses[end], 0.0
        before = after - 1
        step, turn = stations[after] - stations[before], courses[after] - courses[before]
        share = (station - stations[before]) / step
        course = courses[before] + share * turn
        point = points[before] + share * (points[after] - points[before])
        return point + 1j * cmath.rect(left, course), course, turn / step

    def sample(self, stations: Floats, left: Floats | float = 0.0) -> tuple[Vectors, Floats]:
        """The points and courses of `at`, for many stations."""
        courses = np.interp(stations, self.stations, self.courses)
        beyond = stations - stations.clip(self.stations[0], self.length)
        points = np.interp(stations, self.stations, self.points)
        return points + (beyond + 1j * left) * np.exp(1j * courses), courses

    def project(
        self, point: complex, near: float | None = None, about: float = 0.0
    ) -> tuple[float, float]:
        """The station of the line's pass by the point, and how far to the left the point is.

        It is the pass next to the station `near`, or else the closest. Of several as close,
        as on a ring, it is the one next to the station `about`.
        """
        station = self._closest(point, about) if near is None else near
        for _ in range(_NEWTON_STEPS):
            foot, course, curvature = self.at(station)
            offset = (point - foot) * cmath.rect(1, -course)
            station += offset.real / max(1 - curvature * offset.imag, 0.5)
            if abs(offset.real) < 1e-6:
                break
        return station, offset.imag

    def _closest(self, point: complex, about: float) -> float:
        starts, legs = self.points[:-1], np.diff(self.points)
        shares = ((point - starts) * legs.conjugate()).real / (np.abs(legs) ** 2 + 1e-18)
        shares = shares.clip(0, 1)
        distances = np.abs(starts + shares * legs - point)
        close = np.flatnonzero(distances <= distances.min() + 0.01)
        stations = self.stations[close] + shares[close] * np.diff(self.stations)[close]
        return float(stations[np.argmin(np.abs(stations - about))])


def spaced(start: float, end: float) -> Floats:
    return np.linspace(start, end, max(math.ceil(abs(end - start) / SPACING), 1) + 1)


def distances_along(points: Vectors) -> Floats:
    along: Floats = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    return along


def clothoid(
    start: complex, course: float, curvatures: tuple[float, float], length: float
) -> tuple[Floats, Vectors, Floats]:
    """Stations, points and courses. The curvature changes evenly, so lines and arcs are such too.

    >>> complex(clothoid(0j, 0.0, (0.1, 0.1), 5 * math.pi)[1][-1].round(6))
    (10+10j)
    """
    stations, (first, last) = spaced(0, length), curvatures
    halves = np.linspace(0, length, 2 * len(stations) - 1)
    courses = course + halves * (first + (last - first) * halves / (2 * length or 1))
    ways = np.exp(1j * courses)
    steps = (ways[:-1:2] + 4 * ways[1::2] + ways[2::2]) * stations[1] / 6  # Simpson's rule
    return stations, start + np.r_[0, np.cumsum(steps)], courses[::2]
