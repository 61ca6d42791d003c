"""UN R157's two models of a human driver, as safety layers.

The formulas are from the regulation's annex 4, and from Mattas et al., Accident Analysis and
Prevention 174, 2022.
"""

import math
from typing import NamedTuple

from shields.car_model import CarModel
from shields.guard.braking import GRAVITY
from shields.layer import MAX_OBSERVATION_AGE, TICK, CarBody, Decision, Observation, brake_in_doubt
from shields.pedal_map import PedalMap
from shields.road.footprints import (
    ALONG_SPEED,
    APPROACH,
    FAR,
    INNER,
    NEAR,
    USER,
    measure_footprints,
)
from shields.validity import invalid_input

REACTION_TIME, JERK, HARDEST = 0.75, 12.65, 0.774 * GRAVITY
_RANGE, _RANGE_TIME = 20.0, 6.0  # m, and s at our speed


class Ahead(NamedTuple):
    """Someone whose centre is ahead of ours."""

    name: str
    gap: float
    side_gap: float
    """Negative once our widths overlap."""
    length: float
    speed: float
    approach: float


class _ReferenceDriver:
    """A human driver with a reaction time, who stays off the throttle while the danger is near."""

    name: str

    def __init__(
        self, car: CarModel, pedal_map: PedalMap, body: CarBody, delay: float = 0.0
    ) -> None:
        self._pedal_map, self._body, self._oldest = pedal_map, body, max(delay, MAX_OBSERVATION_AGE)
        self._lag, self._time, self._tick = max(car.throttle_lag, 1e-9), math.nan, TICK
        self._braking, self._alarmed_for, self._target = 0.0, 0.0, ""
        self._counted_at = math.nan

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if fault := invalid_input(observation, requested_pedal, self._oldest):
            return brake_in_doubt(self.name, fault, requested_pedal)
        self._tick = observation.time - self._time if observation.time > self._time else TICK
        self._time = observation.time
        others, sensor_range = self._others(observation), _RANGE + _RANGE_TIME * observation.speed
        asked = [
            (wanted, other.name)
            for other in others
            if (wanted := self._wanted(observation, other)) is not None
        ]
        if asked:
            wanted, self._target = max(asked)
        elif any(other.name == self._target and other.gap < sensor_range for other in others):
            wanted = 0.0
        else:
            self._braking, self._alarmed_for, self._target = 0.0, 0.0, ""
            return Decision(requested_pedal, requested_pedal)
        before = self._braking
        self._braking = min(wanted, self._braking + JERK * self._tick, HARDEST)
        # The models give the car's deceleration, so the pedal leads it by the brakes' lag.
        lead = max(self._braking - before, 0.0) / math.expm1(min(self._tick / self._lag, 50))
        pedal = self._pedal_map.pedal(-self._braking - lead, observation.speed)
        if pedal >= requested_pedal:
            return Decision(requested_pedal, requested_pedal)
        return Decision(
            pedal, requested_pedal, f"reacting to {self._target}", self.name, self._target
        )

    def _wanted(self, observation: Observation, other: Ahead) -> float | None:
        """The deceleration for this road user, or None if they are no danger."""
        raise NotImplementedError

    def _has_reacted(self) -> bool:
        """Adds this tick to the time since the danger appeared, and tests the reaction time."""
        if self._counted_at != self._time:
            self._counted_at, self._alarmed_for = self._time, self._alarmed_for + self._tick
        return self._alarmed_for > REACTION_TIME + 1e-9

    def _others(self, observation: Observation) -> list[Ahead]:
        users, body = observation.road_users, self._body
        rows = measure_footprints(
            observation, users, body, _RANGE + _RANGE_TIME * observation.speed
        ).tolist()
        return [
            Ahead(
                users.names[int(row[USER])],
                row[NEAR] - body.length / 2,
                row[INNER] - body.width / 2,
                row[FAR] - row[NEAR],
                row[ALONG_SPEED],
                row[APPROACH],
            )
            for row in rows
            if row[NEAR] + row[FAR] >= 0
        ]


