"""The calls that the mock answers. Each public method of `Calls` is one, under CARLA's name."""

import math
from collections import Counter
from typing import Any

from carla_bridge.mock import wire
from carla_bridge.mock.actors import Actor, Vehicle, Walker
from carla_bridge.mock.blueprints import BLUEPRINTS
from carla_bridge.mock.process import HOST
from carla_bridge.mock.terrain import Terrain
from carla_bridge.mock.wire import RefusalError
from carla_bridge.mock.world import WORLD_STREAM, World

_GENERATED = "OpenDriveMap"
_SPAWN = 0
# A batch's commands in the order of their numbers, by the name of the call that does the same.
_COMMANDS = (
    "spawn_actor",
    "destroy_actor",
    "apply_control_to_vehicle",
    "apply_ackermann_control_to_vehicle",
    "apply_control_to_walker",
    "apply_physics_control",
    "set_actor_transform",
    "set_walker_state",
    "set_actor_target_velocity",
    "set_actor_target_angular_velocity",
    "add_actor_impulse",
    "add_actor_force",
    "add_actor_angular_impulse",
    "add_actor_torque",
    "set_actor_simulate_physics",
    "set_actor_enable_gravity",
    "set_actor_autopilot",
    "show_vehicle_debug_telemetry",
    "set_vehicle_light_state",
)


def unsupported(name: str) -> RefusalError:
    return RefusalError(f"the mock CARLA server does not support the call '{name}'")


