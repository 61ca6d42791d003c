"""Follows the road users of a CARLA world from snapshot to snapshot."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shields.arrays import Floats, Ints
from shields.layer import KINDS, Cars, Kind

KIND_OF_AGE: dict[str, Kind] = {
    "child": "child",
    "teenager": "child",
    "adult": "adult",
    "elderly": "elder",
}
_TELEPORT_SPEED = 60.0
_FASTEST_WALKER = 12.0


@dataclass(frozen=True)
class RoadUsers:
    """One row per disc. A walker is one disc, and a two-wheeler three in a row."""

    names: list[str]
    kinds: Ints
    states: Floats
    heights: Floats
    """Of the ground that each stands on."""
    riding: Ints
    cars: Cars
    car_heights: Floats


@dataclass
class _Track:
    name: str
    kind: int
    foot: float
    half_length: float
    """0 for a walker."""
    box: tuple[float, float, float] | None = None
    """A car's length, width, and how far its centre is ahead of its origin."""
    place: complex | None = None
    velocity: complex = 0j


class RoadUserTracker:
    """Asks the server about each actor once, when it first appears, and forgets it when it goes."""

    def __init__(self, world: Any, own_id: int, with_cars: bool) -> None:
        self._world, self._own_id, self._with_cars = world, own_id, with_cars
        self._tracks: dict[int, _Track | None] = {}

    def update(self, snapshot: Any, elapsed: float) -> RoadUsers:
        """Everyone in a snapshot taken `elapsed` seconds after the one before."""
        actors = {actor.id: actor for actor in snapshot}
        if actors.keys() != self._tracks.keys():
            self._meet(actors)
        names, rows, car_names, car_rows = [], [], [], []
        for identity, track in self._tracks.items():
            if track is None:
                continue
            transform = actors[identity].get_transform()
            place = complex(transform.location.x, -transform.location.y)
            _measure_velocity(track, place, actors[identity], elapsed)
            if track.box:
                heading, velocity = -math.radians(transform.rotation.yaw), track.velocity
                centre = place + track.box[2] * complex(math.cos(heading), math.sin(heading))
                car_names.append(track.name)
                motion = (centre.real, centre.imag, velocity.real, velocity.imag)
                car_rows.append((*motion, heading, *track.box[:2], transform.location.z))
                continue
            offsets = [0j]
            if track.half_length:
                yaw = math.radians(transform.rotation.yaw)
                reach = track.half_length * complex(math.cos(yaw), -math.sin(yaw))
                offsets += [reach, -reach]
            velocity, height = track.velocity, transform.location.z + track.foot
            for offset in offsets:
                disc = place + offset
                names.append(track.name)
                motion = (disc.real, disc.imag, velocity.real, velocity.imag)
                rows.append((*motion, height, track.kind, len(offsets) > 1))
        table = np.array(rows, float).reshape(-1, 7)
        kinds, riding = table[:, 5:].astype(np.int64).T
        cars = np.array(car_rows, float).reshape(-1, 8)
        traffic = Cars(car_names, cars[:, :7]), cars[:, 7]
        return RoadUsers(names, kinds, table[:, :4], table[:, 4], riding, *traffic)

    def _meet(self, actors: dict[int, Any]) -> None:
        tracks = {identity: track for identity, track in self._tracks.items() if identity in actors}
        if strangers := [identity for identity in actors if identity not in tracks]:
            # One that the server no longer knows stays a stranger, and is asked about again.
            for actor in self._world.get_actors(strangers):
                tracks[actor.id] = (
                    None if actor.id == self._own_id else _track_for(actor, self._with_cars)
                )
        self._tracks = tracks


def _track_for(actor: Any, with_cars: bool) -> _Track | None:
    attributes, type_id = actor.attributes, actor.type_id
    if type_id.startswith("walker."):
        noun, kind = "walker", KIND_OF_AGE.get(attributes.get("age", ""), "child")
    elif type_id.startswith("vehicle.") and attributes.get("number_of_wheels") == "2":
        noun, kind = "cyclist", "adult"
    elif type_id.startswith("vehicle.") and with_cars:
        noun, kind = "car", "adult"
    else:
        return None
    try:
        box = actor.bounding_box
        foot, length = box.location.z - box.extent.z, box.extent.x
        size = (2 * length, 2 * box.extent.y, box.location.x)
    except RuntimeError:  # destroyed since the snapshot, or the server is slow: take a usual size
        foot, length = (-0.9 if noun == "walker" else 0.0), 0.9
        size = (5.0, 2.0, 0.0)
    half_length = max(length - 0.3, 0.3) if noun == "cyclist" else 0.0
    return _Track(
        f"{noun} {actor.id}", KINDS.index(kind), foot, half_length, size if noun == "car" else None
    )


def _measure_velocity(track: _Track, place: complex, actor: Any, elapsed: float) -> None:
    """From positions, as AI walkers report no velocity. Only a newcomer is taken at its word."""
    if track.place is not None and elapsed <= 0:
        return
    fastest = _TELEPORT_SPEED if track.half_length or track.box else _FASTEST_WALKER
    if track.place is not None and abs(place - track.place) <= fastest * elapsed:
        track.velocity = (place - track.place) / elapsed
    else:
        reported = actor.get_velocity()
        track.velocity = complex(reported.x, -reported.y)
    track.place = place
