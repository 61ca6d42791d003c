"""The mock's map. CARLA's client library reads it, just as it will on the other side."""

import cmath
import math
import re
import zlib
from typing import Any
from xml.etree import ElementTree

from carla_bridge.client.connection import import_carla
from carla_bridge.mock.actors import Actor, Vehicle
from carla_bridge.mock.blueprints import TAGS
from carla_bridge.mock.wire import RefusalError

_OBJECT_TAGS, _ANY = TAGS | {"obstacle": 20}, 255
_SPAWN_SPACING, _SPAWN_HEIGHT = 25.0, 0.5
_HIGHEST_DROP = 2.5  # an actor put further from the ground is on a bridge, or parked below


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
        waypoints = [point for point in waypoints if not point.is_junction]
        waypoints.sort(key=lambda point: (point.lane_id, point.road_id, point.s))
        return [
            ((place.x, place.y, place.z + _SPAWN_HEIGHT), (0.0, turn.yaw, 0.0))
            for place, turn in (
                (point.transform.location, point.transform.rotation) for point in waypoints
            )
        ]

    def on_earth(self, actor: Actor) -> tuple[float, float, float]:
        place = self._map.transform_to_geolocation(self._carla.Location(*actor.pose[:3]))
        return place.latitude, place.longitude, place.altitude

    def objects(self, tag: int) -> list[Any]:
        """The vehicles and obstacles that the OpenDRIVE has, as CARLA lists a map's meshes."""
        found = []
        for road in ElementTree.fromstring(self.opendrive).iter("road"):
            for each in road.iter("object"):
                own = _OBJECT_TAGS.get(each.get("type", ""))
                s, t, turn, *size = (
                    float(each.get(name, 0))
                    for name in ("s", "t", "hdg", "length", "width", "height")
                )
                waypoint = (
                    own
                    and tag in (own, _ANY)
                    and self._map.get_waypoint_xodr(int(road.get("id", 0)), -1, s)
                )
                if waypoint:
                    pose = waypoint.transform
                    left = -1j * cmath.rect(
                        t + waypoint.lane_width / 2, math.radians(pose.rotation.yaw)
                    )
                    centre = (
                        pose.location.x + left.real,
                        pose.location.y + left.imag,
                        pose.location.z + size[2] / 2,
                    )
                    rotation = 0.0, pose.rotation.yaw - math.degrees(turn), 0.0
                    box = [centre, [side / 2 for side in size], rotation, 0]
                    found.append(
                        [
                            (centre, rotation),
                            box,
                            zlib.crc32(repr(centre).encode()),
                            each.get("name", ""),
                            own,
                        ]
                    )
        return found

    def land(self, actor: Actor) -> None:
        """Drop an actor that was just put somewhere."""
        above = actor.height + actor.foot - self._height(actor.place, actor.height)
        actor.lift = above if abs(above) > _HIGHEST_DROP else 0.0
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
