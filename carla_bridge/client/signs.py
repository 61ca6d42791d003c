"""Who has the right of way, by the stop and give-way signs of a CARLA map."""

import cmath
import math
from typing import Any

import numpy as np

from carla_bridge.client.car import CarState
from shields.arrays import Flags, Vectors
from shields.road_users import CYCLIST, HEADING, RoadUsers, X, Y

_GIVE_WAY, _STOP = "205", "206"  # OpenDRIVE's types of signal
_APPROACH, _JUNCTION = 60.0, 30.0  # m before a line, and after it
_IN_LANE, _ALIGNED = 2.5, 0.7  # m beside a lane's centre; the cosine to its direction


def give_way_lines(road_map: Any) -> Vectors:
    """For each lane that such a sign holds for: the place of its line, and its direction there."""
    lines = []
    for kind in (_GIVE_WAY, _STOP):
        for sign in road_map.get_all_landmarks_of_type(kind):
            lanes = [
                n for ends in sign.get_lane_validities() for n in range(min(ends), max(ends) + 1)
            ]
            for lane in filter(None, lanes):
                # CARLA finds no waypoint at the very end of a road.
                if on := road_map.get_waypoint_xodr(sign.road_id, lane, max(sign.s - 0.01, 0.0)):
                    place, heading = on.transform.location, -math.radians(on.transform.rotation.yaw)
                    lines.append((complex(place.x, -place.y), cmath.rect(1, heading)))
    return np.array(lines, complex).reshape(-1, 2)


class RightOfWay:
    """Remembers the line that the car has come to, until it is through the junction."""

    def __init__(self, lines: Vectors) -> None:
        self._places, self._directions = lines.T
        self._ours = complex(math.inf)

    def priority(self, car: CarState, users: RoadUsers) -> frozenset[str] | None:
        """The vehicles that go first, or None where no sign makes the car give way."""
        if not len(self._places):
            return None
        place, direction = complex(car.x, car.y), cmath.rect(1, car.heading)
        ahead = self._places[self._lines_ahead(np.array([place]), np.array([direction]))[0]]
        if len(ahead):
            self._ours = ahead[np.abs(ahead - place).argmin()]
        elif not abs(place - self._ours) < _JUNCTION:
            self._ours = complex(math.inf)
            return None
        states = users.states
        directions = np.exp(1j * states[:, HEADING])
        gives_way = self._lines_ahead(states[:, X] + 1j * states[:, Y], directions).any(axis=1)
        is_oncoming = (directions / direction).real < -_ALIGNED
        return frozenset(users.select((users.kinds >= CYCLIST) & (is_oncoming | ~gives_way)).names)

    def _lines_ahead(self, places: Vectors, directions: Vectors) -> Flags:
        offsets = (self._places - places[:, None]) / self._directions
        is_aligned = (directions[:, None] / self._directions).real > _ALIGNED
        is_before = (offsets.real > 0) & (offsets.real < _APPROACH)
        found: Flags = is_aligned & is_before & (np.abs(offsets.imag) < _IN_LANE)
        return found
