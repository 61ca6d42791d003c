"""Where another car, going straight on, meets the path."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.kernels import kernel
from shields.layer import MOVING_SPEED, CarBody
from shields.road.boxes import half_extents

ACROSS, WITH_US, AGAINST_US = range(3)

_MARGIN = 0.3
_LEAST_SINE = 0.4  # at a flatter angle, the other car travels along our lane


class Course(NamedTuple):
    """Another car, as a box that is upright in its direction of travel."""

    place: complex
    direction: complex
    speed: float
    half_length: float
    half_width: float

    @staticmethod
    def of(state: Floats, uncertainty: float = 0.0) -> "Course":
        """From a row of `Cars.states`. Only a car that stands is taken to go where it faces."""
        x, y, vx, vy, heading, length, width = map(float, state)
        speed, facing = math.hypot(vx, vy), cmath.rect(1.0, heading)
        direction = complex(vx, vy) / speed if speed > MOVING_SPEED else facing
        along, across = half_extents(facing / direction, length, width)
        margin = _MARGIN + uncertainty
        return Course(complex(x, y), direction, speed, along + margin, across + margin)


class Conflict(NamedTuple):
    entry: float
    """With `length`, the stretch of the path on which the car's centre must not be caught."""
    length: float
    distance: float
    """How far the other car has to go to get there."""
    way: int
    """How it travels when it gets there: `ACROSS`, `WITH_US` or `AGAINST_US`."""


def find_conflict(
    line: Floats, body: CarBody, other: Course, travel: float = math.inf
) -> Conflict | None:
    """The first stretch not yet passed that `other` sweeps in its next `travel` metres.

    `line` has rows of distance, x, y and the tangent.
    """
    places = (line[:, 1] + 1j * line[:, 2] - other.place) / other.direction
    tangents = (line[:, 3] + 1j * line[:, 4]) / other.direction
    along, across = _reaches(tangents, float(body.length), float(body.width))
    to_touch = places.real - along - other.half_length
    to_clear = places.real + along + other.half_length
    overlap = across + other.half_width - np.abs(places.imag)
    depth = np.minimum(overlap, np.minimum(to_clear, travel - to_touch))
    edges = np.flatnonzero(np.diff(np.r_[False, depth > 0, False]))
    for first, after in edges.reshape(-1, 2):
        entry, leave = _edge(line[:, 0], depth, first), _edge(line[:, 0], depth, after)
        soonest = first + np.argmin(to_touch[first:after])
        way = WITH_US if tangents[soonest].real > 0 else AGAINST_US
        if abs(tangents[soonest].imag) >= _LEAST_SINE:
            way = ACROSS
        if leave > 0 and not (way == AGAINST_US and _passes_by(line, body, other)):
            return Conflict(entry, leave - entry, max(float(to_touch[soonest]), 0.0), way)
    return None


def _passes_by(line: Floats, body: CarBody, other: Course) -> bool:
    """Whether an oncoming car gets past us, if it keeps its angle to the path.

    On a bend, one that keeps to its own lane points into ours all the time.
    """
    offsets = other.place - line[:, 1] - 1j * line[:, 2]
    nearest = np.argmin(np.abs(offsets))
    tangent = complex(*line[nearest, 3:5])
    offset, direction = offsets[nearest] / tangent, other.direction / tangent
    if direction.real >= 0 or abs(direction.imag) >= _LEAST_SINE:
        return False
    along, across = half_extents(direction, 2 * other.half_length, 2 * other.half_width)
    to_pass = max(line[nearest, 0] + offset.real + along + body.length / 2, 0.0)
    inwards = max(math.copysign(1, offset.imag) * direction.imag / direction.real, 0.0)
    return bool(abs(offset.imag) - inwards * to_pass > across + body.width / 2)


@kernel
def _reaches(facings: Any, length: float, width: float) -> Floats:
    reaches = np.empty((2, len(facings)))
    for index, facing in enumerate(facings):
        reaches[0, index], reaches[1, index] = half_extents(facing, length, width)
    return reaches


def _edge(distances: Floats, depth: Floats, index: int) -> float:
    """Where `depth` passes zero just before this point."""
    if index in (0, len(depth)):
        return float(distances[min(index, len(depth) - 1)])
    share = depth[index - 1] / (depth[index - 1] - depth[index])
    return float(distances[index - 1] + share * (distances[index] - distances[index - 1]))
