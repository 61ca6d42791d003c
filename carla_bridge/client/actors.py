"""Reads the road users of a CARLA world from its snapshots."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.client.boxes import Box, sound_box
from shields.arrays import Flags, Floats
from shields.perception.tracker import Tracker
from shields.road_users import (
    CAR,
    CYCLIST,
    KINDS,
    MOTORCYCLE,
    OBSTACLE,
    ROAD_USER_KINDS,
    TRUCK,
    Kind,
    RoadUsers,
)

KIND_OF_AGE: dict[str, Kind] = {
    "child": "child",
    "teenager": "child",
    "adult": "adult",
    "elderly": "elder",
}
LOWEST_OBSTACLE = 0.25
"""A car drives over a prop that is flatter, in m."""
KIND_OF_BASE_TYPE = {"bicycle": CYCLIST, "motorcycle": MOTORCYCLE, "truck": TRUCK, "bus": TRUCK}


class Sighting(NamedTuple):
    users: RoadUsers
    heights: Floats
    """Of the ground that each stands on."""

    def select(self, chosen: Flags) -> "Sighting":
        return Sighting(self.users.select(chosen), self.heights[chosen])

    def joined(self, other: "Sighting") -> "Sighting":
        return Sighting(self.users + other.users, np.concatenate([self.heights, other.heights]))


class _Actor(NamedTuple):
    name: str
    kind: int
    box: Box


class ActorReader:
    """Asks the server about each actor once, when it first appears, and forgets it when it goes."""

    def __init__(self, world: Any) -> None:
        self._world, self._ids = world, np.empty(0, np.int64)
        self._actors: dict[int, _Actor | None] = {}
        self._tracker, self._time = Tracker(), -math.inf
        self._last = Sighting(RoadUsers(), np.empty(0))

    def around(self, own_id: int, snapshot: Any) -> Sighting:
        """Everyone else. All cars that share this reader read each snapshot only once."""
        return self._read(snapshot).select(self._ids != own_id)

    def _read(self, snapshot: Any) -> Sighting:
        """Velocities come from positions, as AI walkers report none."""
        time = snapshot.timestamp.elapsed_seconds
        if time == self._time:
            return self._last
        if not time > self._time:  # the world was loaded again
            self._tracker = Tracker()
        present = {actor.id: actor for actor in snapshot}
        if present.keys() != self._actors.keys():
            self._meet(present)
        names, rows = [], []
        for identity, actor in self._actors.items():
            if actor is None:
                continue
            transform, velocity = (
                present[identity].get_transform(),
                present[identity].get_velocity(),
            )
            origin, heading = transform.location, -math.radians(transform.rotation.yaw)
            centre = complex(origin.x, -origin.y) + actor.box.offset * cmath.rect(1, heading)
            motion = (centre.real, centre.imag, velocity.x, -velocity.y, heading)
            names.append(actor.name)
            rows.append((*motion, *actor.box[:2], 0, actor.kind, origin.z + actor.box.foot))
        table = np.array(rows, float).reshape(-1, 10)
        users = RoadUsers(names, table[:, 8].astype(np.int64), table[:, :8])
        if np.isfinite(users.states[:, :2]).all():  # else the layer must see the fault, and brake
            users = self._tracker.track(time, users)
        self._time, self._last = time, Sighting(users, table[:, 9])
        return self._last

    def _meet(self, present: dict[int, Any]) -> None:
        actors = {
            identity: known for identity, known in self._actors.items() if identity in present
        }
        if strangers := [identity for identity in present if identity not in actors]:
            # One that the server no longer knows stays a stranger, and is asked about again.
            for actor in self._world.get_actors(strangers):
                actors[actor.id] = _describe(actor)
        self._actors = actors
        self._ids = np.array([identity for identity, each in actors.items() if each], np.int64)


def _describe(actor: Any) -> _Actor | None:
    attributes, is_walker = actor.attributes, actor.type_id.startswith("walker.")
    if is_walker:
        kind = KINDS.index(KIND_OF_AGE.get(attributes.get("age", ""), "child"))
    elif actor.type_id.startswith("vehicle."):
        usual = CYCLIST if attributes.get("number_of_wheels") == "2" else CAR
        kind = KIND_OF_BASE_TYPE.get(attributes.get("base_type", "").lower(), usual)
    elif actor.type_id.startswith("static.prop."):
        kind = OBSTACLE
    else:
        return None
    try:
        box = sound_box(actor.bounding_box, kind)
    except RuntimeError:  # destroyed since the snapshot, or the server is slow
        box = sound_box(None, kind)
    if kind == OBSTACLE and box.height < LOWEST_OBSTACLE:
        return None
    return _Actor(f"{'walker' if is_walker else ROAD_USER_KINDS[kind]} {actor.id}", kind, box)
