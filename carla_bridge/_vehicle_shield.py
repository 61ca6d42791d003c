"""The shield for users' own CARLA scripts."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from carla_bridge._car import CarlaCar, CarState, pedal_of
from carla_bridge._client import failures_named, import_carla
from carla_bridge._drawing import draw_decision
from carla_bridge._lanes import lanes_ahead, starting_curvature
from carla_bridge._road_users import RoadUsers, RoadUserTracker
from carla_bridge._slope import Downhill
from shields._brake_monitor import BrakeMonitor
from shields._files import StrPath
from shields._types import Flags, Floats
from shields.car_model import CarModel
from shields.errors import InputError
from shields.layer import (
    MAX_OBSERVATION_AGE,
    MOVING_SPEED,
    Decision,
    Observation,
    Pedestrians,
    brake_in_doubt,
)
from shields.pedestrian import PedestrianShield, RiskTables, cached_tables

# The reference car's model ships ready-made, so that this class needs no C compiler.
DEFAULT_CAR = Path(__file__).with_name("default_car.json")

_SAME_LEVEL, _STEEPEST_CHANGE = 2.5, 0.06  # m of height, and more per m from the known road
_FOLLOWS_LANE, _STEERING_NOISE = 0.06, 0.01  # differences in curvature, 1/m


class VehicleShield:
    """Filters a CARLA vehicle's controls, so that it does not hit walkers or cyclists.

        shield = VehicleShield(world, vehicle)
        vehicle.apply_control(shield.filter(agent.run_step()))

    `car` is a car model from `roadshield calibrate`, and `shield` a file from `roadshield build`.
    With `draw`, each decision is drawn in the world. It never ticks, and changes no settings.
    """

    def __init__(
        self,
        world: Any,
        vehicle: Any,
        *,
        car: StrPath | CarModel | None = None,
        shield: StrPath | RiskTables | None = None,
        threshold: float | None = None,
        draw: bool = False,
    ) -> None:
        self._carla, self._world, self._draws = import_carla(), world, draw
        if not isinstance(world, self._carla.World) or not isinstance(vehicle, self._carla.Vehicle):
            raise InputError(f"expected a carla.World and a carla.Vehicle, got {world}, {vehicle}")
        tables = _find_tables(car, shield)
        with failures_named("reading the vehicle and the map"):
            self._car, self._map = CarlaCar(vehicle), world.get_map()
        self._model = tables.car
        self._shield = PedestrianShield(
            tables, threshold, clearance=tables.car.excess(self._car.body)
        )
        self._horizon = tables.horizon * tables.car.time_step
        self._downhill, self._brakes = Downhill(tables.car), BrakeMonitor(tables.car)
        self._tracker = RoadUserTracker(world, vehicle.id)
        self._frame, self._time, self._speed = -1, math.nan, 0.0
        self._acceleration, self._interval, self._frame_seen_at = 0.0, 0.0, 0.0
        self._seen: tuple[CarState, RoadUsers] | None = None
        self.last_decision: Decision | None = None
        """Its pedals are signed: positive is throttle in the selected gear, negative is brake."""
        # The kernels load on first use, which must not happen while the car is moving.
        self._shield.decide(Observation(0.0, 0.0, 0.0, 0.0, 0.0, Pedestrians()), 0.0)

    def filter(self, control: Any, path: Sequence[Any] | None = None) -> Any:
        """A new `carla.VehicleControl` with safe pedals; steering, gear and hand brake are kept.

        `path` is where the driver is heading, as `carla.Location`s or waypoints. Without it the
        shield guards both the arc that the steering gives and the lanes that the car is following.
        """
        requested = pedal_of(control)
        self._seen = None
        try:
            decision = self._decide(control, requested, path)
        except RuntimeError as error:
            decision = brake_in_doubt("shield", f"the server does not answer ({error})", requested)
        self.last_decision = decision
        if self._draws:
            self.draw()
        steer = min(max(control.steer, -1.0), 1.0) if math.isfinite(control.steer) else 0.0
        return self._carla.VehicleControl(
            throttle=max(0.0, float(decision.pedal)),
            steer=steer,
            brake=max(0.0, -float(decision.pedal)),
            hand_brake=control.hand_brake,
            reverse=control.reverse,
            manual_gear_shift=control.manual_gear_shift,
            gear=control.gear,
        )

    def draw(self) -> None:
        """Show the last decision with CARLA's debug helper, until about the next one."""
        if self.last_decision and self._seen:
            life_time = max(2 * self._interval, 0.1)
            draw_decision(
                self._carla, self._world.debug, self.last_decision, *self._seen, life_time
            )

    def _decide(self, control: Any, requested: float, path: Sequence[Any] | None) -> Decision:
        snapshot = self._world.get_snapshot()
        car = self._car.state(snapshot)
        if car is None:
            return brake_in_doubt(
                "shield", "the car is not in the world's last snapshot", requested
            )
        elapsed = self._advance_clock(snapshot, car)
        users = self._tracker.update(snapshot, elapsed)
        self._seen = car, users
        if doubt := self._find_doubt(control, requested, elapsed, users):
            return brake_in_doubt("shield", doubt, requested)

        # The car may roll one way while its gear points the other; then both ways are guarded.
        gear = -1 if control.reverse or (control.manual_gear_shift and control.gear < 0) else 1
        rolling = int(math.copysign(1, car.speed)) if abs(car.speed) > MOVING_SPEED else gear
        decisions = []
        for way in {gear, rolling}:
            pedal = requested if way == gear else min(requested, 0.0)
            for seen in self._observations(car, way, control.steer, users, path):
                decisions.append(self._downhill.decide(self._shield, seen, pedal, way * car.pitch))
        if overruling := [decision for decision in decisions if decision.reason]:
            chosen = min(overruling, key=lambda decision: decision.pedal)
            decision = replace(chosen, requested_pedal=requested)
        else:
            chosen = max(decisions, key=lambda decision: decision.requested_risk or 0.0)
            decision = replace(chosen, pedal=requested, requested_pedal=requested)

        if elapsed > 0:
            downhill = rolling * car.pitch < -0.02  # gravity is allowed for, and is no fault
            pedal = 0.0 if downhill or elapsed > self._model.time_step else decision.pedal
            self._brakes.watch(elapsed, abs(car.speed), rolling * self._acceleration, pedal)
        return decision

    def _advance_clock(self, snapshot: Any, car: CarState) -> float:
        """The simulated time since the last call, by the snapshots' own clock."""
        if snapshot.frame == self._frame:
            return 0.0
        now = snapshot.timestamp.elapsed_seconds
        elapsed = now - self._time if now > self._time else 0.0
        self._acceleration = (car.speed - self._speed) / elapsed if elapsed else 0.0
        self._frame, self._time, self._speed = snapshot.frame, now, car.speed
        self._interval, self._frame_seen_at = elapsed, time.monotonic()
        return elapsed

    def _find_doubt(self, control: Any, requested: float, elapsed: float, users: RoadUsers) -> str:
        if math.isnan(requested) or not math.isfinite(control.steer):
            return "the control is not a number"
        if users.names and self._interval > self._model.time_step + 1e-3:
            return (
                f"{self._interval:.2f} s passed since the last control, but the shield must be "
                f"asked at least every {self._model.time_step:g} s"
            )
        waited = time.monotonic() - self._frame_seen_at
        is_old = elapsed == 0 and waited > MAX_OBSERVATION_AGE
        if is_old and not self._world.get_settings().synchronous_mode:
            return f"the observation is stale: no new frame for {waited:.2f} s"
        return ""

    def _observations(
        self, car: CarState, way: int, steer: float, users: RoadUsers, path: Sequence[Any] | None
    ) -> list[Observation]:
        """One for each path that the car may take, forwards (`way` 1) or backwards (−1)."""
        speed = max(way * car.speed, 0.0)
        if way < 0:
            car = car._replace(heading=car.heading + math.pi, pitch=-car.pitch)
        curvature = way * math.tan(self._car.wheel_angle(steer, speed)) / self._car.wheelbase
        reach = 15 + speed * self._horizon
        near = np.hypot(*(users.states[:, :2] - car[:2]).T) < 2 * reach + 30

        lanes: list[Floats] = []
        paths: list[Floats | None] = [None]
        if path is not None and len(path) > 1 and way > 0:
            places = [
                getattr(getattr(point, "transform", point), "location", point) for point in path
            ]
            lanes = [np.array([(place.x, -place.y, place.z) for place in places])]
            paths = [lanes[0][:, :2]]
        elif near.any() and math.isfinite(sum(car)):
            for lane in lanes_ahead(self._carla, self._map, car, reach):
                bend = starting_curvature(lane)
                if abs(bend - curvature) < _FOLLOWS_LANE:
                    lanes.append(lane)
                    paths.append(lane[:, :2])
                if abs(bend - curvature) < _STEERING_NOISE:
                    curvature = bend

        chosen = np.flatnonzero(~_out_of_the_way(car, users, lanes, self._car.body.length))
        people = Pedestrians(
            [users.names[n] for n in chosen], users.kinds[chosen], users.states[chosen]
        )
        state = (car.x, car.y, car.heading, speed, way * self._acceleration)
        return [Observation(*state, people, line, curvature) for line in paths]


