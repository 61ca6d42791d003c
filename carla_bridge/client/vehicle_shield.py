"""The shield for users' own CARLA scripts."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from carla_bridge.client.actors import ActorReader, ActorStates
from carla_bridge.client.car import CarlaCar, CarState
from carla_bridge.client.connection import failures_named, import_carla
from carla_bridge.client.controls import Controls
from carla_bridge.client.drawing import draw_decision
from carla_bridge.client.kerbs import Kerbs
from carla_bridge.client.plans import PlanReader
from carla_bridge.client.scenery import read_scenery
from carla_bridge.client.signs import give_way_lines
from carla_bridge.client.surroundings import Surroundings, part_within
from shields.arrays import Floats
from shields.car_model import CarModel
from shields.driving.assembly import (
    STEERING,
    LayerFactory,
    check_layer_names,
    street_shield,
)
from shields.driving.steering_shield import SteeringShield
from shields.errors import InputError, SimulationError
from shields.guard.assumptions import Assumptions
from shields.guard.braking import braking_bound
from shields.guard.guard import look_ahead
from shields.layer import (
    MAX_OBSERVATION_AGE,
    MOVING_SPEED,
    CarBody,
    Decision,
    Observation,
    Pedestrians,
    SafetyLayer,
    brake_in_doubt,
)
from shields.pedal_map import PedalMap
from shields.pedestrian import RiskTables
from shields.perception.delay import DelayLine
from shields.perception.tracker import Tracker
from shields.road.steering import steering_misfit
from shields.road_users import RoadUsers
from shields.storage.files import StrPath

# The reference car's model ships ready-made, so that this class needs no C compiler.
DEFAULT_CAR = Path(__file__).parents[1] / "default_car.json"
_LONGEST_OBJECT = 20.0  # m


class VehicleShield:
    """Filters a CARLA vehicle's controls, so that it does not run into anyone.

        shield = VehicleShield(world, vehicle)
        vehicle.apply_control(shield.filter(agent.run_step()))

    It never ticks the world, and changes no settings.

    Args:
        world: The `carla.World`.
        vehicle: The `carla.Vehicle` to protect.
        car: A car model from `roadshield calibrate`, or its path. By default the reference car's.
        shield: A file from `roadshield build`. By default it is solved on first use, and cached.
        threshold: Of anticipation's MDP, from 0 to 1. Higher is more cautious.
        risk_budget: The most risk that the driver may add in each encounter, from 0 to 1.
        safety: The name of another layer, as for `--safety`.
        delay: By how many seconds to hold back what it sees of the others.
        draw: Whether to draw each decision in the world.
        assumptions: Those of the guard's promise.
        steering: Whether to shield the steering too, as `shield+steer` does.

    Raises:
        InputError: An argument or a file is not what is expected, or CARLA's client is missing.
        SimulationError: The server failed while the map or the vehicle was read.
    """

    def __init__(
        self,
        world: Any,
        vehicle: Any,
        *,
        car: StrPath | CarModel | None = None,
        shield: StrPath | RiskTables | None = None,
        threshold: float | None = None,
        risk_budget: float | None = None,
        safety: str = "shield",
        delay: float = 0.0,
        draw: bool = False,
        assumptions: Assumptions | None = None,
        steering: bool = False,
    ) -> None:
        self._carla, self._world, self._draws = import_carla(), world, draw
        if not isinstance(world, self._carla.World) or not isinstance(vehicle, self._carla.Vehicle):
            raise InputError(f"expected a carla.World and a carla.Vehicle, got {world}, {vehicle}")
        check_layer_names([safety])
        if steering and safety not in ("shield", STEERING):
            raise InputError(f"steering: only the shield steers, not '{safety}'")
        safety = STEERING if steering else safety
        model = car if car is None or isinstance(car, CarModel) else CarModel.load(car)
        layers = LayerFactory(
            model or (lambda: CarModel.load(DEFAULT_CAR)),
            shield,
            threshold=threshold,
            delay=delay,
            risk_budget=risk_budget,
            assumptions=assumptions,
        )
        self._safety, self._delay, self._model = safety, delay, layers.car
        self._braking = braking_bound(self._model)
        with failures_named("reading the map"):
            self._map = world.get_map()
        self._scenery = read_scenery(self._carla, world, self._map)
        self._kerbs = Kerbs(self._carla, self._map, for_steering=safety == STEERING)
        self._lines = give_way_lines(self._map)
        self._make: Callable[[CarBody], SafetyLayer] = partial(layers.make, safety)
        if safety == "shield":  # the guard stands behind a shield file of either pedestrian model
            self._make = partial(street_shield, layers, model=layers.given_model or "shield")
        self._actors, self._pedal_map = ActorReader(world), PedalMap(self._model)
        self._begin(vehicle)
        # The kernels load on first use, which must not happen while the car is moving.
        Tracker().track(0.0, RoadUsers())
        steering_misfit(np.eye(2), (0.0, 0.0, 0.0), 0.0, 0.0)
        someone = Pedestrians(["someone"], np.zeros(1, np.int64), np.array([[4.0, 0, 0, 0]]))
        ahead = Observation(
            0.0, 0.0, 0.0, 9.0, 0.0, someone, np.array([[0.0, 0], [99, 0]]), may_leave_path=True
        )
        for seen in (replace(ahead, speed=3.0, path=None), ahead):
            self._make(self._car.body).decide(seen, 0.0)

    def _begin(self, vehicle: Any) -> None:
        """Sets up the state that belongs to one vehicle. A fleet shares the rest."""
        carla, road_map, kerbs = self._carla, self._map, self._kerbs
        with failures_named("reading the vehicle"):
            self._car = CarlaCar(vehicle)
        self._controls = Controls(carla, self._car, self._pedal_map)
        self._plans = PlanReader(carla, road_map, kerbs)
        self._surroundings = {
            way: Surroundings(carla, road_map, kerbs, self._lines) for way in (1, -1)
        }
        self._layers = {way: self._make(self._car.body) for way in (1, -1)}
        """By the way that the car moves: 1 forwards, −1 backwards."""
        self._delay_line = DelayLine[ActorStates](self._delay)
        self._frame, self._time, self._speed = -1, math.nan, 0.0
        self._acceleration, self._interval, self._frame_seen_at = 0.0, 0.0, 0.0
        self._seen: tuple[CarState, ActorStates] | None = None
        self.last_decision: Decision | None = None
        """Its pedals are signed: positive is throttle in the selected gear, negative is brake."""

    def filter(self, control: Any, path: Iterable[Any] | None = None) -> Any:
        """Makes one control safe. Call it at every tick; `last_decision` explains the result.

        Args:
            control: The driver's `carla.VehicleControl` or `carla.VehicleAckermannControl`.
            path: Where the driver is heading: locations, transforms or waypoints, alone or paired
                with road options. By default it is the lanes that the car is following.

        Returns:
            A new control of the same kind. If the server fails, it has the full brake.

        Raises:
            InputError: The control or the path is of another type.
        """
        requested = self._controls.read(control, self._speed).pedal
        plan, self._seen = None if path is None else self._plans.rows(path), None
        try:
            decision = self._decide(control, plan)
        except SimulationError as error:  # a user's own layer
            decision = brake_in_doubt("shield", str(error), requested)
        except RuntimeError as error:
            decision = brake_in_doubt("shield", f"the server does not answer ({error})", requested)
        self.last_decision = decision
        if self._draws:
            self.draw()
        return self._controls.allowed(control, decision, self._speed)

    def draw(self) -> None:
        """Show the last decision with CARLA's debug helper, until about the next one."""
        if self.last_decision and self._seen:
            life_time = max(2 * self._interval, 0.1)
            draw_decision(
                self._carla, self._world.debug, self.last_decision, *self._seen, life_time
            )

    def _decide(self, control: Any, path: Floats | None) -> Decision:
        snapshot = self._world.get_snapshot()
        car = self._car.state(snapshot)
        requested, steer, gear = self._controls.read(control, car.speed if car else self._speed)
        if car is None:
            return brake_in_doubt(
                "shield", "the car is not in the world's last snapshot", requested
            )
        elapsed = self._advance_clock(snapshot, car)
        actors = self._with_scenery(self._actors.around(self._car.id, snapshot), car)
        self._seen = car, actors
        if fault := self._invalid_input(steer, requested, elapsed, actors.users):
            return brake_in_doubt("shield", fault, requested)

        # The car may roll one way while its gear points the other; then both ways are guarded.
        rolling = int(math.copysign(1, car.speed)) if abs(car.speed) > MOVING_SPEED else gear
        decisions: list[Decision] = []
        held = self._delay_line.delayed(self._time, actors, self._delay)
        for way in {gear, rolling}:
            pedal = requested if way == gear else min(requested, 0.0)
            decisions += self._decisions(car, way, steer, pedal, held, path)
        if overruling := [decision for decision in decisions if decision.reason]:
            chosen = min(overruling, key=lambda decision: decision.pedal)
            can_wait = all(each.can_wait for each in overruling)
            curvature = next((d.curvature for d in overruling if d.curvature is not None), None)
            decision = replace(
                chosen, requested_pedal=requested, can_wait=can_wait, curvature=curvature
            )
        else:
            chosen = max(decisions, key=lambda decision: decision.requested_risk or 0.0)
            decision = replace(chosen, pedal=requested, requested_pedal=requested)
        return decision

    def _with_scenery(self, actors: ActorStates, car: CarState) -> ActorStates:
        if not self._scenery.users.names:
            return actors
        distances = np.abs(self._scenery.users.states[:, :2] @ (1, 1j) - complex(car.x, car.y))
        reach = look_ahead(self._braking, abs(car.speed), -abs(car.pitch))
        return actors.joined(self._scenery.select(distances < reach + _LONGEST_OBJECT))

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

    def _invalid_input(
        self, steer: float, requested: float, elapsed: float, users: RoadUsers
    ) -> str:
        if math.isnan(requested) or not math.isfinite(steer):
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

    def _decisions(
        self,
        car: CarState,
        way: int,
        steer: float,
        pedal: float,
        held: tuple[ActorStates, float],
        path: Floats | None,
    ) -> Iterator[Decision]:
        """One for each path that the car may take, forwards (`way` 1) or backwards (−1)."""
        turned = math.pi * (way < 0)
        car = car._replace(
            heading=car.heading + turned, pitch=way * car.pitch, speed=max(way * car.speed, 0.0)
        )
        curvature = way * math.tan(self._car.wheel_angle(steer, car.speed)) / self._car.wheelbase
        reach = look_ahead(self._braking, car.speed, car.pitch)
        views = self._surroundings[way].observe(
            car, curvature, reach, held[0], path if way > 0 else None
        )
        now = partial(replace, acceleration=way * self._acceleration, age=held[1], time=self._time)
        layer, undecided = self._layers[way], views
        if self._safety not in ("shield", STEERING, "random-walk"):
            undecided = views[:1]  # other layers keep one plan, so they get the likeliest path
        if isinstance(layer, SteeringShield):
            # It cannot steer by a lane until it knows which one the driver takes.
            if way > 0 and (layer.is_steering or not part_within(views, reach / 2)):
                yield (decision := layer.decide(now(views[0]), pedal))
                is_settled = decision.curvature is not None or not part_within(views, reach)
                undecided = [] if is_settled else views[1:]
            layer = layer.pedals
        for view in undecided:
            yield layer.decide(now(view), pedal)
