"""The default shield: anticipation acts early and gently, and the guard has the last word."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from shields.driving.approach import CRAWLING, gentlest_limit
from shields.driving.comfort import Comfort
from shields.driving.wariness import Risks, Wariness
from shields.guard.braking import GRAVITY, braking_bound
from shields.guard.check import Ego
from shields.guard.guard import Check, Guard
from shields.guard.scene import Scene
from shields.layer import (
    FULL_BRAKE,
    MAX_OBSERVATION_AGE,
    MOVING_SPEED,
    TICK,
    Decision,
    Observation,
    brake_in_doubt,
)
from shields.pedal_map import PedalMap
from shields.records import as_record
from shields.road.footprints import INNER, USER
from shields.road_users import RoadUsers
from shields.validity import invalid_input

GUARD, ANTICIPATION = "guard", "anticipation"

_LAYER = "shield"
_FEATHER = 0.025  # a standing car that may get no more throttle than this is held
_HOLD_GROWTH, _SLOWING = 0.1, 0.5  # of the pedal per decision, while it slows by less in m/s²
_SETTLING_TIME = 0.8  # s
_PEDAL = attrgetter("pedal")
_UNPLANNED_TIME, _UNPLANNED_DISTANCE = 3.0, 15.0  # how far the steering's arc says where we go


class _Choice(NamedTuple):
    pedal: float
    tier: str = ""
    user: int = -1
    reason: str = ""
    """With a place for the road user's name."""
    holds: bool = False
    can_wait: bool = False


