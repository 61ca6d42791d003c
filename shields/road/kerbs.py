"""How far the kerb is from the path, next to each road user."""

import numpy as np

from shields.arrays import Floats
from shields.layer import Observation
from shields.road.footprints import SIDE, USER

_UNKNOWN = np.empty(0)


def kerb_distances(observation: Observation, prints: Floats, states: Floats) -> Floats:
    """For each footprint, on its own side. Empty if the road is not known."""
    road, path = observation.road, observation.path
    if road is None or path is None or not len(path):
        return _UNKNOWN
    left, right = road.left, road.right
    if not (isinstance(left, float) and isinstance(right, float)):
        places = states[prints[:, USER].astype(np.int64), :2]
        nearest = np.square(places[:, None] - path).sum(axis=2).argmin(axis=1)
        left, right = (np.broadcast_to(side, len(path))[nearest] for side in (left, right))
    return np.where(prints[:, SIDE] > 0, left, right).astype(np.float64, copy=False)
