"""The Frenet frame: distances along the path and to its left, behind the car as well."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats, Ints, Vectors
from shields.kernels import borrowing_kernel, kernel
from shields.road.boxes import half_extents
from shields.road_users import (
    CYCLIST,
    HEADING,
    LENGTH,
    PEDESTRIAN_RADIUS,
    UNCERTAINTY,
    VX,
    VY,
    WIDTH,
    X,
    Y,
)

NEAR, FAR, RIGHT, LEFT, ALONG_SPEED, LEFT_SPEED, ALONG_ACCELERATION, KIND = range(8)
"""The columns of a road user's place: their two ends, their two sides, and their motion."""

_STEPS = np.arange(-28.0, 53.0)
STATIONS = _STEPS * (1 + 0.11 * np.abs(_STEPS))
"""From 114 m behind the car to 349 m ahead, and closest next to it."""
HERE = 28
_FURTHEST_OFF, _LEAST_ALIGNMENT = 20.0, 0.1  # m; a cosine
_CHORD_TIME, _LEAST_CHORD = 0.2, 2.5  # s and m, over which a polyline's bend is measured


class Frame(NamedTuple):
    """With a row for each of `STATIONS`."""

    points: Vectors
    tangents: Vectors
    curvatures: Floats
    left_kerbs: Floats
    right_kerbs: Floats
    """Infinite where there is none, and beyond the path's end."""


@kernel
def frenet_frame(
    path: Floats, left: Floats, right: Floats, place: complex, heading: float, speed: float
) -> tuple[bool, Frame]:
    """Whether the car is going along the path, and the frame around it.

    Behind the car, the path is continued with its present curvature.
    """
    corners = path[:, 0] + 1j * path[:, 1]
    lengths = np.concatenate((np.zeros(1), np.cumsum(np.abs(np.diff(corners)))))
    start = _foot(corners, lengths, place, heading)
    count, chord = len(STATIONS), max(_CHORD_TIME * speed, _LEAST_CHORD)
    frame = Frame(
        np.zeros(count, np.complex128),
        np.ones(count, np.complex128),
        np.zeros(count),
        np.full(count, np.inf),
        np.full(count, np.inf),
    )
    if math.isnan(start):
        return False, frame
    for row in range(HERE, count):
        station = start + STATIONS[row]
        middle = max(station, chord)
        point = _point(corners, lengths, middle)
        before = point - _point(corners, lengths, middle - chord)
        after = _point(corners, lengths, middle + chord) - point
        frame.curvatures[row] = curvature = cmath.phase(after * before.conjugate()) / chord
        course = cmath.phase(after + before) - curvature * (middle - station)
        frame.points[row] = _point(corners, lengths, station)
        frame.tangents[row] = cmath.rect(1.0, course)
        if station <= lengths[-1]:
            last = min(np.searchsorted(lengths, station), len(lengths) - 1)
            frame.left_kerbs[row] = _lesser(left, last)
            frame.right_kerbs[row] = _lesser(right, last)
    for row in range(HERE - 1, -1, -1):
        step, curvature = STATIONS[row] - STATIONS[row + 1], frame.curvatures[HERE]
        turn = curvature * step * (abs(curvature * STATIONS[row]) < math.pi / 2)
        frame.points[row] = frame.points[row + 1] + frame.tangents[row + 1] * cmath.rect(
            step, turn / 2
        )
        frame.tangents[row] = frame.tangents[row + 1] * cmath.rect(1.0, turn)
        frame.curvatures[row] = turn / step
        frame.left_kerbs[row] = frame.left_kerbs[HERE]
        frame.right_kerbs[row] = frame.right_kerbs[HERE]
    return True, frame


@borrowing_kernel
def _lesser(kerb: Floats, last: int) -> float:
    """The nearer kerb at the two ends of a segment. One distance stands for the whole path."""
    return float(min(kerb[min(last, len(kerb) - 1)], kerb[min(max(last - 1, 0), len(kerb) - 1)]))


