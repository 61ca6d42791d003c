"""A trip through SUMO's traffic. The FMU gives our car's speed, and SUMO steers it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from carla_bridge.simulator import TICK, Scene, Simulator, Snapshot
from scenarios.episodes.courses import STUCK_AFTER, Guidance, Request, driven_trace
from scenarios.episodes.path_follower import ANTICIPATION, PLANNED_BRAKING, CruiseControl
from scenarios.episodes.speed_keeper import model_of, vehicle_of
from scenarios.formats.trace import Trace, within_reach
from scenarios.formats.trip import Ending, Trip
from scenarios.traffic.sumo.departure import LONGEST_TRIP, Car
from scenarios.traffic.sumo.process import SumoProcess
from scenarios.traffic.sumo.way import SPACING, Way
from scenarios.traffic.sumo.world import Report
from shields.arrays import Floats
from shields.errors import SimulationError
from shields.guard.braking import braking_bound
from shields.layer import MOVING_SPEED, Decision

_BEFORE_LANE_END = 3  # points of the way
_TOWN_SPEED = 5.0  # m/s


class TripCourse:
    def __init__(self, trip: Trip, simulator: Simulator) -> None:
        self._simulator, self.ticks = simulator, round(LONGEST_TRIP / TICK)
        self.body, self.wheelbase = simulator.body, simulator.wheelbase
        model, self._pedal_map = model_of(vehicle_of(simulator, trip.name))
        self._top_speed = model.top_speed
        acceleration = self._pedal_map.acceleration(1.0, _TOWN_SPEED)
        self._sumo = SumoProcess.take()
        self._report: Report = self._sumo.ask(
            "begin", trip, Car(self.body, braking_bound(model), acceleration, model.top_speed)
        )
        self._length: float = self._sumo.ask("route_length")
        self._ending: Ending | None = None
        self._requested = 1.0
        self._way: Way | None = None
        self._cruise, self._moved_at = CruiseControl(), 0.0
        self.first = self._snapshot(
            simulator.reset(Scene(0, 0, 0, self._report.speed, (), self.ticks))
        )

    def __del__(self) -> None:
        if sumo := getattr(self, "_sumo", None):
            sumo.is_in_use = False

    def guide(self, state: Snapshot) -> Guidance:
        """The default driver keeps to the speed limit, and ignores everyone and every light."""
        view, progress = self._report.view, self._report.progress
        if view.way is not self._way:
            self._way, self._way_from = view.way, progress
            self._speeds = _speeds_to_keep(np.minimum(view.way.limits, self._top_speed))
        here, last = progress - self._way_from, len(self._speeds) - 1
        target = min(
            self._speeds[min(int(ahead / SPACING), last)]
            for ahead in (here, here + state.speed * ANTICIPATION)
        )
        pedal = self._cruise.pedal(state.speed, target)
        return Guidance(view.way.path, view.road, progress, Request(pedal, 0.0))

    def consult_own_driver(self) -> None:
        self._sumo.ask("consult_own_driver")

    def own_drivers_pedal(self) -> float:
        self._requested = self._pedal_map.pedal(
            self._report.wanted_acceleration, self._report.speed
        )
        return self._requested

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        car = self._simulator.step(pedal, 0.0)
        self._moved_at = car.time if car.speed > MOVING_SPEED else self._moved_at
        is_stuck = car.time - self._moved_at >= STUCK_AFTER
        reply: Report | Ending = (
            "stuck"
            if is_stuck
            else self._sumo.ask("step", max(car.speed, 0.0), pedal < self._requested)
        )
        if isinstance(reply, Report):
            self._report = reply
            return self._snapshot(car)
        self._ending = reply
        return None

    def trace(self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]) -> Trace:
        places = np.array([complex(state.x, state.y) for state in states])
        others = within_reach([state.road_users for state in states], places, decisions)
        trace = driven_trace(rows, decisions, states, self.body, others)
        route = replace(trace.route, length=self._length)
        if len(states) > self.ticks:
            self._ending = "out of time"
        with suppress(SimulationError):  # what was driven is kept, even if SUMO has died
            trace = replace(trace, streets=self._sumo.ask("streets", route.points[::40] @ (1, 1j)))
        return replace(trace, route=route, ending=self._ending)

    def _snapshot(self, car: Snapshot) -> Snapshot:
        x, y, heading, users, *_ = self._report.view
        motion = max(car.speed, 0.0), car.acceleration
        return Snapshot(car.time, x, y, heading, *motion, users.pedestrians, users.cars)


def _speeds_to_keep(limits: Floats) -> list[float]:
    """At each point, the highest speed from which gentle braking meets all later limits."""
    limits[max(int(np.argmin(np.r_[limits, 0] > 0)) - _BEFORE_LANE_END, 0) :] *= limits.all()
    gained = 2 * PLANNED_BRAKING * SPACING * np.arange(len(limits))
    squares = np.minimum.accumulate((limits**2 + gained)[::-1])[::-1] - gained
    speeds: list[float] = np.sqrt(squares.clip(min=0)).tolist()
    return speeds
