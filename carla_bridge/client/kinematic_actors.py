"""Road users that CARLA only shows. They are put in their places each tick, with physics off."""

from collections.abc import Callable
from typing import Any

from carla_bridge.client.session import Session
from shields.road_users import CYCLIST, HEADING, LENGTH, RoadUsers, X, Y

_OUT_OF_THE_WAY = 20.0  # m up, so that no spawn is blocked
_WALKER_CENTRE = 0.95  # m above the ground; a vehicle's origin is on it


class KinematicActors:
    def __init__(self, session: Session, place: Callable[[complex, float, float], Any]) -> None:
        """`place` gives the `carla.Transform` of a point and heading in the scene, so far up."""
        self._session, self._place = session, place
        self._ids: dict[str, int] = {}

    def commands(self, users: RoadUsers) -> list[Any]:
        """Spawns those who are new and removes those who have left. The commands move the rest."""
        session, ids = self._session, {}
        commands: list[Any] = []
        for name, kind, state in zip(
            users.names, users.kinds.tolist(), users.states.tolist(), strict=True
        ):
            point, heading, is_walker = complex(state[X], state[Y]), state[HEADING], kind < CYCLIST
            if (identity := self._ids.pop(name, None)) is None:
                blueprint = session.look_alike(kind, state[LENGTH])
                aloft = self._place(point, heading, _OUT_OF_THE_WAY + 5 * len(commands))
                identity = session.spawn(blueprint, [aloft], name).id
                commands.append(session.carla.command.SetSimulatePhysics(identity, False))
            transform = self._place(point, heading, _WALKER_CENTRE * is_walker)
            commands.append(session.carla.command.ApplyTransform(identity, transform))
            ids[name] = identity
        session.destroy(list(self._ids.values()))
        self._ids = ids
        return commands
