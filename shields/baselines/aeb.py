"""The baseline: an automatic emergency brake on time to collision."""

import math
from dataclasses import dataclass, field

from shields.arrays import Floats
from shields.kernels import kernel
from shields.layer import (
    FULL_BRAKE,
    MAX_OBSERVATION_AGE,
    MOVING_SPEED,
    PEDESTRIAN_RADIUS,
    TICK,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
    find_doubt,
)
from shields.road.boxes import time_inside
from shields.road.path_frame import ACROSS, ACROSS_SPEED, ALONG, ALONG_SPEED, PERSON, sight

_LAYER = "aeb"
_PULL_AWAY_SPEED = 1.5  # once on, it lets go only when this speed is safe; else the car would jolt
_TUNED_SPEED, _BRAKING = 4.0, 7.0  # a faster car triggers earlier by what its longer stop takes
_LONGEST_LOOK = 10.0


@dataclass
class EmergencyBrake:
    """Brakes fully when everyone's present velocity leads to contact within `trigger_time`.

    It sees what the shield sees, along the same path. It counts ticks, so make one per episode.
    The defaults are the result of `benchmarks/tune_aeb.py`.
    """

    body: CarBody = field(default_factory=CarBody)
    trigger_time: float = 0.5
    end_margin: float = 0.4
    """Added before and behind the car, in metres."""
    side_margin: float = 0.7
    hold_time: float = 0.0
    """How long it stays on after the threat has gone."""
    delay: float = 0.0
    """It carries observations of up to this age forward."""
    _ticks_to_hold: int = field(default=0, init=False)
    _threat: str = field(default="", init=False)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if doubt := find_doubt(observation, requested_pedal, max(self.delay, MAX_OBSERVATION_AGE)):
            return brake_in_doubt(_LAYER, doubt, requested_pedal)
        speed = max(observation.speed, _PULL_AWAY_SPEED if self._threat else 0.0)
        trigger = self.trigger_time + max(speed - _TUNED_SPEED, 0) / (2 * _BRAKING)
        margins = (self.end_margin, self.side_margin)
        time, person, doubt = time_to_collision(observation, self.body, speed, trigger, margins)
        if doubt:
            return brake_in_doubt(_LAYER, doubt, requested_pedal)
        if time <= trigger and speed > MOVING_SPEED:
            self._threat = observation.pedestrians.names[person]
            self._ticks_to_hold = round(self.hold_time / TICK)
            reason = f"about to hit {self._threat}"
        elif self._ticks_to_hold > 0:
            self._ticks_to_hold -= 1
            reason = f"holding the brake for {self._threat}"
        else:
            self._threat = ""
            return Decision(requested_pedal, requested_pedal)
        return Decision(FULL_BRAKE, requested_pedal, reason, _LAYER, self._threat)


def time_to_collision(
    observation: Observation,
    body: CarBody,
    speed: float,
    within: float,
    margins: tuple[float, float] = (0.0, 0.0),
) -> tuple[float, int, str]:
    """When and whom the car would first touch if all kept their speed, and any cause for doubt."""
    reach = body.length + 10 + speed * min(within, _LONGEST_LOOK)
    sightings, doubt = sight(observation, body, min(reach, 1000.0))
    half_length = body.length / 2 + PEDESTRIAN_RADIUS + margins[0]
    half_width = body.width / 2 + PEDESTRIAN_RADIUS + margins[1]
    time, person = _first_contact(sightings, float(speed), half_length, half_width)
    return time, person, doubt


@kernel
def _first_contact(
    sightings: Floats, speed: float, half_length: float, half_width: float
) -> tuple[float, int]:
    first, person = math.inf, -1
    for row in sightings:
        place, velocity = (
            complex(row[ALONG], row[ACROSS]),
            complex(row[ALONG_SPEED] - speed, row[ACROSS_SPEED]),
        )
        enters, leaves = time_inside(place, velocity, half_length, half_width)
        start = max(enters, 0.0)
        if start <= leaves and start < first:
            first, person = start, int(row[PERSON])
    return first, person
