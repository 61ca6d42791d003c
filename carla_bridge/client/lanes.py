"""The lanes that a car may be about to follow, from the client's own copy of the map."""

import math
from typing import Any

import numpy as np

from carla_bridge.client.car import CarState
from shields.arrays import Floats

_MOST_BRANCHES = 4
_MOST_POINTS = 40
_FURTHEST_OFF_LANE = 1.5
_LEAST_ALIGNMENT = 0.9


def lanes_ahead(carla: Any, road_map: Any, car: CarState, reach: float) -> list[Floats]:
    """Rows x, y, z along each way on from the car's lane. None, if it is not following one."""
    start = road_map.get_waypoint(carla.Location(car.x, -car.y, car.ground))
    if start is None:
        return []
    first = _point(start)
    alignment = math.cos(car.heading + math.radians(start.transform.rotation.yaw))
    if math.dist(first[:2], car[:2]) > _FURTHEST_OFF_LANE or abs(alignment) < _LEAST_ALIGNMENT:
        return []

    branches, covered = [(start, [first])], 0.0
    for index in range(_MOST_POINTS):
        step = 1.0 + index / 5  # fine near the car, where a metre matters
        grown: list[tuple[Any, list[tuple[float, float, float]]]] = []
        for waypoint, points in branches:
            onwards = waypoint and (waypoint.next if alignment > 0 else waypoint.previous)(step)
            grown += [(ahead, [*points, _point(ahead)]) for ahead in onwards or ()] or [
                (None, points)
            ]
        branches, covered = grown[:_MOST_BRANCHES], covered + step
        if covered > reach:
            break
    return [np.array(points) for _, points in branches if len(points) > 3]


def starting_curvature(lane: Floats) -> float:
    legs = np.diff(lane[:3, 0] + 1j * lane[:3, 1])
    return float(np.angle(legs[1] * legs[0].conjugate()) / max(np.abs(legs).mean(), 1e-6))


def _point(waypoint: Any) -> tuple[float, float, float]:
    location = waypoint.transform.location
    return location.x, -location.y, location.z
