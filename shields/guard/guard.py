"""Puts each road user in an observation through the guard's check."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.car_model import BrakingBound, CarModel
from shields.guard.assumptions import Assumptions
from shields.guard.brake_monitor import BrakeMonitor
from shields.guard.braking import GRAVITY, plan_stop
from shields.guard.check import Ego, clearance, is_threat, passes_first
from shields.guard.scene import Scene, describe_all, other_in, roles_of
from shields.kernels import kernel
from shields.layer import FULL_BRAKE, TICK, CarBody, Observation
from shields.perception.trends import Trends
from shields.records import Record, as_record
from shields.road.footprints import measure_footprints
from shields.road_users import RoadUsers

_LEAST_REACH, _REACH_TIME, _MOST_REACH = 15.0, 5.0, 3000.0  # m, s and m
_MODEL_ERROR = 1.15  # the car may brake so much harder than its model says


def look_ahead(bound: BrakingBound, speed: float, slope: float) -> float:
    """How much of the path the shield needs, in metres: enough for a gentle stop."""
    stop = plan_stop(bound, 0.0, TICK, speed, 0.0, slope)
    return min(_LEAST_REACH + _REACH_TIME * speed + 2 * stop.distance, _MOST_REACH)


class Check(NamedTuple):
    clearances: Floats
    """By footprint; infinite for someone who is no threat, or whom the car passes first."""
    nearest: int
    """The row of the least, or −1."""
    is_passing: bool
    """Whether it counts on the car to pass someone first."""
    others: Floats
    """As `describe_all` gives them."""

    @property
    def fails(self) -> bool:
        return self.nearest >= 0 and not self.clearances[self.nearest] >= 0


class Guard:
    """The last check of a pedal, with the history that it needs.

    Call `look` and `check` for each observation, and `record` with the pedal that is applied.
    """

    def __init__(
        self,
        car: CarModel,
        body: CarBody,
        assumptions: Assumptions,
        delay: float,
        monitor: BrakeMonitor,
    ) -> None:
        self.car, self.body, self.assumptions, self._delay = car, body, assumptions, delay
        self.assume = as_record(assumptions)
        self.reach = 0.0
        """How far the path was followed at the last `look`. Beyond, it is taken to run straight."""
        self._monitor, self._trends, self._time, self._tick = monitor, Trends(), math.nan, TICK
        self._recent_accelerations: deque[tuple[float, float]] = deque()

    def look(self, observation: Observation, users: RoadUsers) -> Scene:
        if (
            elapsed := observation.time - self._time
        ) != 0:  # the next tick is taken to be like the last
            self._tick = elapsed if TICK < elapsed <= self.car.time_step else TICK
        self._time = observation.time
        speed = min(observation.speed, _MOST_REACH)
        age = float(max(observation.age, self._delay))
        accelerations, deviations = self._trends.update(observation.time - observation.age, users)
        self.reach = look_ahead(self._monitor.bound, speed, observation.slope)
        footprints = measure_footprints(
            observation, users, self.body, self.reach, self.assumptions.path_error
        )
        motion = users.states, accelerations, deviations
        return (
            footprints,
            users.kinds,
            *motion,
            float(observation.heading),
            age,
            roles_of(observation.road, users),
        )

    def ego(self, observation: Observation, pedal: float) -> Ego:
        """Our car under this pedal. A throttle that was released a moment ago may still push."""
        speed = float(min(observation.speed, _MOST_REACH))
        pedal_map = self._monitor.pedal_map
        climb = GRAVITY * math.sin(observation.slope)
        steady = pedal_map.acceleration(pedal, speed)
        acceleration = max(
            steady,
            observation.acceleration + min(climb, 0.0),
            self._recent_accelerations[0][1] if self._recent_accelerations else 0.0,
        )
        stop = plan_stop(
            self._monitor.bound,
            self.car.throttle_lag,
            self._tick,
            speed,
            acceleration,
            observation.slope,
        )
        hardest = max(climb, 0.0) - _MODEL_ERROR * pedal_map.acceleration(FULL_BRAKE, speed)
        shortest = speed**2 / (2 * max(hardest, stop.deceleration))
        least = float(min(steady - climb, observation.acceleration))
        return Ego(self.body.length / 2, self.body.width / 2, speed, least, *stop, shortest)

    def check(self, scene: Scene, ego: Ego) -> Check:
        return Check(*_describe_and_check(scene, ego[:], self.assume))

    def check_again(self, check: Check, ego: Ego) -> Check:
        """The same road users, under another pedal."""
        return Check(*_check(check.others, ego[:], self.assume))

    def record(self, observation: Observation, pedal: float) -> None:
        self._monitor.watch(observation, pedal)
        recent, acceleration = (
            self._recent_accelerations,
            self._monitor.pedal_map.acceleration(pedal, observation.speed),
        )
        while recent and recent[-1][1] <= acceleration:  # so the first is always the strongest
            recent.pop()
        while (
            recent and not 0 < observation.time - recent[0][0] <= self._monitor.bound.reaction_time
        ):
            recent.popleft()
        recent.append((observation.time, acceleration))


@kernel
def _describe_and_check(
    scene: Scene, numbers: tuple[float, ...], assumptions: Record
) -> tuple[Floats, int, bool, Floats]:
    return _check(describe_all(scene, Ego(*numbers), assumptions[0]), numbers, assumptions)


@kernel
def _check(
    others: Floats, numbers: tuple[float, ...], assumptions: Record
) -> tuple[Floats, int, bool, Floats]:
    ego, assume = Ego(*numbers), assumptions[0]
    found, nearest, is_passing = np.full(len(others), math.inf), -1, False
    for row in range(len(found)):
        other = other_in(others, row)
        if not is_threat(other, assume):
            continue
        if passes_first(ego, other, assume):
            is_passing = True
        else:
            found[row] = clearance(ego, other, assume)
            if nearest < 0 or not found[row] >= found[nearest]:
                nearest = row
    return found, nearest, is_passing, others
