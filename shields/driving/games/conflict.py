"""Where another car, going straight on, crosses the path."""

from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.kernels import kernel
from shields.layer import CarBody
from shields.road.boxes import half_extents

_MARGIN = 0.3
_LEAST_SINE = 0.4  # a car at a flatter angle shares the lane, and does not cross it


class Conflict(NamedTuple):
    entry: float
    """With `length`, the stretch of the path on which the car's centre must not be caught."""
    length: float
    distance: float
    """How far the other car has to go to get there."""


def find_conflict(line: Floats, body: CarBody, other: Floats) -> Conflict | None:
    """`line` has rows of distance, x, y and the tangent; `other` is a row of `Cars.states`."""
    x, y, _, _, heading, length, width = other
    turn = np.exp(-1j * heading)
    places = (line[:, 1] - x + 1j * (line[:, 2] - y)) * turn
    tangents = (line[:, 3] + 1j * line[:, 4]) * turn
    along, across = _reaches(tangents, float(body.length), float(body.width))
    overlap = across + width / 2 + _MARGIN - np.abs(places.imag)
    extent = along + length / 2 + _MARGIN
    crossing = np.abs(tangents.imag) >= _LEAST_SINE
    # A car in our lane is an obstacle where it is; one behind us is its own driver's concern.
    alongside = np.minimum(overlap, extent - np.abs(places.real))
    depth = np.where(crossing, overlap, alongside)
    edges = np.flatnonzero(np.diff(np.r_[False, depth > 0, False]))
    for first, after in edges.reshape(-1, 2):
        entry, leave = _edge(line[:, 0], depth, first), _edge(line[:, 0], depth, after)
        inside = slice(first, after)
        if not crossing[inside].any():
            if entry + leave > 0:
                return Conflict(entry, leave - entry, 0.0)
        elif leave > 0 and (places.real + extent)[inside].max() > 0:
            return Conflict(
                entry, leave - entry, max(float((places.real - extent)[inside].min()), 0.0)
            )
    return None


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