class CarefulDriver(_ReferenceDriver):
    """The competent and careful driver, who minds only those whose width overlaps ours.

    It brakes fully, after its reaction time, for one who brakes or is within 2 s of a collision.
    The regulation takes any other case for ordinary driving, in which it follows at 2 s.
    """

    name = "careful"
    _CRITICAL_TIME = _HEADWAY = 2.0
    _RELEASE, _NOTICED, _STANDING_GAP = 0.4, 0.45, 2.0  # m/s², m/s² and m

    def __init__(
        self, car: CarModel, pedal_map: PedalMap, body: CarBody, delay: float = 0.0
    ) -> None:
        super().__init__(car, pedal_map, body, delay)
        self._speeds: dict[str, tuple[float, float]] = {}

    def _wanted(self, observation: Observation, other: Ahead) -> float | None:
        then, before = self._speeds.get(other.name, (math.nan, math.nan))
        self._speeds[other.name] = observation.time, other.speed
        if other.side_gap > 0:
            return None
        closing, free_gap = observation.speed - other.speed, other.gap - self._STANDING_GAP
        if free_gap <= 0 and other.speed < 1:
            return HARDEST if self._braking or self._has_reacted() else self._RELEASE
        is_braking = (
            before - other.speed > self._NOTICED * (observation.time - then) > 0
            and other.speed >= 0
        )
        is_near = other.gap <= 1.5 * self._HEADWAY * observation.speed
        if other.gap <= self._CRITICAL_TIME * closing or (is_braking and is_near):
            if self._braking > self._RELEASE or self._has_reacted():
                return HARDEST
            return self._RELEASE
        spare = free_gap - self._HEADWAY * max(other.speed, 0.0)
        needed = max(closing, 0.0) ** 2 / (2 * max(spare, free_gap / 2, 1e-3))
        return needed if needed > self._RELEASE else None


class FuzzyDriver(_ReferenceDriver):
    """The fuzzy safety model. Each of its two measures runs from 0, safe, to 1, unsafe."""

    name = "fsm"
    _COMFORTABLE, _FIRM, _LEADS, _MARGIN = 4.0, 6.0, 7.0, 2.0  # m/s², and m
    _SPARE_TIME = 0.1

    def _wanted(self, observation: Observation, other: Ahead) -> float | None:
        speed, closing = observation.speed, observation.speed - other.speed
        if other.side_gap > 0:
            passing = (
                (other.gap + other.length + self._body.length) / closing
                if closing > 0
                else -math.inf
            )
            if other.approach <= 0 or other.side_gap / other.approach > passing + self._SPARE_TIME:
                return None
        lead_stop = max(other.speed, 0.0) ** 2 / (2 * self._LEADS)
        safe, unsafe = (
            speed * REACTION_TIME + speed**2 / (2 * braking) - lead_stop
            for braking in (self._COMFORTABLE, self._FIRM)
        )
        proactive = _between(other.gap - self._MARGIN, safe + self._MARGIN, unsafe)
        critical = self._critical(other.gap, closing, observation.acceleration)
        if not proactive + critical:
            return None
        if not self._has_reacted():
            return 0.0
        if critical:
            return self._COMFORTABLE + critical * (self._FIRM - self._COMFORTABLE)
        return proactive * self._COMFORTABLE

    def _critical(self, gap: float, closing: float, acceleration: float) -> float:
        later = closing + REACTION_TIME * max(acceleration, -self._COMFORTABLE)
        if closing <= 0:
            return 0.0
        if later < 0:
            return float(gap < closing**2 / (2 * -acceleration))
        reacting = (closing + later) / 2 * REACTION_TIME
        safe, unsafe = (
            reacting + later**2 / (2 * braking) for braking in (self._COMFORTABLE, self._FIRM)
        )
        return _between(gap, safe, unsafe)


def _between(gap: float, safe: float, unsafe: float) -> float:
    return min(max((safe - gap) / max(safe - unsafe, 1e-9), 0.0), 1.0)
