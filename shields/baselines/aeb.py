"""The baselines: automatic emergency brakes on time to collision.

They see what the shield sees, along the same path. `benchmarks/tune_aeb.py` chose their defaults.
"""

from dataclasses import dataclass, field

from shields.baselines.time_to_collision import time_to_collision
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

_LAYER = "aeb"
_PULL_AWAY_SPEED = 1.5  # once on, it lets go only when this speed is safe; else the car would jolt
_TUNED_SPEED, _BRAKING = 4.0, 7.0  # a faster car triggers earlier by what its longer stop takes


@dataclass
class EmergencyBrake:
    """Brakes fully when anyone's present velocity leads to contact within `trigger_time`.

    It counts ticks, so make one per episode.
    """

    body: CarBody = field(default_factory=CarBody)
    """The car's box."""
    trigger_time: float = 0.5
    end_margin: float = 0.4
    """Added before and behind the car, in metres."""
    side_margin: float = 0.7
    """Added on each side, in metres."""
    hold_time: float = 0.0
    """How long it stays on after the threat has gone, in s."""
    delay: float = 0.0
    """It predicts onwards from observations of up to this age, in s."""
    _ticks_to_hold: int = field(default=0, init=False)
    _threat: str = field(default="", init=False)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        """See `SafetyLayer.decide`."""
        if fault := invalid_input(
            observation, requested_pedal, max(self.delay, MAX_OBSERVATION_AGE)
        ):
            return brake_in_doubt(_LAYER, fault, requested_pedal)
        speed = max(observation.speed, _PULL_AWAY_SPEED if self._threat else 0.0)
        stages = self._stages(max(speed - _TUNED_SPEED, 0))
        margins = (self.end_margin, self.side_margin)
        time, user = time_to_collision(observation, self.body, speed, stages[-1][0], margins)
        pedal = min((pedal for trigger, pedal in stages if time <= trigger), default=None)
        if pedal is not None and speed > MOVING_SPEED:
            self._threat = observation.road_users.names[user]
            self._ticks_to_hold = round(self.hold_time / TICK)
            reason = f"about to hit {self._threat}"
        elif self._ticks_to_hold > 0:
            self._ticks_to_hold -= 1
            pedal, reason = stages[-1][1], f"holding the brake for {self._threat}"
        else:
            self._threat = ""
            return Decision(requested_pedal, requested_pedal)
        return Decision(
            max(min(pedal, requested_pedal), FULL_BRAKE),
            requested_pedal,
            reason,
            _LAYER,
            self._threat,
        )

    def _stages(self, excess_speed: float) -> list[tuple[float, float]]:
        """Each trigger time with its pedal, from the latest to the earliest."""
        return [(self.trigger_time + excess_speed / (2 * _BRAKING), FULL_BRAKE)]


@dataclass
class GradedBrake(EmergencyBrake):
    """Brakes partly from `partial_time` before contact, and fully if that is not enough.

    The defaults are from `benchmarks/tune_graded_aeb.py`.
    """

    side_margin: float = 0.5
    hold_time: float = 0.3
    partial_time: float = 2.2
    partial_pedal: float = -0.17

    def _stages(self, excess_speed: float) -> list[tuple[float, float]]:
        earlier = self.partial_time + excess_speed / (2 * _BRAKING)
        return [*super()._stages(excess_speed), (earlier, self.partial_pedal)]
