"""A synchronous hold on a CARLA server, which leaves it as it was found."""

import cmath
import math
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from carla_bridge.client.actors import KIND_OF_AGE, KIND_OF_BASE_TYPE
from carla_bridge.client.car import CarlaCar, CarState
from carla_bridge.client.connection import connect, failures_named, import_carla
from carla_bridge.simulator import TICK
from shields.errors import InputError, SimulationError
from shields.layer import Kind
from shields.road_users import CAR, CYCLIST, KINDS, MOTORCYCLE, OBSTACLE, TRUCK
from shields.storage.documents import suggest

DEFAULT_VEHICLE = "vehicle.tesla.model3"
_CAR_OF_0_10 = "vehicle.lincoln.mkz"

_LOADING_TIMEOUT, _CLEANUP_TIMEOUT = 120.0, 2.0
_SETTLING_TICKS, _ROLLING_TICKS = 12, 4
_LONG_TRUCK = 6.5  # m
_LOOK_ALIKES = {
    CYCLIST: ("vehicle.diamondback.century",) * 2,
    MOTORCYCLE: ("vehicle.yamaha.yzf",) * 2,
    CAR: (DEFAULT_VEHICLE,) * 2,
    TRUCK: ("vehicle.carlamotors.carlacola", "vehicle.carlamotors.european_hgv"),
}


@dataclass(frozen=True)
class CarlaServer:
    """A server that listens at `host` and `port`. A call to it may take `timeout` seconds."""

    host: str = "127.0.0.1"
    port: int = 2000
    timeout: float = 5.0


