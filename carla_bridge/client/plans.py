"""Reads a driver's plan, in any of the forms in which CARLA's agents hold one."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from carla_bridge.client.kerbs import NO_KERBS, Kerbs
from shields.arrays import Floats
from shields.errors import InputError

_ON_CENTRE = 0.3  # m from the middle of a lane, within which its kerbs hold
_EXPECTED = (
    "path: expected a list of carla.Location, carla.Transform or carla.Waypoint, or of pairs of "
    "one of those and a road option"
)


class PlanReader:
    def __init__(self, carla: Any, road_map: Any, kerbs: Kerbs) -> None:
        self._carla, self._map, self._kerbs = carla, road_map, kerbs
        self._known: dict[int, tuple[Any, tuple[float, ...]]] = {}
        """Waypoints never change, and an agent holds the same ones from tick to tick."""
        self._beside: dict[tuple[float, ...], tuple[float, float]] = {}

    def rows(self, plan: Iterable[Any]) -> Floats:
        """x, y, z, and how far the left and the right kerb are."""
        if not isinstance(plan, Iterable) or isinstance(plan, str):
            raise InputError(f"{_EXPECTED}; got {reprlib.repr(plan)}")
        known, beside, rows = {}, self._beside, []
        self._beside = {}
        for item in plan:
            place = self._place_in(item)
            if isinstance(place, self._carla.Waypoint):
                known[id(place)] = entry = self._known.get(id(place)) or (
                    place,
                    (*_point(place.transform.location), *self._kerbs.at(place)),
                )
                rows.append(entry[1])
            else:
                point = _point(getattr(place, "location", place))
                self._beside[point] = kerbs = beside.get(point) or self._kerbs_at(point)
                rows.append((*point, *kerbs))
        self._known = known
        return np.array(rows, float).reshape(-1, 5)

    def _place_in(self, item: Any) -> Any:
        part = item[0] if isinstance(item, tuple | list) and len(item) == 2 else item
        if isinstance(part, self._carla.Waypoint):
            return part
        place = getattr(part, "transform", part)
        place = part if callable(place) else place  # a Transform has a method of that name
        if all(hasattr(getattr(place, "location", place), axis) for axis in "xyz"):
            return place
        raise InputError(f"{_EXPECTED}; it holds {reprlib.repr(item)}")

    def _kerbs_at(self, point: tuple[float, ...]) -> tuple[float, float]:
        location = self._carla.Location(point[0], -point[1], point[2])
        waypoint = self._map.get_waypoint(location) if np.isfinite(point).all() else None
        is_on_centre = waypoint and waypoint.transform.location.distance_2d(location) < _ON_CENTRE
        return self._kerbs.at(waypoint) if is_on_centre else NO_KERBS


def _point(location: Any) -> tuple[float, ...]:
    return float(location.x), -float(location.y), float(location.z)
