"""A scene's other cars in CARLA. They are placed on their tracks each tick, with physics off."""

from collections.abc import Callable
from typing import Any

from carla_bridge.client.session import DEFAULT_VEHICLE, Session
from carla_bridge.simulator import Scene
from shields.layer import Cars

_OUT_OF_THE_WAY = 20.0  # m up, so that no spawn is blocked


class OtherCars:
    def __init__(
        self, session: Session, scene: Scene, place: Callable[[complex, float, float], Any]
    ) -> None:
        """`place` gives the `carla.Transform` of a point and heading in the scene, so far up."""
        self._session, self._place = session, place
        self._names, self._states = tuple(car.name for car in scene.cars), scene.car_states()
        self._ids = []
        for index, (name, state) in enumerate(zip(self._names, self._states[0], strict=True)):
            aloft = place(complex(*state[:2]), state[4], _OUT_OF_THE_WAY + 3 * index)
            self._ids.append(session.spawn(session.blueprint(DEFAULT_VEHICLE), [aloft], name).id)
        if self._ids:
            still = [session.carla.command.SetSimulatePhysics(car, False) for car in self._ids]
            session.tick(still + self.commands(0))

    def commands(self, tick: int) -> list[Any]:
        move = self._session.carla.command.ApplyTransform
        pairs = zip(self._ids, self._states[tick].tolist(), strict=True)
        return [move(car, self._place(complex(*state[:2]), state[4], 0.0)) for car, state in pairs]

    def at(self, tick: int) -> Cars:
        return Cars(self._names, self._states[tick])