def _out_of_the_way(car: CarState, users: RoadUsers, lanes: list[Floats], length: float) -> Flags:
    """Those on another level, such as a bridge, and riders behind, for whom braking is no help."""
    offsets = (users.states[:, 0] - car.x + 1j * (users.states[:, 1] - car.y)) * np.exp(
        -1j * car.heading
    )
    # The road goes on at the car's pitch, or levels out; where a lane is known, it says which.
    rise = offsets.real * math.tan(car.pitch)
    above = users.heights - car.ground
    off_road = np.abs(above - np.clip(above, np.minimum(rise, 0), np.maximum(rise, 0)))
    unknown = np.abs(offsets)
    if lanes:
        road = np.vstack(lanes)
        distances = np.hypot(*(users.states[:, None, :2] - road[:, :2]).T).T
        off_road = np.abs(users.heights - road[distances.argmin(axis=1), 2])
        unknown = distances.min(axis=1)
    elsewhere = off_road > _SAME_LEVEL + _STEEPEST_CHANGE * unknown
    ignored: Flags = elsewhere | ((users.riding > 0) & (offsets.real < -length / 2))
    return ignored


def _find_tables(car: StrPath | CarModel | None, shield: StrPath | RiskTables | None) -> RiskTables:
    model = car if car is None or isinstance(car, CarModel) else CarModel.load(car)
    if shield is None:
        return cached_tables(model or CarModel.load(DEFAULT_CAR))
    tables = shield if isinstance(shield, RiskTables) else RiskTables.load(shield)
    tables.check_built_from(model)
    return tables
