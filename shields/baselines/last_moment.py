"""The plainest brake that knows its car: it waits until a stop is only just still possible."""

from dataclasses import dataclass, field

from shields.baselines.aeb import PULL_AWAY_SPEED
from shields.baselines.time_to_collision import Course, Margins, collision_courses
from shields.car_model import CarModel
from shields.guard.braking import Stop, braking_bound, plan_stop
from shields.layer import (
    FULL_BRAKE,
    MAX_OBSERVATION_AGE,
    MOVING_SPEED,
    TICK,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
)
from shields.validity import invalid_input

_LAYER = "last-moment"
MARGINS = Margins(ends=1.0, beside_people=0.0, beside_boxes=0.2)
"""From `benchmarks/tune_street.py`."""


@dataclass
class LastMomentBrake:
    """Takes everyone to keep their velocity. Once it brakes, it brakes fully and to a stop."""

    car: CarModel
    body: CarBody
    delay: float = 0.0
    margins: Margins = MARGINS
    acts: bool = True
    """False in shadow mode, where the stop that it would wait for never comes."""
    _threat: str = field(default="", init=False)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if fault := invalid_input(
            observation, requested_pedal, max(self.delay, MAX_OBSERVATION_AGE)
        ):
            return brake_in_doubt(_LAYER, fault, requested_pedal)
        if not (self._threat and self.acts) or observation.speed <= MOVING_SPEED:
            self._threat = self._last_moment_for(observation)
        if not self._threat:
            return Decision(requested_pedal, requested_pedal)
        reason = f"stopping for {self._threat}"
        return Decision(FULL_BRAKE, requested_pedal, reason, _LAYER, self._threat)

    def _last_moment_for(self, observation: Observation) -> str:
        """The name of someone on a collision course, if a tick from now is too late to brake."""
        speed = max(observation.speed, PULL_AWAY_SPEED if self._threat else 0.0)
        stop = plan_stop(
            braking_bound(self.car),
            self.car.throttle_lag,
            TICK,
            speed,
            observation.acceleration,
            observation.slope,
        )
        courses = collision_courses(observation, self.body, speed, stop.time, self.margins)
        urgent = [
            each for each in courses if each.time <= stop.time and each.gap <= _needed(stop, each)
        ]
        if not urgent or speed <= MOVING_SPEED:
            return ""
        return observation.road_users.names[min(urgent, key=lambda each: each.time).user]


def _needed(stop: Stop, course: Course) -> float:
    """The most by which the gap shrinks during the stop."""
    if course.along_speed <= 0:
        return stop.distance - course.along_speed * stop.time
    closing = max(stop.speed - course.along_speed, 0.0)
    return closing * (stop.reaction_time + closing / (2 * stop.deceleration))
