"""The parked vehicles and the props that are part of a map, and so are no actors."""

import math
import warnings
from typing import Any

import numpy as np

from carla_bridge.client.actors import LOWEST_OBSTACLE, ActorStates
from shields.road_users import OBSTACLE, RoadUsers

# "Static" is all that fits no other label, so only what is of a prop's size counts.
_VEHICLES, _PROPS = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle"), ("Static", "Dynamic")
_LARGEST = {**dict.fromkeys(_VEHICLES, 20.0), **dict.fromkeys(_PROPS, 5.0)}  # m
_HEADROOM = 2.0  # m above the road, from which a prop hangs over it
_ROADSIDE = 6.0  # m from the middle of a lane


def read_scenery(carla: Any, world: Any, road_map: Any) -> ActorStates:
    names, rows = [], []
    try:
        found = [
            (label, each)
            for label in _LARGEST
            for each in world.get_environment_objects(getattr(carla.CityObjectLabel, label))
        ]
    except (RuntimeError, AttributeError) as error:
        warnings.warn(
            f"the map's own objects cannot be listed, so none is guarded: {error}", stacklevel=3
        )
        found = []
    for label, each in found:
        box = each.bounding_box
        centre, size = box.location, (2 * box.extent.x, 2 * box.extent.y)
        if not (0 < min(size) <= max(size) <= _LARGEST[label] and math.isfinite(centre.length())):
            continue
        lane, foot = road_map.get_waypoint(centre), centre.z - box.extent.z
        ground = lane.transform.location if lane else centre
        is_in_reach = (
            ground.z + LOWEST_OBSTACLE < centre.z + box.extent.z and foot < ground.z + _HEADROOM
        )
        if is_in_reach and (label in _VEHICLES or ground.distance_2d(centre) < _ROADSIDE):
            names.append(f"{each.name or label} (map object {each.id})")
            rows.append(
                (centre.x, -centre.y, 0, 0, -math.radians(box.rotation.yaw), *size, 0, foot)
            )
    table = np.array(rows, float).reshape(-1, 9)
    return ActorStates(
        RoadUsers(tuple(names), np.full(len(names), OBSTACLE), table[:, :8]), table[:, 8]
    )
