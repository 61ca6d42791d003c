"""The mock's map. CARLA's client library reads it, just as it will on the other side."""

import math
import re
from typing import Any

from carla_bridge.client.connection import import_carla
from carla_bridge.mock.actors import Actor, Vehicle
from carla_bridge.mock.wire import RefusalError

_SPAWN_SPACING, _SPAWN_HEIGHT = 25.0, 0.5
_HIGHEST_DROP = 2.5  # an actor put higher than this is taken to stand on a bridge


class Terrain:
    """Endless ground, at the height of the nearest lane."""

    def __init__(self, name: str, opendrive: str) -> None:
        self.name, self.opendrive = name, opendrive
        self._carla = import_carla()
        try:
            self._map = self._carla.Map(name, opendrive)
        except RuntimeError as error:
            raise RefusalError(f"cannot read this OpenDRIVE: {error}") from None
        elevations = " ".join(re.findall(r"<elevation\s[^>]*>", opendrive))
        self._hilly = any(map(float, re.findall(r'\s[abcd]="([-+.\deE]+)"', elevations)))

    def spawn_points(self) -> list[Any]:
        waypoints = self._map.generate_waypoints(_SPAWN_SPACING)
        waypoints.sort(key=lambda point: (point.lane_id, point.road_id, point.s))
        return [
            ((place.x, place.y, place.z + _SPAWN_HEIGHT), (0.0, turn.yaw, 0.0))
            for place, turn in (
                (point.transform.location, point.transform.rotation) for point in waypoints
            )
        ]

    def land(self, actor: Actor) -> None:
        """Drop an actor that was just put somewhere."""
        above = actor.height + actor.foot - self._height(actor.place, actor.height)
        actor.lift = above if above > _HIGHEST_DROP else 0.0
        self.follow(actor)

    def follow(self, actor: Actor) -> None:
        ground = self._height(actor.place, actor.height - actor.lift)
        actor.height = ground + actor.lift - actor.foot
        if isinstance(actor, Vehicle):
            rise = self._height(actor.place + actor.ahead, ground) - ground
            actor.pitch = math.degrees(math.atan(rise))

    def _height(self, place: complex, near: float) -> float:
        if not self._hilly:
            return 0.0
        waypoint = self._map.get_waypoint(self._carla.Location(place.real, place.imag, near))
        return float(waypoint.transform.location.z) if waypoint else 0.0
