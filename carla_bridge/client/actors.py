"""Reads the road users of a CARLA world from its snapshots."""

import math
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.client.boxes import Box, plausible_box
from shields.arrays import Flags, Floats
from shields.perception.tracker import Tracker
from shields.road_users import (
    CAR,
    CYCLIST,
    HEADING,
    KINDS,
    LENGTH,
    MOTORCYCLE,
    OBSTACLE,
    ROAD_USER_KINDS,
    TRUCK,
    UNCERTAINTY,
    Kind,
    RoadUsers,
    X,
    Y,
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
_TO_OUR_FRAME = np.array([1, -1, 1, -1, -math.pi / 180, 1])


class ActorStates(NamedTuple):
    users: RoadUsers
    heights: Floats
    """Of the ground that each stands on."""

    def select(self, chosen: Flags) -> "ActorStates":
        return ActorStates(self.users.select(chosen), self.heights[chosen])

    def joined(self, other: "ActorStates") -> "ActorStates":
        return ActorStates(self.users + other.users, np.concatenate([self.heights, other.heights]))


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
        self._last = self._known = ActorStates(RoadUsers(), np.empty(0))
        """`_known` is what never changes: sizes, and heights from each actor's origin."""
        self._offsets = np.empty(0, complex)

    def around(self, own_id: int, snapshot: Any) -> ActorStates:
        """Everyone else. All cars that share this reader read each snapshot only once."""
        return self._read(snapshot).select(self._ids != own_id)

    def _read(self, snapshot: Any) -> ActorStates:
        """Velocities come from positions, as AI walkers report none."""
        time = snapshot.timestamp.elapsed_seconds
        if time == self._time:
            return self._last
        if not time > self._time:  # the world was loaded again
            self._tracker = Tracker()
        present = {actor.id: actor for actor in snapshot}
        if present.keys() != self._actors.keys():
            self._register(present)
        poses: list[float] = []
        for identity in self._ids.tolist():
            actor = present[identity]
            transform, velocity = actor.get_transform(), actor.get_velocity()
            origin = transform.location
            poses += origin.x, origin.y, velocity.x, velocity.y, transform.rotation.yaw, origin.z
        table, known = np.array(poses).reshape(-1, 6) * _TO_OUR_FRAME, self._known
        states, shifts = known.users.states.copy(), self._offsets * np.exp(1j * table[:, HEADING])
        states[:, :LENGTH] = table[:, :LENGTH]
        states[:, X] += shifts.real
        states[:, Y] += shifts.imag
        users = RoadUsers(known.users.names, known.users.kinds, states)
        if np.isfinite(users.states[:, :2]).all():  # else the layer must see the fault, and brake
            users = self._tracker.track(time, users)
        self._time, self._last = time, ActorStates(users, table[:, -1] + known.heights)
        return self._last

    def _register(self, present: dict[int, Any]) -> None:
        actors = {
            identity: known for identity, known in self._actors.items() if identity in present
        }
        if newcomers := [identity for identity in present if identity not in actors]:
            # One that the server no longer knows stays a stranger, and is asked about again.
            for actor in self._world.get_actors(newcomers):
                actors[actor.id] = _describe(actor)
        self._actors = actors
        # With the people first, no layer has to sort them.
        listed = sorted((each.kind >= CYCLIST, n, each) for n, each in actors.items() if each)
        self._ids = np.array([n for _, n, _ in listed], np.int64)
        others = [each for *_, each in listed]
        states = np.zeros((len(others), UNCERTAINTY + 1))
        states[:, LENGTH:UNCERTAINTY] = np.reshape([each.box[:2] for each in others], (-1, 2))
        kinds = np.array([each.kind for each in others], np.int64)
        users = RoadUsers(tuple(each.name for each in others), kinds, states)
        self._known = ActorStates(users, np.array([each.box.foot for each in others]))
        self._offsets = np.array([each.box.offset for each in others], complex)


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
        box = plausible_box(actor.bounding_box, kind)
    except RuntimeError:  # destroyed since the snapshot, or the server is slow
        box = plausible_box(None, kind)
    if kind == OBSTACLE and box.height < LOWEST_OBSTACLE:
        return None
    return _Actor(f"{'walker' if is_walker else ROAD_USER_KINDS[kind]} {actor.id}", kind, box)
