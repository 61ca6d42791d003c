"""The default shield: anticipation acts early and gently, and the guard has the last word."""

import math
from operator import attrgetter
from typing import NamedTuple

from shields.driving.approach import CRAWLING, acceleration_limit
from shields.driving.comfort import Comfort
from shields.driving.pedestrian_risk import PedestrianRisk, Risks
from shields.guard.braking import braking_bound, downhill_acceleration
from shields.guard.check import Ego
from shields.guard.guard import Check, Guard
from shields.guard.scene import FOOTPRINTS, Scene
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
from shields.road_users import RoadUsers, for_kernels
from shields.validity import invalid_input

GUARD, ANTICIPATION = "guard", "anticipation"

_LAYER = "shield"
_LEAST_THROTTLE = 0.025  # a standing car that may get no more throttle than this is held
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
    """Applies the lowest pedal that anticipation or the guard asks for.

    It never raises the driver's pedal. It keeps state, so make one per drive.
    """

    def __init__(
        self,
        guard: Guard,
        pedestrian_risk: PedestrianRisk,
        pedal_map: PedalMap,
        delay: float,
        comfort: Comfort,
    ) -> None:
        self.guard, self._pedestrian_risk, self._pedal_map = guard, pedestrian_risk, pedal_map
        self._oldest, self._comfort = max(delay, MAX_OBSERVATION_AGE), comfort
        self._records = (guard.assume, as_record(comfort))
        self._braking = braking_bound(guard.car).deceleration
        self._time = math.nan
        self._pedal = FULL_BRAKE
        self._last_pedal = FULL_BRAKE
        self._firmer = 0.0
        self._was_held = False

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if fault := invalid_input(observation, requested_pedal, self._oldest):
            return brake_in_doubt(_LAYER, fault, requested_pedal, GUARD)
        users, wanted = for_kernels(observation.road_users), float(min(max(requested_pedal, -1), 1))
        self._pedestrian_risk.begin(observation.time)
        choice, risks = self._choose(observation, self._look(observation, users), wanted)
        self._pedestrian_risk.charge(observation, risks, choice.pedal)
        self._remember(observation, choice)

        at_risk, asked, applied = -1, 0.0, 0.0
        if risks:
            at_risk, asked, applied = self._pedestrian_risk.report(
                risks, choice.user, wanted, choice.pedal
            )
        if choice.pedal >= wanted:
            name = users.names[at_risk] if asked > 0 else None
            return Decision(requested_pedal, requested_pedal, "", "", name, asked, applied)
        name = users.names[choice.user]
        reason = choice.reason.format(name)
        chances = (asked, applied) if at_risk >= 0 else (None, None)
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
        scene = self._look(observation, for_kernels(observation.road_users))
        pedals = self.guard.car.pedals
        return tuple(
            pedal for pedal in pedals if self._choose(observation, scene, pedal)[0].pedal >= pedal
        )

    def _choose(
        self, observation: Observation, scene: Scene, wanted: float
    ) -> tuple[_Choice, Risks | None]:
        guard, footprints, choice = self.guard, scene[FOOTPRINTS], _Choice(wanted)
        if not len(footprints):
            return choice, None
        ego = guard.ego(observation, wanted)
        check = guard.check(scene, ego)
        choice = min(choice, self._approach(observation, scene, check, ego), key=_PEDAL)
        # On weaker brakes or downhill, a stop is as long as that of a faster car in the model.
        stretch = math.sqrt(max(self._braking / ego.deceleration, 1.0))
        if risks := self._pedestrian_risk.assess(
            observation, scene, check.others, ego, stretch, self._records
        ):
            choice = min(choice, self._pedestrian_choice(observation, risks, wanted), key=_PEDAL)
        # A lower pedal shortens the stop, but may no longer get the car past someone in time.
        if choice.pedal < wanted:
            choice = choice._replace(can_wait=not check.fails)
            if check.fails or check.is_passing:
                check = guard.check_again(check, guard.ego(observation, choice.pedal))
        if check.fails:
            where = "in" if footprints[check.nearest, INNER] <= ego.half_width else "committed to"
            reason = f"braking fully for {{}}, who is {where} the path and within a stop's distance"
            choice = _Choice(FULL_BRAKE, GUARD, int(footprints[check.nearest, USER]), reason)
        return choice, risks

    def _approach(self, observation: Observation, scene: Scene, check: Check, ego: Ego) -> _Choice:
        horizon = min(_horizon(observation, ego), self.guard.reach)
        limit, row, holds = acceleration_limit(
            check.others, check.clearances, ego[:], horizon, self._records
        )
        if row < 0:
            return _Choice(math.inf)
        if holds:
            return self._hold(observation, int(scene[FOOTPRINTS][row, USER]))
        reason = "slowing for {}, who is in the path or heading into it"
        return _Choice(
            self._pedal_for(limit, observation),
            ANTICIPATION,
            int(scene[FOOTPRINTS][row, USER]),
            reason,
        )

    def _pedestrian_choice(self, observation: Observation, risks: Risks, wanted: float) -> _Choice:
        """The risk tables are for level ground, so downhill a pedal is converted and back."""
        pedal_map, speed, level = self._pedal_map, observation.speed, wanted
        if observation.slope < 0:
            level = pedal_map.pedal(
                pedal_map.acceleration(wanted, speed) + downhill_acceleration(observation.slope),
                speed,
            )
        braking = (
            max(-pedal_map.acceleration(self._last_pedal, speed), 0.0)
            + self._comfort.build_up * TICK
        )
        gentlest = pedal_map.pedal(-min(braking, self._comfort.hardest_braking), speed)
        pedal, user = self._pedestrian_risk.highest_safe_pedal(risks, level, gentlest)
        if user < 0:
            return _Choice(wanted)
        # The tables would inch past someone who waits.
        if risks.harmless_speed > max(speed - CRAWLING, CRAWLING):
            catching_up = (risks.harmless_speed - speed) / _SETTLING_TIME
            pedal = max(pedal, min(pedal_map.pedal(catching_up, speed), level))
        if speed < MOVING_SPEED and pedal < _LEAST_THROTTLE:
            return self._hold(observation, user)
        if observation.slope < 0:
            pedal = self._pedal_for(pedal_map.acceleration(pedal, speed), observation)
        return _Choice(pedal, ANTICIPATION, user, "slowing for {}, who may get in the way")

    def _pedal_for(self, acceleration: float, observation: Observation) -> float:
        return self._pedal_map.pedal(
            acceleration - downhill_acceleration(observation.slope), observation.speed
        )

    def _hold(self, observation: Observation, user: int) -> _Choice:
        pedal = self._pedal_for(-self._comfort.hardest_braking, observation) - self._firmer
        return _Choice(max(pedal, FULL_BRAKE), ANTICIPATION, user, "waiting for {}", holds=True)

    def _remember(self, observation: Observation, choice: _Choice) -> None:
        self.guard.record(observation, choice.pedal)
        self._pedal = min(self._pedal, choice.pedal)
        # The model knows little of creep at idle, so the hold grows until the car stands.
        if self._was_held and observation.speed > 0 and observation.acceleration > -_SLOWING:
            self._firmer += _HOLD_GROWTH
        elif observation.speed > CRAWLING:
            self._firmer = 0.0
        self._was_held = choice.holds

    def _look(self, observation: Observation, users: RoadUsers) -> Scene:
        if observation.time != self._time:  # else it is asked about another path, or another pedal
            self._time, self._last_pedal, self._pedal = observation.time, self._pedal, 1.0
        return self.guard.look(observation, users)


def _horizon(observation: Observation, ego: Ego) -> float:
    """How far ahead the car's path is known well enough to slow for someone on it, in m."""
    guessed = _UNPLANNED_DISTANCE + _UNPLANNED_TIME * ego.speed + ego.stopping_distance
    if observation.path is None or not len(observation.path):
        return guessed
    return max(math.dist(observation.path[-1].tolist(), (observation.x, observation.y)), guessed)