class Calls:
    def __init__(self, world: World) -> None:
        self._world = world
        self._opendrive = ""
        self._traffic_managers: dict[int, str] = {}
        self._weather: list[float] = [0.0] * 14
        self.counts: dict[str, Counter[str]] = {"blocking": Counter(), "async": Counter()}
        self.ticks_due = 0
        """Asked for and answered; like CARLA, the server runs them only after its reply."""

    def mock_statistics(self) -> dict[str, Any]:
        actors = [actor.blueprint.name for actor in self._world.actors.values()]
        return {**self.counts, "actors": actors}

    # The server and its episode

    def version(self) -> str:
        quirks = self._world.options.quirks
        if "wrong-version" in quirks:
            return "0.9.16" if wire.VERSION == "0.9.15" else "0.9.15"
        return "294096eb1-dirty" if "source-build" in quirks else wire.VERSION

    def get_episode_info(self) -> list[Any]:
        return [self._world.episode, self.get_sensor_token(WORLD_STREAM)]

    def get_sensor_token(self, stream: int) -> list[bytes]:
        return [wire.token(stream, self._world.stream_port)]

    def get_episode_settings(self) -> Any:
        return self._world.settings

    def set_episode_settings(self, settings: list[Any]) -> int:
        if settings[2][0] and not 0 <= settings[2][1] <= 10:
            raise RefusalError("fixed_delta_seconds: expected 0 to 10")
        self._world.settings = settings
        return self._world.frame

    def tick_cue(self) -> int:
        self.ticks_due += 1
        return self._world.frame + self.ticks_due

    def get_required_files(self, folder: str) -> list[str]:
        return []

    def query_lights_state(self, endpoint: str) -> list[Any]:
        return []

    def get_weather_parameters(self) -> list[float]:
        return self._weather

    def set_weather_parameters(self, weather: list[float]) -> None:
        self._weather = weather

    def draw_debug_shape(self, shape: Any) -> None:
        """Counted in the statistics; there is no screen."""

    # The Traffic Manager runs in the client that first asks for it

    def is_traffic_manager_running(self, port: int) -> bool:
        return port in self._traffic_managers

    def get_traffic_manager_running(self, port: int) -> list[Any]:
        return [self._traffic_managers.get(port, ""), port]

    def add_traffic_manager_running(self, address: list[Any]) -> bool:
        """Other clients are sent to the loopback address, as that is where they reach us."""
        is_new = address[1] not in self._traffic_managers
        self._traffic_managers[address[1]] = HOST
        return is_new

    def destroy_traffic_manager(self, port: int) -> bool:
        return self._traffic_managers.pop(port, None) is not None

    def set_actor_autopilot(self, identity: int, enabled: bool, *port: int) -> None:
        self._world.find(identity, Vehicle)

    def reset_all_traffic_lights(self) -> None:
        """There are none."""

    def get_vehicle_light_states(self) -> list[Any]:
        return [
            (each.id, each.lights)
            for each in self._world.actors.values()
            if isinstance(each, Vehicle)
        ]

    def get_vehicle_light_state(self, identity: int) -> list[int]:
        return [self._world.find(identity, Vehicle).lights]

    def set_vehicle_light_state(self, identity: int, lights: int | list[int]) -> None:
        self._world.find(identity, Vehicle).lights = (
            lights if isinstance(lights, int) else lights[0]
        )

    # Maps

    def get_environment_objects(self, tag: int) -> list[Any]:
        return self._world.terrain.objects(tag)

    def get_available_maps(self) -> list[str]:
        return self._world.towns.paths()

    def get_map_info(self) -> list[Any]:
        return [self._world.terrain.name, self._world.terrain.spawn_points()]

    def get_map_data(self) -> str:
        return self._world.terrain.opendrive

    def copy_opendrive_to_file(self, opendrive: str, parameters: Any) -> None:
        self._opendrive = opendrive

    def load_new_episode(self, name: str, reset_settings: bool, layers: int) -> None:
        name = name.rpartition("/")[2]
        if name == _GENERATED and self._opendrive:
            terrain = Terrain(f"Carla/Maps/{_GENERATED}", self._opendrive)
        else:
            terrain = self._world.towns.load(name) if name else self._world.terrain
        self._world.load(terrain, reset_settings=reset_settings)

    # Actors

    def get_actor_definitions(self) -> list[Any]:
        return [each.definition(number) for number, each in enumerate(BLUEPRINTS.values(), 1)]

    def get_spectator(self) -> list[Any]:
        return self._world.spectator.record()

    def get_actors_by_id(self, identities: list[int]) -> list[Any]:
        actors = self._world.actors
        return [actors[identity].record() for identity in identities if identity in actors]

    def get_actor_bounding_box(self, identity: int) -> list[Any]:
        return self._world.find(identity, Actor).box()

    def spawn_actor(self, description: list[Any], transform: Any) -> list[Any]:
        return self.spawn_actor_with_parent(description, transform, 0)

    def spawn_actor_with_parent(
        self, description: list[Any], transform: Any, parent: int, *attachment: Any
    ) -> list[Any]:
        _finite(*transform[0], *transform[1])
        return self._world.spawn(description, transform, parent).record()

    def destroy_actor(self, identity: int) -> bool:
        self._world.destroy(identity)
        return True

    def set_actor_transform(self, identity: int, transform: Any) -> None:
        _finite(*transform[0], *transform[1])
        actor = self._world.find(identity, Actor)
        actor.put(transform)
        if actor.physics:
            self._world.terrain.land(actor)

    def set_actor_location(self, identity: int, location: Any) -> None:
        self.set_actor_transform(identity, (location, self._world.find(identity, Actor).pose[3:]))

    def set_actor_target_velocity(self, identity: int, velocity: list[float]) -> None:
        _finite(*velocity)
        self._world.find(identity, Actor).push(complex(*velocity[:2]))

    def set_actor_target_angular_velocity(self, identity: int, velocity: list[float]) -> None:
        if any(velocity):
            raise RefusalError("set_actor_target_angular_velocity: the mock takes only 0")

    def set_actor_enable_gravity(self, identity: int, enabled: bool) -> None:
        """Nothing falls here."""

    def enable_actor_constant_velocity(self, identity: int, velocity: list[float]) -> None:
        _finite(*velocity)
        self._world.find(identity, Vehicle).constant_velocity = complex(*velocity[:2])

    def disable_actor_constant_velocity(self, identity: int) -> None:
        self._world.find(identity, Vehicle).constant_velocity = None

    def set_actor_simulate_physics(self, identity: int, enabled: bool) -> None:
        actor = self._world.find(identity, Actor)
        actor.physics = enabled and isinstance(actor, Vehicle | Walker)
        if not enabled:
            actor.push(0j)

    def get_physics_control(self, identity: int) -> list[Any]:
        return self._world.find(identity, Vehicle).physics_control()

    def apply_control_to_vehicle(self, identity: int, control: list[Any]) -> None:
        vehicle = self._world.find(identity, Vehicle)
        vehicle.control, vehicle.ackermann = control, None

    def apply_ackermann_control_to_vehicle(self, identity: int, control: list[float]) -> None:
        _finite(*control)
        self._world.find(identity, Vehicle).ackermann = control

    def apply_physics_control(self, identity: int, physics: Any) -> None:
        """Scripts tune their wheels as a matter of course, but the FMU stays as it is."""
        self._world.find(identity, Vehicle)

    def apply_control_to_walker(self, identity: int, control: list[Any]) -> None:
        _finite(*control[0], control[1])
        self._world.find(identity, Walker).control = control

    # Batches

    def apply_batch(self, commands: list[Any], then_tick: bool) -> list[Any]:
        replies = []
        for command in commands:
            try:
                replies.append(wire.success(self._carry_out(command)))
            except RefusalError as refusal:
                replies.append(wire.failure(str(refusal)))
        self.ticks_due += then_tick
        return replies

    def _carry_out(self, command: Any, just_spawned: int = 0) -> int:
        number, fields = command[0]
        if number == _SPAWN:
            description, transform, (has_parent, *parent), *_, afterwards = fields
            record = self.spawn_actor_with_parent(
                description, transform, parent[0] if has_parent else 0
            )
            for follow_up in afterwards:
                self._carry_out(follow_up, record[0])
            return int(record[0])
        name = _COMMANDS[number] if number < len(_COMMANDS) else f"batch command {number}"
        if not hasattr(self, name):
            raise unsupported(name)
        identity: int = fields[0] or just_spawned
        getattr(self, name)(identity, *fields[1:])
        return identity


def _finite(*values: float) -> None:
    if not all(abs(value) < 1e9 and math.isfinite(value) for value in values):
        raise RefusalError(f"expected finite numbers, got {values}")
