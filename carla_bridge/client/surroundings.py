"""What a safety layer gets to see of a CARLA world: the ways ahead, and who could be on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from carla_bridge.client.actors import Sighting
from carla_bridge.client.car import CarState
from carla_bridge.client.lanes import lanes_ahead, starting_curvature
from shields.arrays import Flags, Floats
from shields.layer import Observation
from shields.road_users import RoadUsers

_SAME_LEVEL, _STEEPEST_CHANGE = 2.5, 0.06  # m of height, and more per m from the known road
_FOLLOWS_LANE, _STEERING_NOISE = 0.06, 0.01  # differences in curvature, 1/m
_HORIZON = 6.0  # s


@dataclass(frozen=True)
class Surroundings:
    carla: Any
    road_map: Any

    def observe(
        self, car: CarState, curvature: float, sighting: Sighting, path: Sequence[Any] | None
    ) -> list[Observation]:
        """One for each path it may take, the likeliest first. `car` faces the way it moves."""
        reach, users = 15 + car.speed * _HORIZON, sighting.users
        lanes: list[Floats] = []
        if has_path := path is not None and len(path) > 1:
            places = [
                getattr(getattr(point, "transform", point), "location", point)
                for point in path or ()
            ]
            lanes = [np.array([(place.x, -place.y, place.z) for place in places])]
        elif self._is_anyone_near(car, users, 2 * reach + 30):
            ahead = lanes_ahead(self.carla, self.road_map, car, reach)
            ahead.sort(key=lambda lane: abs(starting_curvature(lane) - curvature))
            lanes = [
                lane for lane in ahead if abs(starting_curvature(lane) - curvature) < _FOLLOWS_LANE
            ]
            if lanes and abs(starting_curvature(lanes[0]) - curvature) < _STEERING_NOISE:
                curvature = starting_curvature(lanes[0])

        users = users.select(_on_our_level(car, users.states, sighting.heights, lanes))
        on_the_arc = Observation(
            car.x,
            car.y,
            car.heading,
            car.speed,
            0.0,
            users.pedestrians,
            None,
            curvature,
            cars=users.cars,
            slope=car.pitch,
        )
        on_lanes = [
            replace(on_the_arc, path=lane[:, :2], may_leave_path=not has_path) for lane in lanes
        ]
        return on_lanes or [on_the_arc]

    @staticmethod
    def _is_anyone_near(car: CarState, users: RoadUsers, distance: float) -> bool:
        near = np.any(np.abs(_offsets(car, users.states)) < distance) or len(users.cars.names) > 0
        return bool(near) and math.isfinite(sum(car))


def _offsets(car: CarState, states: Floats) -> Any:
    """Ahead and to the left, as complex numbers."""
    return (states[:, 0] - car.x + 1j * (states[:, 1] - car.y)) * np.exp(-1j * car.heading)


def _on_our_level(car: CarState, states: Floats, heights: Floats, lanes: list[Floats]) -> Flags:
    """False for those on a bridge above, or a road below."""
    if lanes:
        road = np.vstack(lanes)
        distances = np.hypot(*(states[:, None, :2] - road[:, :2]).T).T
        off_road, unknown = heights - road[distances.argmin(axis=1), 2], distances.min(axis=1)
    else:  # the road goes on at the car's pitch, or levels out
        offsets, above = _offsets(car, states), heights - car.ground
        rise, unknown = offsets.real * math.tan(car.pitch), np.abs(offsets)
        off_road = above - np.clip(above, np.minimum(rise, 0), np.maximum(rise, 0))
    level: Flags = ~(np.abs(off_road) > _SAME_LEVEL + _STEEPEST_CHANGE * unknown)
    return level
