"""The CARLA back end: the same scenes, played on a server in synchronous mode."""

import cmath
import math
from typing import Any

import numpy as np

from carla_bridge.client import opendrive
from carla_bridge.client.car import CarlaCar, pedal_of
from carla_bridge.client.connection import failures_named
from carla_bridge.client.kinematic_actors import KinematicActors
from carla_bridge.client.session import DEFAULT_VEHICLE, CarlaServer, Session
from carla_bridge.headless import HeadlessSimulator
from carla_bridge.simulator import TICK, Scene, Snapshot
from carla_bridge.traffic import Tracks
from fmu_abstraction import VehicleFmu
from fmu_abstraction.vehicle import Vehicle
from shields.arrays import Floats
from shields.errors import InputError, SimulationError
from shields.layer import CarBody, Kind
from shields.perception.tracker import Tracker
from shields.road_users import CYCLIST, RoadUsers, X, Y

_LARGEST_LOT = 5000.0
_CATCH_UP = 3.0  # 1/s; walkers reach their speed late, and make up for it at this rate
_WALKER_HEIGHTS = (1.1, 3.1, 5.1)  # where two tracks start together, one drops in from above


class CarlaSimulator:
    """Plays scenes in CARLA, on a generated lot or on a map. Close it after use.

    Args:
        server: By default the one on this machine.
        vehicle: The blueprint of our car.
        map_name: The map to play on, in place of the lot.
        origin: Where the scene's origin and x axis lie on the map: CARLA's x and y in m, and yaw in
            degrees. By default the first spawn point.
        twin: This FMU, or if True the reference car's, moves the car, and CARLA only shows it.

    Raises:
        InputError: The server has no such vehicle or map.
        SimulationError: The server does not answer.
    """

    def __init__(
        self,
        server: CarlaServer | None = None,
        *,
        vehicle: str = DEFAULT_VEHICLE,
        map_name: str | None = None,
        origin: tuple[float, float, float] | None = None,
        twin: bool | VehicleFmu = False,
    ) -> None:
        self._session = Session(server or CarlaServer())
        self._blueprint, self._on_map = vehicle, bool(map_name or origin)
        self._origin, self._turn, self._ground = 0j, 0.0, 0.0
        self._lot: tuple[Floats, Floats] | None = None
        self._road: str | None = None
        self._walkers: list[int] = []
        self._tick, self._speed = 0, 0.0
        self._tracks, self._plan, self._places = Tracks(), np.empty((0, 0)), np.empty(0)
        self._shown = RoadUsers()
        self._twin: HeadlessSimulator | None = None
        self.is_twin = bool(twin)
        self.vehicle: Any = None
        """The `carla.Vehicle` of the running scene."""
        try:
            self._session.blueprint(vehicle)
            self._twin = HeadlessSimulator(None if twin is True else twin) if twin else None
            if self._on_map:
                self._find_origin(map_name, origin)
            # A safety layer needs the car's size before the first scene.
            self._prepare(Scene(0.0, 0.0, 0.0, 0.0, (), 1))
            self._car: CarlaCar = self._spawn_car(self._origin, self._turn)
        except BaseException:
            self.close()
            raise
        self.body: CarBody = (self._twin or self._car).body
        self.wheelbase: float = (self._twin or self._car).wheelbase

    def reset(self, scene: Scene) -> Snapshot:
        """See `Simulator.reset`."""
        session = self._session
        session.clear()
        if self._road is not None:
            self._road, self._on_map, self._lot = None, False, None
        self._prepare(scene)
        self._tick, self._names = 0, [walker.name for walker in scene.walkers]
        self._tracker, self._shown = Tracker(), RoadUsers()
        planned = self._tracks.reset(scene, self.body)
        states = scene.walker_states()
        self._plan = self._to_world(states[:, :, 0] + 1j * states[:, :, 1])
        centre, heading = self._to_world(complex(scene.x, scene.y)), scene.heading + self._turn
        self._car = self._spawn_car(centre, heading)
        self._walkers = [
            self._spawn_walker(walker.name, walker.kind, place)
            for walker, place in zip(scene.walkers, self._plan[0], strict=True)
        ]
        self._kinematic = KinematicActors(session, self._placed)
        if scene.cars:
            session.tick(self._kinematic_commands(planned))
        snapshot = session.launch(self._car, centre, heading, scene.speed)
        self._speed = abs(session.state(self._car, snapshot).speed)
        twin = None
        if self._twin:
            session.tick([session.carla.command.SetSimulatePhysics(self._car.id, False)])
            twin = self._twin.reset(scene)
            snapshot = session.tick([self._show(twin)])
        return self._read(snapshot, twin, planned)

    def step(self, pedal: float, steering: float) -> Snapshot:
        """See `Simulator.step`."""
        session, planned = self._session, self._tracks.step()
        twin = self._twin.step(pedal, steering) if self._twin else None
        steer = self._car.steer(steering, self._speed)
        commands = [self._show(twin) if twin else session.pedals(self._car, pedal, steer)]
        here, there = self._plan[self._tick : self._tick + 2]
        velocities = (there - here) / TICK + _CATCH_UP * (here - self._places)
        for walker, velocity in zip(self._walkers, velocities.tolist(), strict=True):
            unit = velocity / abs(velocity) if velocity else 1 + 0j  # CARLA scales the direction
            direction = session.carla.Vector3D(unit.real, -unit.imag, 0.0)
            control = session.carla.WalkerControl(direction, abs(velocity))
            commands.append(session.carla.command.ApplyWalkerControl(walker, control))
        self._tick += 1
        return self._read(session.tick(commands + self._kinematic_commands(planned)), twin, planned)

    @property
    def twin_vehicle(self) -> Vehicle | None:
        """The FMU that moves the car, if CARLA only shows it."""
        return self._twin.vehicle if self._twin else None

    def mirror(self, state: Snapshot, opendrive: str | None = None) -> None:
        """Show one `state` of a drive that is computed elsewhere.

        The first comes with the text of its road as `opendrive`.
        """
        session = self._session
        if opendrive is not None:
            self._enter(opendrive, state)
        session.tick([self._show(state), *self._kinematic.commands(state.road_users)])

    def _enter(self, road: str, state: Snapshot) -> None:
        """A map that the user has chosen is kept, and else the road is generated."""
        session, centre = self._session, complex(state.x, state.y)
        session.clear()
        if self._road is not None or not self._on_map:
            if road != self._road:
                session.generate_world(road)
                with failures_named("reading the map"):
                    self._map = session.world.get_map()
            self._road, self._on_map = road, True
        self._origin, self._turn = 0j, 0.0
        session.hold()
        self._car = self._spawn_car(centre, state.heading)
        self._kinematic = KinematicActors(session, self._placed)
        session.tick([session.carla.command.SetSimulatePhysics(self._car.id, False)])

    def show(self, users: RoadUsers) -> None:
        """Have `users` in the world at the next tick, beside the scene's own."""
        self._shown += users

    def _kinematic_commands(self, planned: RoadUsers) -> list[Any]:
        shown, self._shown = self._shown, RoadUsers()
        return self._kinematic.commands(planned.select(planned.kinds >= CYCLIST) + shown)

    def location(self, x: float, y: float) -> Any:
        """Returns the `carla.Location` of the scene's point `x`, `y`."""
        return self._session.transform(self._to_world(complex(x, y)), self._ground, 0.0).location

    def controls(self, control: Any) -> tuple[float, float]:
        """Returns the pedal, and the wheel angle in radians, that CARLA's `control` asks for."""
        return pedal_of(control), self._car.wheel_angle(control.steer, self._speed)

    def close(self) -> None:
        """Remove our actors, and restore the server's settings."""
        if self._twin:
            self._twin.close()
        self._session.close()

    def _find_origin(self, map_name: str | None, origin: tuple[float, float, float] | None) -> None:
        if map_name:
            self._session.load_map(map_name)
        with failures_named("reading the map"):
            self._map = self._session.world.get_map()
        if origin is None:
            points = self._map.get_spawn_points()
            if not points:
                raise InputError(f"{map_name} has no spawn point; expected an origin")
            origin = points[0].location.x, points[0].location.y, points[0].rotation.yaw
        self._origin, self._turn = complex(origin[0], -origin[1]), -math.radians(origin[2])

    def _prepare(self, scene: Scene) -> None:
        """Make sure that there is ground under the scene. A lot that will do is kept."""
        route = scene.route
        if len(route) < 2:
            ahead = np.array([math.cos(scene.heading), math.sin(scene.heading)])
            reach = 50 + (scene.speed + 10) * scene.ticks * TICK
            route = np.array([scene.x, scene.y]) + np.outer([0, 0.5, 1], reach * ahead)
        if not self._on_map:
            places = scene.walker_states()[:, :, :2].reshape(-1, 2)
            area = opendrive.paved_area(np.vstack([route, places]))
            if np.ptp(area, axis=0).max() > _LARGEST_LOT or np.abs(area).max() > 2 * _LARGEST_LOT:
                raise InputError(
                    f"a generated lot may be {_LARGEST_LOT:g} m across and lie within "
                    f"{2 * _LARGEST_LOT:g} m of the origin; this scene needs {area.tolist()}"
                )
            known = self._lot
            if known and np.array_equal(known[1], route):
                area = np.array(
                    [np.minimum(area[0], known[0][0]), np.maximum(area[1], known[0][1])]
                )
            if not (known and np.array_equal(known[0], area) and np.array_equal(known[1], route)):
                self._session.generate_world(opendrive.lot(area, route))
                self._lot = area, route
        self._session.hold()

    def _to_world(self, place: Any) -> Any:
        return self._origin + place * cmath.rect(1, self._turn)

    def _placed(self, point: complex, heading: float, above: float) -> Any:
        place = self._to_world(point)
        return self._session.transform(place, self._height_at(place) + above, heading + self._turn)

    def _height_at(self, place: complex) -> float:
        if not self._on_map:
            return 0.0
        waypoint = self._map.get_waypoint(
            self._session.transform(place, self._ground, 0.0).location
        )
        return waypoint.transform.location.z if waypoint else self._ground

    def _spawn_car(self, centre: complex, heading: float) -> CarlaCar:
        self._ground = self._height_at(centre)
        self.vehicle, car = self._session.spawn_car(self._blueprint, centre, self._ground, heading)
        return car

    def _spawn_walker(self, name: str, kind: Kind, place: complex) -> int:
        session = self._session
        blueprint = session.walker_blueprint(kind)
        ground = self._height_at(place)
        places = [session.transform(place, ground + height, 0.0) for height in _WALKER_HEIGHTS]
        identity: int = session.spawn(blueprint, places, name).id
        return identity

    def _show(self, twin: Snapshot) -> Any:
        heading, centre = twin.heading + self._turn, self._to_world(complex(twin.x, twin.y))
        self._ground = self._height_at(centre)
        origin = centre - self._car.offset * cmath.rect(1, heading)
        transform = self._session.transform(origin, self._ground, heading)
        return self._session.carla.command.ApplyTransform(self._car.id, transform)

    def _walker_places(self, snapshot: Any) -> Any:
        places = []
        for name, walker in zip(self._names, self._walkers, strict=True):
            if (actor := snapshot.find(walker)) is None:
                raise SimulationError(f"{name} has vanished from the CARLA world")
            location = actor.get_transform().location
            places.append(complex(location.x, -location.y))
        return np.array(places, complex)

    def _read(self, snapshot: Any, twin: Snapshot | None, planned: RoadUsers) -> Snapshot:
        """The walkers are where CARLA has them, and everyone else is where they were put."""
        back, time = cmath.rect(1, -self._turn), self._tick * TICK
        self._places = self._walker_places(snapshot)
        states, places = planned.states.copy(), (self._places - self._origin) * back
        states[: len(places), X], states[: len(places), Y] = places.real, places.imag
        users = self._tracker.track(time, RoadUsers(planned.names, planned.kinds, states))
        if twin:
            return twin.with_road_users(users)
        car = self._session.state(self._car, snapshot)
        centre, speed = (complex(car.x, car.y) - self._origin) * back, abs(car.speed)
        acceleration, self._speed = (speed - self._speed) / TICK, speed
        pose = (centre.real, centre.imag, math.remainder(car.heading - self._turn, math.tau))
        return Snapshot(time, *pose, speed, acceleration, users.pedestrians, users.cars)
