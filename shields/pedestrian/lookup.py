"""Reads the risk of every pedal for every pedestrian out of the tables, between their nodes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shields.arrays import Floats, Floats32, Ints
from shields.kernels import borrowing_kernel, kernel
from shields.layer import KINDS
from shields.pedestrian.tables import RiskTables
from shields.road.path_frame import ACROSS, ACROSS_SPEED, ALONG, ALONG_SPEED, PERSON

_ALONG, _ALONG_SPEED, _ACROSS = 1, 2, 3  # of a grid's axes
_CHILD = KINDS.index("child")
_OUTRUN_TRIES, _OUTRUN_STEP = 17, 0.25  # s
_BATCH, _AXES = 32, 5
_ONE = np.float32(1)

Strides = NDArray[np.uint64]  # unsigned, so that no index is checked for counting from the end


class PackedTables(NamedTuple):
    risks: Floats32
    """All kinds' tables, flat and one after another."""
    nodes: Floats
    """By kind and axis, padded with infinity to a power of two."""
    layout: Ints
    """By kind and axis: node count, stride, the kind's start, and a bisection's first step."""


def pack(tables: RiskTables) -> PackedTables:
    longest = max(max(grid.shape) for grid in tables.grids)
    nodes = np.full((len(KINDS), 5, 2 ** longest.bit_length()), np.inf)
    layout, start = np.zeros((len(KINDS), 5, 4), np.int64), 0
    for kind, (grid, risks) in enumerate(zip(tables.grids, tables.risks, strict=True)):
        for axis, values in enumerate(grid.axes):
            nodes[kind, axis, : len(values)] = values
            stride = risks.strides[axis] // risks.itemsize if len(values) > 1 else 0
            layout[kind, axis] = len(values), stride, start, 2 ** len(values).bit_length() // 2
        start += risks.size
    return PackedTables(tables.values, nodes, layout)


@kernel
def look_up(
    risks: Floats32,
    nodes: Floats,
    layout: Ints,
    actions: int,
    places: Floats,
    kinds: Ints,
    speed: float,
    headway: tuple[float, float],
) -> Floats:
    """Risks by person and action. Someone who is tried at several places has the worst.

    `headway` is by how much those ahead count as nearer, and how far to the side that holds.
    """
    found = np.zeros((len(kinds), actions))
    # Cells are found in batches and read afterwards, so that their cache misses overlap.
    starts, owners, cells = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64), 0
    strides, shares = np.empty((_BATCH, _AXES), np.uint64), np.empty((_BATCH, _AXES), np.float32)
    for row in range(len(places)):
        person = int(places[row, PERSON])
        kind = kinds[person]
        if kind < 0 or kind >= len(layout):
            kind = _CHILD  # the least predictable
        along_speed, across_speed = places[row, ALONG_SPEED], places[row, ACROSS_SPEED]
        nearer = headway[0] * (places[row, ACROSS] < headway[1] and places[row, ALONG] > 0)

        # Someone faster than the model is also tried at each place that they gain on it.
        along_gain = across_gain = 0.0
        top = -nodes[kind, _ALONG_SPEED, 0]
        if top > 0:
            along_gain = along_speed - min(max(along_speed, -top), top)
            across_gain = across_speed - min(max(across_speed, -top), top)
        for attempt in range(_OUTRUN_TRIES if along_gain or across_gain else 1):
            x = places[row, ALONG] + along_gain * attempt * _OUTRUN_STEP
            y = places[row, ACROSS] + across_gain * attempt * _OUTRUN_STEP
            outwards = across_speed if y >= 0 else -across_speed
            x, y = x - min(max(x, 0.0), nearer), abs(y)
            if (
                nodes[kind, _ALONG, 0] <= x <= nodes[kind, _ALONG, layout[kind, _ALONG, 0] - 1]
                and y <= nodes[kind, _ACROSS, layout[kind, _ACROSS, 0] - 1]
            ):
                point = (speed, x, along_speed, y, outwards)
                starts[cells] = _find_cell(
                    nodes, layout, kind, point, strides[cells], shares[cells]
                )
                owners[cells] = person
                cells += 1
                if cells == _BATCH:
                    _blend(risks, starts, strides, shares, owners, found)
                    cells = 0
    _blend(risks, starts, strides, shares, owners[:cells], found)
    return found


@borrowing_kernel
def _find_cell(
    nodes: Floats,
    layout: Ints,
    kind: int,
    point: tuple[float, float, float, float, float],
    strides: Strides,
    shares: Floats32,
) -> int:
    """Where the cell around the point starts in the table. Its strides and shares are filled in."""
    start: int = layout[kind, 0, 2]
    for axis in range(_AXES):
        size, stride, value = layout[kind, axis, 0], layout[kind, axis, 1], point[axis]
        low, step = np.uint64(0), np.uint64(layout[kind, axis, 3])
        while step:  # a bisection with no branch to mispredict
            low += step * np.uint64(nodes[kind, axis, low + step] <= value)
            step >>= np.uint64(1)
        node = max(min(np.int64(low), size - 2), 0)
        below, above = nodes[kind, axis, node], nodes[kind, axis, node + 1]
        strides[axis], shares[axis] = stride, min(max((value - below) / (above - below), 0.0), 1.0)
        start += node * stride
    return start


@borrowing_kernel
def _blend(
    risks: Floats32, starts: Ints, strides: Strides, shares: Floats32, owners: Ints, found: Floats
) -> None:
    """Interpolates between each cell's 32 corners, and keeps its owner's worst risks."""
    actions = np.uint64(found.shape[1])
    for cell in range(len(owners)):
        step, share = strides[cell], shares[cell]
        a, b, c = step[0], step[1], step[2]
        # The last two axes lie close together in memory, so their four corners are read at once.
        y, z, other_y, other_z = share[3], share[4], _ONE - share[3], _ONE - share[4]
        square = (step[3], step[4]), (other_y * other_z, other_y * z, y * other_z, y * z)
        by_a = share[0]
        by_b = share[1]
        by_c = share[2]
        start = np.uint64(starts[cell])
        known = found[owners[cell]]
        for action in range(actions):
            at = start + np.uint64(action)
            low = _mix(
                _cube(risks, at, c, by_c, square), _cube(risks, at + b, c, by_c, square), by_b
            )
            high = _mix(
                _cube(risks, at + a, c, by_c, square),
                _cube(risks, at + a + b, c, by_c, square),
                by_b,
            )
            known[action] = min(max(known[action], _mix(low, high, by_a)), 1.0)


@borrowing_kernel
def _cube(risks: Floats32, corner: np.uint64, step: np.uint64, share: float, square: Any) -> float:
    """Written out, as Numba makes a loop over the corners twice as slow."""
    return _mix(_square(risks, corner, square), _square(risks, corner + step, square), share)


@borrowing_kernel
def _square(risks: Floats32, corner: np.uint64, square: Any) -> float:
    (y, z), weights = square
    near: float = weights[0] * risks[corner] + weights[1] * risks[corner + z]
    return near + weights[2] * risks[corner + y] + weights[3] * risks[corner + y + z]  # type: ignore[no-any-return]


@borrowing_kernel
def _mix(low: float, high: float, share: float) -> float:
    return low + (high - low) * share
