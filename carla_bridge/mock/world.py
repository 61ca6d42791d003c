"""The mock's world: its actors, its clock, and the messages that each tick sends out."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from carla_bridge.mock import wire
from carla_bridge.mock.actors import Actor, Vehicle, Walker
from carla_bridge.mock.blueprints import BLUEPRINTS, LISTED_ONLY, SPECTATOR
from carla_bridge.mock.options import MockOptions
from carla_bridge.mock.sensors import SENSORS, CollisionSensor, Sensor
from carla_bridge.mock.terrain import Terrain
from carla_bridge.mock.towns import OWN_TOWN, Towns
from carla_bridge.mock.wire import RefusalError
from fmu_abstraction import ReferenceCar

WORLD_STREAM = 0xFFFF_0000  # a sensor's stream has the number of its actor
MAX_VEHICLES = 200

_DEFAULT_SETTINGS = (False, False, [False], True, 0.01, 10, 0.0, True, 3000.0, 2000.0, True)
_Kind = TypeVar("_Kind", bound=Actor)


class World:
    def __init__(
        self, options: MockOptions, stream_port: int, publish: Callable[[int, bytes], None]
    ) -> None:
        self.options, self.stream_port, self._publish = options, stream_port, publish
        self._spare_fmus = [self._load_fmu()]  # a bad parameter is reported before serving begins
        self.actors: dict[int, Actor] = {}
        self.episode = self.frame = self._last_id = 0
        self.settings: Sequence[Any] = _DEFAULT_SETTINGS
        self.towns = Towns(options.maps)
        self.load(self.towns.load(options.town or OWN_TOWN), reset_settings=True)

    @property
    def synchronous(self) -> bool:
        return bool(self.settings[0])

    @property
    def fixed_step(self) -> float | None:
        is_set, *step = self.settings[2]
        return float(step[0]) if is_set and step[0] > 0 else None

    def load(self, terrain: Terrain, *, reset_settings: bool) -> None:
        for identity in list(self.actors):
            self.destroy(identity)
        self.terrain, self.time, self._map_changed = terrain, 0.0, True
        self.episode += 1
        if reset_settings:
            self.settings = _DEFAULT_SETTINGS
        self.spectator = Actor(self._next_id(), SPECTATOR, [0, SPECTATOR.name, []], 0)
        self.spectator.physics = False
        self.actors[self.spectator.id] = self.spectator

    def find(self, identity: int, kind: type[_Kind]) -> _Kind:
        actor = self.actors.get(identity)
        if not isinstance(actor, kind):
            raise RefusalError(f"there is no {kind.__name__.lower()} with the id {identity}")
        return actor

    def spawn(self, description: list[Any], transform: Any, parent: int = 0) -> Actor:
        blueprint, quirks = BLUEPRINTS.get(description[1]), self.options.quirks
        if blueprint is None:
            raise RefusalError(f"the mock server has no blueprint '{description[1]}'")
        if blueprint.name in LISTED_ONLY:
            raise RefusalError(f"the mock server lists '{blueprint.name}', but cannot spawn it")
        usual = {"vehicle": Vehicle, "walker": Walker}.get(blueprint.name.split(".")[0], Actor)
        kind = SENSORS.get(blueprint.name, usual)
        actor = kind(
            self._next_id(), blueprint, description, parent and self.find(parent, Actor).id
        )
        actor.put(transform)
        if any(map(actor.overlaps, self.actors.values())):
            raise RefusalError("Spawn failed because of collision at spawn position")
        if isinstance(actor, Vehicle):
            if sum(isinstance(other, Vehicle) for other in self.actors.values()) >= MAX_VEHICLES:
                raise RefusalError(f"the mock server holds {MAX_VEHICLES} vehicles at the most")
            actor.fmu = self._spare_fmus.pop() if self._spare_fmus else self._load_fmu()
            if "neutral-gear" in quirks:
                actor.start_in_neutral()
        elif isinstance(actor, Walker):
            actor.hides_velocity, actor.lags = "zero-velocity" in quirks, "slow-walkers" in quirks
        else:
            actor.physics = False
        if isinstance(actor, Sensor):
            actor.check()
            actor.stream_token, actor.mounting = wire.token(actor.id, self.stream_port), actor.pose
        if isinstance(actor, CollisionSensor):
            actor.misses_invincible = "missed-collisions" in quirks
        if actor.physics:
            self.terrain.land(actor)
        self.actors[actor.id] = actor
        return actor

    def destroy(self, identity: int) -> None:
        actor = self.actors.pop(self.find(identity, Actor).id)
        if isinstance(actor, Vehicle):
            self._spare_fmus.append(actor.fmu)

    def tick(self, step: float) -> None:
        self.frame, self.time = self.frame + 1, self.time + step
        for actor in self.actors.values():
            if actor.physics:
                actor.advance(step)
                self.terrain.follow(actor)
        for sensor in self.actors.values():
            if isinstance(sensor, Sensor):
                self._sense(sensor)
        header = wire.world_header(self.episode, time.time(), step, self._map_changed)
        body = header + b"".join(actor.state() for actor in self.actors.values())
        self._map_changed = False
        self._publish(WORLD_STREAM, self._message(wire.WORLD_STATE, (0.0,) * 6, body))

    def close(self) -> None:
        for identity in list(self.actors):
            self.destroy(identity)
        for fmu in self._spare_fmus:
            fmu.close()

    def _sense(self, sensor: Sensor) -> None:
        parent = self.actors.get(sensor.parent, sensor)
        if parent is not sensor:
            sensor.ride(parent)
        if sensor.is_due(self.time):
            for body in sensor.readings(parent, self.actors.values(), self.terrain):
                self._publish(sensor.id, self._message(sensor.number, sensor.pose, body))

    def _message(self, sensor_type: int, pose: Sequence[float], body: bytes) -> bytes:
        return wire.message(sensor_type, self.frame, self.time, pose, body)

    def _next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def _load_fmu(self) -> ReferenceCar:
        return ReferenceCar(self.options.parameters)
