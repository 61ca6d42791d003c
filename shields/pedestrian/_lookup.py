"""Reads the risk of every pedal for every pedestrian out of the tables, between their nodes."""

import numpy as np

from shields._path_frame import ACROSS, ACROSS_SPEED, ALONG, ALONG_SPEED, PERSON
from shields._types import Floats, Floats32, Ints, kernel
from shields.pedestrian._tables import RiskTables

PackedTables = tuple[Floats32, Floats32, Floats32, Floats, Ints]

_SPEED, _ALONG, _ALONG_SPEED, _ACROSS, _ACROSS_SPEED = range(5)
_OUTRUN_TIME, _OUTRUN_STEP = 4.0, 0.25


def pack(tables: RiskTables) -> PackedTables:
    """Three tables of rows, the nodes by kind and axis (padded), and the axes' sizes."""
    sizes = np.array([grid.shape for grid in tables.grids], np.int64)
    nodes = np.full((*sizes.shape, sizes.max()), np.inf)
    for kind, grid in enumerate(tables.grids):
        for axis, values in enumerate(grid.axes):
            nodes[kind, axis, : len(values)] = values
    adult, elder, child = (risks.reshape(-1, risks.shape[-1]) for risks in tables.risks)
    return adult, elder, child, nodes, sizes


@kernel
def look_up(tables: PackedTables, sightings: Floats, kinds: Ints, speed: float, clearance: tuple[float, float]) -> Floats:
    """Risks by pedestrian and action. Someone sighted twice has the worse of the two."""
    adult, elder, child, nodes, sizes = tables
    risks = np.zeros((len(kinds), adult.shape[1]))
    risk = np.empty(adult.shape[1], np.float32)
    for row in range(len(sightings)):
        person = int(sightings[row, PERSON])
        kind = kinds[person] if 0 <= kinds[person] <= 2 else 2  # the unknown may run like a child
        table = adult if kind == 0 else elder if kind == 1 else child
        along, along_speed = sightings[row, ALONG], sightings[row, ALONG_SPEED]
        across, across_speed = sightings[row, ACROSS], sightings[row, ACROSS_SPEED]

        # Someone faster than the model is also tried at each place that they gain on it.
        along_gain = across_gain = 0.0
        if sizes[kind, _ALONG_SPEED] > 1:
            top = -nodes[kind, _ALONG_SPEED, 0]
            along_gain = along_speed - min(max(along_speed, -top), top)
            across_gain = across_speed - min(max(across_speed, -top), top)
        tries = int(_OUTRUN_TIME / _OUTRUN_STEP) + 1 if along_gain or across_gain else 1
        for attempt in range(tries):
            x = along + along_gain * attempt * _OUTRUN_STEP
            y = across + across_gain * attempt * _OUTRUN_STEP
            outwards = across_speed if y >= 0 else -across_speed
            x, y = x - min(max(x, -clearance[0]), clearance[0]), max(abs(y) - clearance[1], 0.0)
            if _interpolate(table, nodes, sizes, kind, (speed, x, along_speed, y, outwards), risk):
                for action in range(len(risk)):
                    risks[person, action] = max(risks[person, action], risk[action])
    return risks


@kernel
def _bracket(nodes: Floats, sizes: Ints, kind: int, axis: int, value: float) -> tuple[int, float]:
    """The node below the value and the share of the next, held within the axis."""
    size = sizes[kind, axis]
    if size == 1:
        return 0, 0.0
    low = 0
    for index in range(1, size - 1):  # counting has no branches to mispredict, unlike bisection
        low += nodes[kind, axis, index] <= value
    below, above = nodes[kind, axis, low], nodes[kind, axis, low + 1]
    return low, min(max((value - below) / (above - below), 0.0), 1.0)


@kernel
def _interpolate(
    table: Floats32,
    nodes: Floats,
    sizes: Ints,
    kind: int,
    point: tuple[float, float, float, float, float],
    risk: Floats32,
) -> bool:
    """Fill in `risk` from the 32 corners around the point. False if it lies beyond the grid."""
    if not (
        nodes[kind, _ALONG, 0] <= point[_ALONG] <= nodes[kind, _ALONG, sizes[kind, _ALONG] - 1]
        and point[_ACROSS] <= nodes[kind, _ACROSS, sizes[kind, _ACROSS] - 1]
    ):
        return False
    low0, share0 = _bracket(nodes, sizes, kind, _SPEED, point[_SPEED])
    low1, share1 = _bracket(nodes, sizes, kind, _ALONG, point[_ALONG])
    low2, share2 = _bracket(nodes, sizes, kind, _ALONG_SPEED, point[_ALONG_SPEED])
    low3, share3 = _bracket(nodes, sizes, kind, _ACROSS, point[_ACROSS])
    low4, share4 = _bracket(nodes, sizes, kind, _ACROSS_SPEED, point[_ACROSS_SPEED])
    risk[:] = 0
    for up0 in range(2):
        row0, weight0 = low0 + up0, share0 if up0 else 1 - share0
        for up1 in range(2):
            row1 = row0 * sizes[kind, 1] + low1 + up1
            weight1 = weight0 * (share1 if up1 else 1 - share1)
            for up2 in range(1 + (share2 > 0)):
                row2 = row1 * sizes[kind, 2] + low2 + up2
                weight2 = weight1 * (share2 if up2 else 1 - share2)
                for up3 in range(2):
                    row3 = row2 * sizes[kind, 3] + low3 + up3
                    weight3 = weight2 * (share3 if up3 else 1 - share3)
                    for up4 in range(1 + (share4 > 0)):
                        row = row3 * sizes[kind, 4] + low4 + up4
                        weight = np.float32(weight3 * (share4 if up4 else 1 - share4))
                        for action in range(len(risk)):
                            risk[action] += weight * table[row, action]
    return True