@borrowing_kernel
def _foot(corners: Vectors, lengths: Floats, place: complex, heading: float) -> float:
    """How far along the path its first pass by the place is, or NaN."""
    found, least, facing = math.nan, _FURTHEST_OFF, cmath.rect(1.0, heading)
    for leg in range(len(corners) - 1):
        size = lengths[leg + 1] - lengths[leg]
        if size > 1e-9:
            tangent = (corners[leg + 1] - corners[leg]) / size
            offset = (place - corners[leg]) * tangent.conjugate()
            along = min(offset.real if leg == 0 else max(offset.real, 0.0), size)
            distance = abs(offset - along)
            if distance <= least and (facing * tangent.conjugate()).real > _LEAST_ALIGNMENT:
                found, least = lengths[leg] + along, distance
            elif not math.isnan(found):
                break
    return found


@borrowing_kernel
def _point(corners: Vectors, lengths: Floats, station: float) -> complex:
    """The polyline's point at this station. It runs straight on beyond both ends."""
    after = min(max(int(np.searchsorted(lengths, station)), 1), len(lengths) - 1)
    before = after - 1
    while before > 0 and lengths[after] - lengths[before] < 1e-9:
        before -= 1
    share = (station - lengths[before]) / max(lengths[after] - lengths[before], 1e-9)
    return complex(corners[before] + share * (corners[after] - corners[before]))


@kernel
def locate(frame: Frame, place: complex) -> tuple[float, float, complex]:
    """How far along it is, how far to the left, and the path's direction there."""
    nearest, least = HERE, math.inf
    for row in range(len(STATIONS)):
        offset = place - frame.points[row]
        square = offset.real**2 + offset.imag**2
        if square < least:
            nearest, least = row, square
    return _beside(frame, nearest, place)


@borrowing_kernel
def _beside(frame: Frame, row: int, place: complex) -> tuple[float, float, complex]:
    """As `locate`, measured on the circle that touches the path at this row."""
    offset = (place - frame.points[row]) * frame.tangents[row].conjugate()
    curvature = frame.curvatures[row]
    if abs(curvature) < 1e-6:
        return STATIONS[row] + offset.real, offset.imag, frame.tangents[row]
    ray = complex(1 - curvature * offset.imag, curvature * offset.real)
    along, left = STATIONS[row] + cmath.phase(ray) / curvature, (1 - abs(ray)) / curvature
    return along, left, frame.tangents[row] * ray / max(abs(ray), 1e-9)


@kernel
def places_of(frame: Frame, kinds: Ints, states: Floats, accelerations: Vectors) -> Floats:
    """A row for each road user, enlarged by their uncertainty."""
    rows = np.empty((len(kinds), KIND + 1))
    for user in range(len(kinds)):
        state, row = states[user], rows[user]
        centre = complex(state[X], state[Y])
        along, left, tangent = locate(frame, centre)
        ends = sides = PEDESTRIAN_RADIUS
        if kinds[user] >= CYCLIST:
            facing = cmath.rect(1.0, state[HEADING]) * tangent.conjugate()
            ends, sides = half_extents(facing, state[LENGTH], state[WIDTH])
            sides += abs(frame.curvatures[row_at(along)]) * ends**2 / 2
        ends, sides = ends + state[UNCERTAINTY], sides + state[UNCERTAINTY]
        velocity = complex(state[VX], state[VY]) * tangent.conjugate()
        row[NEAR] = along - ends
        row[FAR] = along + ends
        row[RIGHT] = left - sides
        row[LEFT] = left + sides
        row[ALONG_SPEED], row[LEFT_SPEED], row[KIND] = velocity.real, velocity.imag, kinds[user]
        row[ALONG_ACCELERATION] = (accelerations[user] * tangent.conjugate()).real
    return rows


@borrowing_kernel
def row_at(station: float) -> int:
    """The last of `STATIONS` that is not beyond it."""
    return min(max(int(np.searchsorted(STATIONS, station, "right")) - 1, 0), len(STATIONS) - 2)
