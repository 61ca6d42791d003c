"""Reads the road users of a CARLA world from its snapshots."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.perception.tracker import Tracker
from shields.road_users import (
    CAR,
    CYCLIST,
    KINDS,
    MOTORCYCLE,
    PEDESTRIAN_RADIUS,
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
_KIND_OF_BASE_TYPE = {"bicycle": CYCLIST, "motorcycle": MOTORCYCLE, "truck": TRUCK, "bus": TRUCK}


class Sighting(NamedTuple):
    users: RoadUsers
    heights: Floats
    """Of the ground that each stands on."""


class _Actor(NamedTuple):
    name: str
    kind: int
    length: float
    width: float
    offset: complex
    """From its origin to the centre of its box, ahead and to the left."""
    foot: float
    """From its origin up to the ground that it stands on."""


class ActorReader:
    """Asks the server about each actor once, when it first appears, and forgets it when it goes."""

    def __init__(self, world: Any, own_id: int) -> None:
        self._world, self._own_id = world, own_id
        self._actors: dict[int, _Actor | None] = {}
        self._tracker, self._time = Tracker(), -math.inf
        self._last = Sighting(RoadUsers(), np.empty(0))

    def read(self, snapshot: Any) -> Sighting:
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
            centre = complex(origin.x, -origin.y) + actor.offset * cmath.rect(1, heading)
            motion = (centre.real, centre.imag, velocity.x, -velocity.y, heading)
            names.append(actor.name)
            rows.append((*motion, actor.length, actor.width, 0, actor.kind, origin.z + actor.foot))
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
                actors[actor.id] = None if actor.id == self._own_id else _describe(actor)
        self._actors = actors


def _describe(actor: Any) -> _Actor | None:
    attributes, is_walker = actor.attributes, actor.type_id.startswith("walker.")
    if is_walker:
        kind = KINDS.index(KIND_OF_AGE.get(attributes.get("age", ""), "child"))
    elif actor.type_id.startswith("vehicle."):
        usual = CYCLIST if attributes.get("number_of_wheels") == "2" else CAR
        kind = _KIND_OF_BASE_TYPE.get(attributes.get("base_type", "").lower(), usual)
    else:
        return None
    try:
        box = actor.bounding_box
        size, offset = (
            (2 * box.extent.x, 2 * box.extent.y),
            complex(box.location.x, -box.location.y),
        )
        foot = box.location.z - box.extent.z
    except RuntimeError:  # destroyed since the snapshot, or the server is slow: take a usual size
        size, offset, foot = (5.0, 2.0) if kind >= CAR else (2.0, 0.8), 0j, -0.9 * is_walker
    if is_walker:
        return _Actor(
            f"walker {actor.id}", kind, 2 * PEDESTRIAN_RADIUS, 2 * PEDESTRIAN_RADIUS, 0j, foot
        )
    # Some of CARLA's two-wheelers have a box with no width; their rider has one.
    length, width = (max(side, 2 * PEDESTRIAN_RADIUS) for side in size)
    return _Actor(f"{ROAD_USER_KINDS[kind]} {actor.id}", kind, length, width, offset, foot)