class Session:
    """Holds a server in synchronous mode, and owns the actors that it spawns there.

    Every write goes out in one batch per tick, as `apply_control` may drop a repeated one.
    """

    def __init__(self, server: CarlaServer) -> None:
        self.carla, self._server = import_carla(), server
        self.client = connect(server.host, server.port, server.timeout)
        self._actors: list[int] = []
        self._holding = self._changed = False
        with failures_named("reading its settings"):
            self.world = self.client.get_world()
            self._found_settings = self.world.get_settings()

    def hold(self) -> None:
        """Go synchronous at our tick. Loading a world undoes this."""
        if self._holding:
            return
        with failures_named("switching to synchronous mode"):
            settings = self.world.get_settings()
            settings.synchronous_mode, settings.fixed_delta_seconds = True, TICK
            if settings.max_substep_delta_time * settings.max_substeps < TICK:
                settings.max_substep_delta_time, settings.max_substeps = 0.01, 10
            self._holding = self._changed = True
            self.world.apply_settings(settings)

    def generate_world(self, opendrive: str) -> None:
        parameters = self.carla.OpendriveGenerationParameters(
            vertex_distance=2.0,
            max_road_length=500.0,
            wall_height=0.0,
            additional_width=0.6,
            smooth_junctions=True,
            enable_mesh_visibility=True,
        )
        with self._loading("generating a world"):
            self.world = self.client.generate_opendrive_world(opendrive, parameters)
        self.hold()

    def load_map(self, name: str) -> None:
        with self._loading(f"loading {name}"):
            if self.world.get_map().name.rpartition("/")[2] == name:
                return
            known = [path.rpartition("/")[2] for path in self.client.get_available_maps()]
            if name not in known:
                raise InputError(f"the server has no map '{name}'; {suggest(name, known)}")
            self.world = self.client.load_world(name)

    @contextmanager
    def _loading(self, doing: str) -> Iterator[None]:
        self.hold()  # a frame that arrives while the client changes streams can crash it
        self._holding = False
        self.client.set_timeout(max(_LOADING_TIMEOUT, self._server.timeout))
        try:
            with failures_named(doing):
                yield
        finally:
            self.client.set_timeout(float(self._server.timeout))

    def blueprint(self, name: str) -> Any:
        with failures_named("listing the blueprints"):
            vehicles = {
                each.id: each for each in self.world.get_blueprint_library().filter("vehicle.*")
            }
        if name == DEFAULT_VEHICLE and name not in vehicles and _CAR_OF_0_10 in vehicles:
            name = _CAR_OF_0_10
        if name not in vehicles:
            raise InputError(
                f"the server has no vehicle '{name}'; {suggest(name, sorted(vehicles))}"
            )
        return vehicles[name]

    def walker_blueprint(self, kind: Kind) -> Any:
        with failures_named("listing the blueprints"):
            walkers = self.world.get_blueprint_library().filter("walker.pedestrian.*")
        return min(walkers, key=lambda each: (_kind_of(each) != kind, each.id))

    def look_alike(self, kind: int, length: float) -> Any:
        """A blueprint for a road user of this kind, and of about this length."""
        if kind < CYCLIST:
            return self.walker_blueprint(KINDS[kind])
        with failures_named("listing the blueprints"):
            library = self.world.get_blueprint_library()
        wanted = (
            "static.prop.streetbarrier"
            if kind == OBSTACLE
            else _LOOK_ALIKES[kind][length > _LONG_TRUCK]
        )
        # Other releases have other names, but tell the kinds apart in the same way.
        fitting = [each for each in library.filter("vehicle.*") if _kind_of_vehicle(each) == kind]
        return [*library.filter(wanted), *fitting, *library.filter("vehicle.*")][0]

    def transform(self, place: complex, height: float, heading: float) -> Any:
        location = self.carla.Location(float(place.real), -float(place.imag), float(height))
        return self.carla.Transform(location, self.carla.Rotation(yaw=-math.degrees(heading)))

    def spawn(self, blueprint: Any, transforms: Sequence[Any], name: str) -> Any:
        """The actor, at the first of the places that is free."""
        for transform in transforms:
            try:
                with _uninterrupted(), failures_named(f"spawning {name}"):
                    actor = self.world.spawn_actor(blueprint, transform)
                    self._actors.append(actor.id)
                    return actor
            except SimulationError as error:
                if "collision" not in str(error):
                    raise
        place = transforms[0].location
        raise SimulationError(
            f"cannot spawn {name} at CARLA's ({place.x:.1f}, {place.y:.1f}, {place.z:.1f}): "
            "something is in the way"
        )

    def spawn_car(
        self, name: str, place: complex, ground: float, heading: float
    ) -> tuple[Any, CarlaCar]:
        """A car that has dropped onto its wheels and is in first gear."""
        blueprint = self.blueprint(name)
        blueprint.set_attribute("role_name", "hero")
        vehicle = self.spawn(blueprint, [self.transform(place, ground + 0.3, heading)], "the car")
        self.tick([])
        with failures_named("reading the car"):
            car = CarlaCar(vehicle)
        # Left to itself it would stay in neutral for the first two seconds.
        in_gear = self.carla.VehicleControl(brake=1.0, manual_gear_shift=True, gear=1)
        self.tick([self.carla.command.ApplyVehicleControl(car.id, in_gear)])
        for _ in range(_SETTLING_TICKS):
            self.tick([self.pedals(car, -1.0)])
        return vehicle, car

    def launch(self, car: CarlaCar, centre: complex, heading: float, speed: float) -> Any:
        """Put the box's centre there at this speed. The wheels get some ticks to spin up."""
        command, ahead = self.carla.command, cmath.rect(1, heading)
        ground = self.state(car, self.world.get_snapshot()).ground
        origin = centre - (car.offset + speed * TICK) * ahead
        velocity = self.carla.Vector3D(speed * ahead.real, -speed * ahead.imag, 0.0)
        commands = [
            command.ApplyTransform(car.id, self.transform(origin, ground, heading)),
            command.ApplyTargetVelocity(car.id, velocity),
            self.pedals(car, 0.0),
        ]
        return [self.tick(commands) for _ in range(_ROLLING_TICKS)][-1]

    def pedals(self, car: CarlaCar, pedal: float, steer: float = 0.0) -> Any:
        # CARLA takes NaN and any size of pedal without a word, and rejects NumPy's numbers.
        if not math.isfinite(pedal + steer):
            raise SimulationError(f"cannot drive with pedal {pedal} and steer {steer}")
        pedal = min(max(float(pedal), -1.0), 1.0)
        control = self.carla.VehicleControl(max(pedal, 0.0), float(steer), max(-pedal, 0.0))
        return self.carla.command.ApplyVehicleControl(car.id, control)

    def tick(self, commands: list[Any]) -> Any:
        """Apply the commands, advance by one tick, and return the snapshot."""
        with failures_named("ticking"):
            for reply in self.client.apply_batch_sync(commands) if commands else ():
                if reply.has_error():
                    raise SimulationError(f"CARLA refused a command: {reply.error}")
            frame = self.world.tick(float(self._server.timeout))
            snapshot = self.world.get_snapshot()
        if snapshot.frame != frame or abs(snapshot.timestamp.delta_seconds - TICK) > 1e-4:
            raise SimulationError(
                "another client is ticking this CARLA server, or has reset its step"
            )
        return snapshot

    def state(self, car: CarlaCar, snapshot: Any) -> CarState:
        state = car.state(snapshot)
        if state is None:
            raise SimulationError("the car has vanished from the CARLA world")
        return state

    def clear(self) -> None:
        """Destroy all that this session has spawned."""
        self.destroy(list(self._actors))

    def destroy(self, actors: list[int]) -> None:
        if actors:
            with failures_named("destroying actors"):
                self.client.apply_batch_sync([self.carla.command.DestroyActor(n) for n in actors])
            self._actors = [actor for actor in self._actors if actor not in actors]

    def close(self) -> None:
        """Both requests are sent in any case: a stalled server carries them out when it wakes."""
        with _uninterrupted():
            self.client.set_timeout(min(_CLEANUP_TIMEOUT, float(self._server.timeout)))
            failed = []
            for what, undo in (
                ("remove our actors", self.clear),
                ("restore its settings", self._release),
            ):
                try:
                    undo()
                except RuntimeError:
                    failed.append(what)
        if failed:
            warnings.warn(
                f"the CARLA server did not confirm the request to {' or to '.join(failed)}",
                stacklevel=2,
            )

    def _release(self) -> None:
        if self._changed:
            self._holding = self._changed = False
            self.world.apply_settings(self._found_settings, _CLEANUP_TIMEOUT)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C, which could otherwise strand an actor or a synchronous server."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(held[0], None)


def _kind_of_vehicle(blueprint: Any) -> int:
    base = (
        blueprint.get_attribute("base_type").as_str()
        if blueprint.has_attribute("base_type")
        else ""
    )
    return KIND_OF_BASE_TYPE.get(base.lower(), CAR)


def _kind_of(blueprint: Any) -> Kind | None:
    age = blueprint.get_attribute("age").as_str() if blueprint.has_attribute("age") else ""
    return None if age == "teenager" else KIND_OF_AGE.get(age)
