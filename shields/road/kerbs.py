"""How far the kerb is from the path, next to each road user."""

import numpy as np

from shields.arrays import Floats
from shields.kernels import kernel
from shields.layer import Observation
from shields.road.footprints import SIDE, USER

_UNKNOWN = np.empty(0)


def kerb_distances(observation: Observation, footprints: Floats, states: Floats) -> Floats:
    """For each footprint, on its own side. Empty if the road is not known."""
    road, path = observation.road, observation.path
    if road is None or path is None or not len(path):
        return _UNKNOWN
    left, right = (np.array(side, np.float64, ndmin=1) for side in (road.left, road.right))
    return _beside(footprints, states, np.ascontiguousarray(path, np.float64), left, right)


@kernel
def _beside(
    footprints: Floats, states: Floats, path: Floats, left: Floats, right: Floats
) -> Floats:
    distances = np.empty(len(footprints))
    for row in range(len(footprints)):
        kerb, user = left if footprints[row, SIDE] > 0 else right, int(footprints[row, USER])
        x, y = states[user, 0], states[user, 1]
        nearest, least = 0, np.inf
        for point in range(len(kerb)):
            square = (path[point, 0] - x) ** 2 + (path[point, 1] - y) ** 2
            if square < least:
                nearest, least = point, square
        distances[row] = kerb[nearest]
    return distances
