"""Puts each road user in an observation through the guard's check."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats, Ints, Vectors
from shields.car_model import BrakingBound, CarModel
from shields.guard.assumptions import Assumptions
from shields.guard.brake_monitor import BrakeMonitor
from shields.guard.braking import GRAVITY, plan_stop
from shields.guard.check import Ego, Other, clearance, is_threat, passes_first
from shields.kernels import inlined_kernel, kernel
from shields.layer import FULL_BRAKE, TICK, CarBody, Observation, Road
from shields.perception.trends import Trends, averaging_time
from shields.records import Record, as_record
from shields.road.footprints import (
    ALONG_SPEED,
    APPROACH,
    FAR,
    INNER,
    KINK,
    MEETS,
    NEAR,
    OUTER,
    SIDE,
    TANGENT_X,
    TANGENT_Y,
    USER,
    footprints,
)
from shields.road_users import CYCLIST, UNCERTAINTY, VX, VY, RoadUsers

Scene = tuple[Floats, Ints, Floats, Vectors, Vectors, float, float, Ints]
"""The footprints; the road users' kinds, states, accelerations, and velocities less their usual
ones; our heading; how old the observation may be; and what the road says of each one."""

_LEAST_REACH, _REACH_TIME, _MOST_REACH = 15.0, 5.0, 3000.0  # m, s and m
_UNKNOWN = np.empty(0, np.int64)
_HAS_PRIORITY, _KEEPS_APART = 1, 2
_UNEVEN_PACE = 0.1  # of their usual speed, by which a walker's varies from step to step
_MODEL_ERROR = 1.15  # the car may brake so much harder than its model says
_ONCOMING, _ACROSS = -0.7, 0.35  # the cosine of their course to our heading; its sine to our path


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

    @property
    def fails(self) -> bool:
        return self.nearest >= 0 and not self.clearances[self.nearest] >= 0


class Guard:
    """Call `look` and `check` for each observation, and `record` with the pedal that is applied."""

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
        self._pushes: deque[tuple[float, float]] = deque()

    def look(self, seen: Observation, users: RoadUsers) -> Scene:
        if (elapsed := seen.time - self._time) != 0:  # the next tick is taken to be like the last
            self._tick = elapsed if TICK < elapsed <= self.car.time_step else TICK
        self._time, speed, age = (
            seen.time,
            min(seen.speed, _MOST_REACH),
            float(max(seen.age, self._delay)),
        )
        accelerations, unusual = self._trends.update(seen.time - seen.age, users)
        self.reach = look_ahead(self._monitor.bound, speed, seen.slope)
        prints = footprints(seen, users, self.body, self.reach, self.assumptions.path_error)
        motion = users.states, accelerations, unusual
        return prints, users.kinds, *motion, float(seen.heading), age, _roles(seen.road, users)

    def ego(self, seen: Observation, pedal: float) -> Ego:
        """Our car under this pedal. A throttle that was released a moment ago may still push."""
        speed, pedal_map, climb = (
            float(min(seen.speed, _MOST_REACH)),
            self._monitor.pedal_map,
            GRAVITY * math.sin(seen.slope),
        )
        steady = pedal_map.acceleration(pedal, speed)
        push = max(
            steady, seen.acceleration + min(climb, 0.0), self._pushes[0][1] if self._pushes else 0.0
        )
        stop = plan_stop(
            self._monitor.bound, self.car.throttle_lag, self._tick, speed, push, seen.slope
        )
        hardest = max(climb, 0.0) - _MODEL_ERROR * pedal_map.acceleration(FULL_BRAKE, speed)
        shortest = speed**2 / (2 * max(hardest, stop.deceleration))
        least = float(min(steady - climb, seen.acceleration))
        return Ego(self.body.length / 2, self.body.width / 2, speed, least, *stop, shortest)

    def check(self, scene: Scene, ego: Ego) -> Check:
        return Check(*_check(scene, ego[:], self.assume))

    def record(self, seen: Observation, pedal: float) -> None:
        self._monitor.watch(seen, pedal)
        recent, push = self._pushes, self._monitor.pedal_map.acceleration(pedal, seen.speed)
        while recent and recent[-1][1] <= push:  # so the first is always the strongest
            recent.pop()
        while recent and not 0 < seen.time - recent[0][0] <= self._monitor.bound.reaction_time:
            recent.popleft()
        recent.append((seen.time, push))


def _roles(road: Road | None, users: RoadUsers) -> Ints:
    if not road or road.priority is None:
        return _UNKNOWN
    first, apart = road.priority, road.apart
    roles = [
        _HAS_PRIORITY if name in first else _KEEPS_APART * (name in apart) for name in users.names
    ]
    return np.array(roles, np.int64)


@kernel
def _check(
    scene: Scene, numbers: tuple[float, ...], assumptions: Record
) -> tuple[Floats, int, bool]:
    ego, assume = Ego(*numbers), assumptions[0]
    found, nearest, is_passing = np.full(len(scene[0]), math.inf), -1, False
    for row in range(len(found)):
        other = describe(scene, row, ego, assume)
        if not is_threat(other, assume):
            continue
        if passes_first(ego, other, assume):
            is_passing = True
        else:
            found[row] = clearance(ego, other, assume)
            if nearest < 0 or not found[row] >= found[nearest]:
                nearest = row
    return found, nearest, is_passing


@inlined_kernel
def describe(scene: Scene, row: int, ego: Ego, assume: Assumptions) -> Other:
    prints, kinds, states, _, _, heading, age, roles = scene
    user, along_speed, approach = (
        int(prints[row, USER]),
        prints[row, ALONG_SPEED],
        prints[row, APPROACH],
    )
    kind, velocity, slack = (
        kinds[user],
        complex(states[user, VX], states[user, VY]),
        states[user, UNCERTAINTY],
    )
    speed, is_person = math.sqrt(velocity.real**2 + velocity.imag**2), kind < CYCLIST
    gap = prints[row, INNER] - ego.half_width - slack
    is_oncoming = (
        not is_person
        and approach > _ACROSS * speed
        and (
            velocity.real * math.cos(heading) + velocity.imag * math.sin(heading)
            < _ONCOMING * speed
        )
    )
    near = prints[row, NEAR] - slack
    # Once the car cannot stop short of their way, giving way would only leave it standing there.
    can_give_way = ego.shortest_stop <= max(near, prints[row, MEETS]) - ego.half_length
    return Other(
        near=near,
        far=prints[row, FAR] + slack,
        gap=gap,
        way_out=prints[row, OUTER] + ego.half_width + slack if approach > 0 else -gap,
        along_speed=along_speed,
        approach=approach,
        approach_acceleration=_dart(scene, row, velocity, assume)
        if is_person
        else -prints[row, SIDE] * in_path_frame(scene, row, scene[3]).imag,
        top_speed=(assume.adult_speed, assume.elder_speed, assume.child_speed)[kind]
        if is_person
        else 0.0,
        is_person=is_person,
        has_priority=can_give_way and (roles[user] == _HAS_PRIORITY if len(roles) else is_oncoming),
        age=age,
        meets=prints[row, MEETS],
        lasting_approach=approach if is_person else _lasting_approach(scene, row, velocity),
    )


@inlined_kernel
def _dart(scene: Scene, row: int, velocity: complex, assume: Assumptions) -> float:
    """A person's acceleration towards the path, without what is only jitter or a turn."""
    prints, user = scene[0], int(scene[0][row, USER])
    approach, speed = prints[row, APPROACH], abs(velocity)
    towards = -prints[row, SIDE] * in_path_frame(scene, row, scene[3]).imag
    gained = min(approach, -prints[row, SIDE] * in_path_frame(scene, row, scene[4]).imag)
    gained -= _UNEVEN_PACE * abs(velocity - scene[4][user])
    faster = max((scene[3][user] * velocity.conjugate()).real / max(speed, 1e-9), 0.0)
    return float(
        min(
            towards,
            max(gained, 0.0) / (averaging_time(scene[2][user, UNCERTAINTY]) + TICK),
            faster + (speed - approach) / max(assume.dart_time, 1e-9),
        )
    )


@inlined_kernel
def _lasting_approach(scene: Scene, row: int, velocity: complex) -> float:
    """Where lanes bend, a vehicle that keeps to its own points at ours for a moment."""
    prints, user, roles = scene[0], int(scene[0][row, USER]), scene[7]
    approach, along_speed = float(prints[row, APPROACH]), prints[row, ALONG_SPEED]
    if approach <= 0 or (len(roles) > 0 and roles[user] == _KEEPS_APART):
        return 0.0
    if approach > abs(along_speed):  # it crosses
        return approach
    speed, usual = abs(velocity), velocity - scene[4][user]
    if along_speed < 0 and abs(usual) > 0:  # braking is little help here, so doubt costs little
        course = usual / abs(usual) * complex(prints[row, TANGENT_X], -prints[row, TANGENT_Y])
        approach = min(approach, -prints[row, SIDE] * course.imag * speed)
    return float(approach - prints[row, KINK] * speed)


@inlined_kernel
def in_path_frame(scene: Scene, row: int, vectors: Vectors) -> complex:
    """A road user's vector, along the path and to its left."""
    prints, user = scene[0], int(scene[0][row, USER])
    return complex(vectors[user]) * complex(prints[row, TANGENT_X], -prints[row, TANGENT_Y])
