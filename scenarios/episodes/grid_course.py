"""A case of the R157 grids: a straight road with one other car."""

import numpy as np

from carla_bridge.simulator import TICK, Scene, Simulator, Snapshot
from scenarios.episodes.courses import Guidance, Request, driven_trace, path_length
from scenarios.episodes.speed_keeper import SpeedKeeper, vehicle_of
from scenarios.formats.trace import Trace
from scenarios.suites.r157 import BODY, GridCase
from shields.arrays import Floats
from shields.layer import MOVING_SPEED, Decision
from shields.road_users import CAR, RoadUsers

_DURATION, _AFTERWARDS = 40.0, 0.5  # s
_KINDS = np.array([CAR])


class GridCourse:
    """Drives one case of the grids, until soon after its outcome is settled."""

    def __init__(self, case: GridCase, simulator: Simulator) -> None:
        self._case, self._simulator = case, simulator
        self.body, self.wheelbase, self.ticks = BODY, simulator.wheelbase, round(_DURATION / TICK)
        self._driver = SpeedKeeper(vehicle_of(simulator, case.name), case.speed)
        self._end = _DURATION
        self._last = self.first = self._with_other(
            simulator.reset(Scene(0, 0, 0, case.speed, (), self.ticks))
        )

    def guide(self, state: Snapshot) -> Guidance:
        path = np.array([[state.x, 0.0], [state.x + path_length(state.speed), 0.0]])
        return Guidance(
            path, None, state.x, Request(self._driver.pedal(state.speed, self._case.speed), 0.0)
        )

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        if self._last.time >= self._end:
            return None
        self._driver.learn(pedal)
        self._last = self._with_other(self._simulator.step(pedal, steering))
        return self._last

    def trace(self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]) -> Trace:
        return driven_trace(rows, decisions, states, BODY)

    def _with_other(self, car: Snapshot) -> Snapshot:
        place, velocity = self._case.other_at(car.time)
        ahead = place.real - car.x
        has_merged = place.imag == 0 and not (self._case.braking and velocity)
        is_passed = ahead < -BODY.length and car.speed > velocity.real
        has_crashed = abs(ahead) < BODY.length and abs(place.imag - car.y) < BODY.width
        if is_passed or has_crashed or (has_merged and car.speed < velocity.real + MOVING_SPEED):
            self._end = min(self._end, car.time + _AFTERWARDS)
        state = (
            place.real,
            place.imag,
            velocity.real,
            velocity.imag,
            0.0,
            BODY.length,
            BODY.width,
            0.0,
        )
        return car.with_road_users(RoadUsers(("other car",), _KINDS, np.array([state])))
