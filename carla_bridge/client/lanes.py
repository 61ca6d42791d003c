"""The lanes that a car may be about to follow, from the client's own copy of the map."""

import cmath
import math
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.client.car import CarState
from carla_bridge.client.kerbs import Kerbs
from shields.arrays import Floats

_MOST_BRANCHES = 6
_JOINS_WITHIN, _LEAST_ALIGNMENT = 1.5, 0.9  # m from a lane's centre; the cosine to its direction
_LEAVES_BEYOND = 4.0  # m; a driver who cuts a corner is still following its lane
_STEP, _STRETCH = 1.0, 5.0  # m that a mark moves at a time, and that the reach is rounded up to


class _Mark(NamedTuple):
    """A place on a lane's centre, and whether the car goes the lane's own way."""

    waypoint: Any
    is_with_traffic: bool

    def row(self, kerbs: Kerbs) -> tuple[float, ...]:
        location, sides = self.waypoint.transform.location, kerbs.at(self.waypoint)
        return (
            location.x,
            -location.y,
            location.z,
            *(sides if self.is_with_traffic else sides[::-1]),
        )

    @property
    def lane(self) -> tuple[int, int, bool]:
        return self.waypoint.road_id, self.waypoint.lane_id, self.is_with_traffic

    def onwards(self, distance: float) -> list["_Mark"]:
        step = self.waypoint.next if self.is_with_traffic else self.waypoint.previous
        return [_Mark(waypoint, self.is_with_traffic) for waypoint in step(distance)]

    def locate(self, car: CarState) -> tuple[complex, float]:
        """How far ahead and to the left the car is, and the cosine of its heading to the lane."""
        heading = math.pi * (not self.is_with_traffic)
        pose = self.waypoint.transform
        heading -= math.radians(pose.rotation.yaw)
        offset = complex(car.x - pose.location.x, car.y + pose.location.y)
        return offset * cmath.rect(1.0, -heading), math.cos(car.heading - heading)


class LaneFollower:
    """Keeps a mark beside the car on each lane that it has joined, and not yet left.

    The map alone cannot tell: in a junction lanes overlap, and a car that cuts the corner is on
    none of those that it follows.
    """

    def __init__(self, carla: Any, road_map: Any, kerbs: Kerbs) -> None:
        self._carla, self._map, self._kerbs = carla, road_map, kerbs
        self._marks: list[_Mark] = []
        self._walked: tuple[list[_Mark], int, list[Floats]] = [], 0, []

    def follow(self, car: CarState) -> None:
        """Call this at each tick. `car` faces the way that it moves."""
        marks = [moved for mark in self._marks for moved in _kept_beside(mark, car)]
        nearest = self._map.get_waypoint(self._carla.Location(car.x, -car.y, car.ground))
        if nearest is not None and not (marks and nearest.is_junction):
            offset, alignment = _Mark(nearest, True).locate(car)
            if abs(offset) < _JOINS_WITHIN and abs(alignment) > _LEAST_ALIGNMENT:
                # It may only be passing through an oncoming lane, so then the others still count.
                joined = _Mark(nearest, alignment > 0)
                joined = next((mark for mark in marks if mark.lane == joined.lane), joined)
                marks = [joined] if alignment > 0 else [*marks, joined]
        self._marks = list({mark.lane: mark for mark in marks}.values())

    def ahead(self, reach: float) -> list[Floats]:
        """Rows as in a plan, along each way on; no ways if the car is not following a lane."""
        stretches = math.ceil(reach / _STRETCH)
        if self._walked[:2] != (self._marks, stretches):
            self._walked = self._marks, stretches, self._walk(stretches * _STRETCH)
        return self._walked[2]

    def _walk(self, reach: float) -> list[Floats]:
        branches = [(mark, [mark.row(self._kerbs)]) for mark in self._marks]
        ended = []
        covered = 0.0
        for index in count():
            if covered > reach or not branches:
                break
            step = _STEP * (1 + index / 5)  # fine near the car, where a metre matters
            grown, spare_branches = [], max(_MOST_BRANCHES - len(branches), 0)
            for mark, points in branches:
                onwards = mark.onwards(step)[
                    : 1 + spare_branches
                ]  # a far fork never displaces a near one
                grown += [(ahead, [*points, ahead.row(self._kerbs)]) for ahead in onwards]
                spare_branches -= len(onwards) - 1
                if not onwards:
                    ended.append((mark, points))
            branches, covered = grown, covered + step
        return [np.array(points) for _, points in branches + ended if len(points) > 3]


def _kept_beside(mark: _Mark, car: CarState) -> list[_Mark]:
    """The mark moved up to the car, along each branch that the car is still near."""
    kept, marks = [], [mark]
    # Round the inside of a bend the mark has further to go than the car, but never a full circle.
    for _ in range(math.ceil(math.tau * _LEAVES_BEYOND / _STEP)):
        behind = []
        for each in marks:
            offset, alignment = each.locate(car)
            if offset.real > _STEP:
                behind += each.onwards(_STEP)
            elif abs(offset) < _LEAVES_BEYOND and alignment > 0:
                kept.append(each)
        if not (marks := behind):
            break
    return kept