class StreetShield:
    """It never raises the driver's pedal. It keeps state, so make one per drive."""

    def __init__(
        self, guard: Guard, wariness: Wariness, pedal_map: PedalMap, delay: float, comfort: Comfort
    ) -> None:
        self.guard, self._wariness, self._pedal_map = guard, wariness, pedal_map
        self._oldest, self._comfort = max(delay, MAX_OBSERVATION_AGE), comfort
        self._records, self._braking = (
            (guard.assume, as_record(comfort)),
            braking_bound(guard.car).deceleration,
        )
        self._time, self._pedal, self._last_pedal, self._firmer = (
            math.nan,
            FULL_BRAKE,
            FULL_BRAKE,
            0.0,
        )
        self._was_held = False

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        seen = observation
        if fault := invalid_input(seen, requested_pedal, self._oldest):
            return brake_in_doubt(_LAYER, fault, requested_pedal, GUARD)
        users, wanted = _plain(seen.road_users), float(min(max(requested_pedal, -1), 1))
        self._wariness.begin(seen.time)
        choice, risks = self._choose(seen, self._look(seen, users), wanted)
        self._wariness.charge(seen, risks, choice.pedal)
        self._remember(seen, choice)

        at_risk, asked, applied = -1, 0.0, 0.0
        if risks:
            at_risk, asked, applied = self._wariness.report(
                risks, choice.user, wanted, choice.pedal
            )
        if choice.pedal >= wanted:
            name = users.names[at_risk] if asked > 0 else None
            return Decision(requested_pedal, requested_pedal, "", "", name, asked, applied)
        name = users.names[choice.user]
        reason, chances = (
            choice.reason.format(name),
            (asked, applied) if at_risk >= 0 else (None, None),
        )
        return Decision(
            choice.pedal,
            requested_pedal,
            reason,
            _LAYER,
            name,
            chances[0],
            chances[1],
            choice.tier,
            choice.can_wait,
        )

    def allowed_pedals(self, observation: Observation) -> tuple[float, ...]:
        """Those of the car model's pedals that would pass."""
        if invalid_input(observation, 0.0, self._oldest):
            return (FULL_BRAKE,)
        scene = self._look(observation, _plain(observation.road_users))
        pedals = self.guard.car.pedals
        return tuple(
            pedal for pedal in pedals if self._choose(observation, scene, pedal)[0].pedal >= pedal
        )

    def _choose(
        self, seen: Observation, scene: Scene, wanted: float
    ) -> tuple[_Choice, Risks | None]:
        guard, prints, choice = self.guard, scene[0], _Choice(wanted)
        if not len(prints):
            return choice, None
        ego = guard.ego(seen, wanted)
        check = guard.check(scene, ego)
        choice = min(choice, self._approach(seen, scene, check, ego), key=_PEDAL)
        # On weaker brakes or downhill, a stop is as long as that of a faster car in the model.
        stretch = math.sqrt(max(self._braking / ego.deceleration, 1.0))
        if risks := self._wariness.assess(seen, scene, check.others, ego, stretch, self._records):
            choice = min(choice, self._wary_choice(seen, risks, wanted), key=_PEDAL)
        # A lower pedal shortens the stop, but may no longer get the car past someone in time.
        if choice.pedal < wanted:
            choice = choice._replace(can_wait=not check.fails)
            if check.fails or check.is_passing:
                check = guard.check_again(check, guard.ego(seen, choice.pedal))
        if check.fails:
            where = "in" if prints[check.nearest, INNER] <= ego.half_width else "committed to"
            reason = f"braking fully for {{}}, who is {where} the path and within a stop's distance"
            choice = _Choice(FULL_BRAKE, GUARD, int(prints[check.nearest, USER]), reason)
        return choice, risks

    def _approach(self, seen: Observation, scene: Scene, check: Check, ego: Ego) -> _Choice:
        horizon = min(_horizon(seen, ego), self.guard.reach)
        limit, row, holds = gentlest_limit(
            check.others, check.clearances, ego[:], horizon, self._records
        )
        if row < 0:
            return _Choice(math.inf)
        if holds:
            return self._hold(seen, int(scene[0][row, USER]))
        reason = "slowing for {}, who is in the path or heading into it"
        return _Choice(self._pedal_for(limit, seen), ANTICIPATION, int(scene[0][row, USER]), reason)

    def _wary_choice(self, seen: Observation, risks: Risks, wanted: float) -> _Choice:
        """The tables are for level ground, so a pedal is traded for its equivalent there."""
        pedal_map, speed, level = self._pedal_map, seen.speed, wanted
        if seen.slope < 0:
            level = pedal_map.pedal(pedal_map.acceleration(wanted, speed) + _pull(seen), speed)
        braking = (
            max(-pedal_map.acceleration(self._last_pedal, speed), 0.0)
            + self._comfort.build_up * TICK
        )
        gentlest = pedal_map.pedal(-min(braking, self._comfort.hardest_braking), speed)
        pedal, user = self._wariness.highest_safe_pedal(risks, level, gentlest)
        if user < 0:
            return _Choice(wanted)
        # The tables would inch past someone who waits.
        if risks.harmless_speed > max(speed - CRAWLING, CRAWLING):
            catching_up = (risks.harmless_speed - speed) / _SETTLING_TIME
            pedal = max(pedal, min(pedal_map.pedal(catching_up, speed), level))
        if speed < MOVING_SPEED and pedal < _FEATHER:
            return self._hold(seen, user)
        if seen.slope < 0:
            pedal = self._pedal_for(pedal_map.acceleration(pedal, speed), seen)
        return _Choice(pedal, ANTICIPATION, user, "slowing for {}, who may get in the way")

    def _pedal_for(self, acceleration: float, seen: Observation) -> float:
        return self._pedal_map.pedal(acceleration - _pull(seen), seen.speed)

    def _hold(self, seen: Observation, user: int) -> _Choice:
        pedal = self._pedal_for(-self._comfort.hardest_braking, seen) - self._firmer
        return _Choice(max(pedal, FULL_BRAKE), ANTICIPATION, user, "waiting for {}", holds=True)

    def _remember(self, seen: Observation, choice: _Choice) -> None:
        self.guard.record(seen, choice.pedal)
        self._pedal = min(self._pedal, choice.pedal)
        # The model knows little of creep at idle, so the hold grows until the car stands.
        if self._was_held and seen.speed > 0 and seen.acceleration > -_SLOWING:
            self._firmer += _HOLD_GROWTH
        elif seen.speed > CRAWLING:
            self._firmer = 0.0
        self._was_held = choice.holds

    def _look(self, seen: Observation, users: RoadUsers) -> Scene:
        if seen.time != self._time:  # else it is asked about another path, or another pedal
            self._time, self._last_pedal, self._pedal = seen.time, self._pedal, 1.0
        return self.guard.look(seen, users)


def _pull(seen: Observation) -> float:
    return GRAVITY * math.sin(max(-seen.slope, 0.0))


def _horizon(seen: Observation, ego: Ego) -> float:
    """How far ahead it is known where the car goes."""
    guessed = _UNPLANNED_DISTANCE + _UNPLANNED_TIME * ego.speed + ego.stopping_distance
    if seen.path is None or not len(seen.path):
        return guessed
    return max(math.dist(seen.path[-1].tolist(), (seen.x, seen.y)), guessed)


def _plain(users: RoadUsers) -> RoadUsers:
    """With the types that the kernels were compiled for."""
    if users.states.dtype == np.float64 and users.kinds.dtype == np.int64:
        return users
    return RoadUsers(users.names, users.kinds.astype(np.int64), users.states.astype(np.float64))
