"""The baselines: automatic emergency brakes on time to collision.

They see what the shield sees, along the same path. Their settings for a parking lot are from
`tune_aeb.py` and `tune_graded_aeb.py` in `benchmarks/`, and for the street from `tune_street.py`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from shields.baselines.time_to_collision import Margins, time_to_collision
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

PULL_AWAY_SPEED = 1.5
"""Once on, a brake lets go only when this speed is safe; else the car would jolt."""
_LAYER = "aeb"
_LOT_SPEED, _STREET_SPEED = 4.0, 5.0  # the lot's cruise speed, and one that it never reaches
_BOX_MARGIN = 0.2  # m


class Setting(NamedTuple):
    """In metres and seconds. A time grows above 4 m/s, by what a stop at `braking` takes."""

    trigger_time: float
    end_margin: float
    side_margin: float
    hold_time: float
    box_margin: float = _BOX_MARGIN
    """Beside vehicles and cyclists. A person's margin would make it brake for parked cars."""
    braking: float = 7.0
    partial_time: float = 0.0
    partial_pedal: float = FULL_BRAKE


STREET = Setting(
    trigger_time=0.7, end_margin=0.4, side_margin=0.0, hold_time=2.5, box_margin=0.0, braking=5.0
)
GRADED_STREET = Setting(
    trigger_time=0.1,
    end_margin=3.0,
    side_margin=0.9,
    hold_time=2.5,
    braking=3.0,
    partial_time=4.0,
    partial_pedal=-0.32,
)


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
        speed = max(observation.speed, PULL_AWAY_SPEED if self._threat else 0.0)
        setting = self._setting(speed)
        longer = max(speed - _LOT_SPEED, 0) / (2 * setting.braking)
        within = max(setting.trigger_time, setting.partial_time) + longer
        margins = Margins(setting.end_margin, setting.side_margin, setting.box_margin)
        time, user = time_to_collision(observation, self.body, speed, within, margins)
        if time <= within and speed > MOVING_SPEED:
            pedal = FULL_BRAKE if time <= setting.trigger_time + longer else setting.partial_pedal
            self._threat = observation.road_users.names[user]
            self._ticks_to_hold = round(setting.hold_time / TICK)
            reason = f"about to hit {self._threat}"
        elif self._ticks_to_hold > 0:
            self._ticks_to_hold -= 1
            pedal, reason = setting.partial_pedal, f"holding the brake for {self._threat}"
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

    def _setting(self, speed: float) -> Setting:
        beside_boxes = min(self.side_margin, _BOX_MARGIN)
        return Setting(
            self.trigger_time, self.end_margin, self.side_margin, self.hold_time, beside_boxes
        )


@dataclass
class StreetBrake(EmergencyBrake):
    """The layer `aeb`. Above a parking lot's speeds it has a setting of its own."""

    street: Setting = STREET

    def _setting(self, speed: float) -> Setting:
        return self.street if speed > _STREET_SPEED else self._in_the_lot()

    def _in_the_lot(self) -> Setting:
        return super()._setting(0.0)


@dataclass
class GradedBrake(StreetBrake):
    """Brakes partly from `partial_time` before contact, and fully if that is not enough."""

    side_margin: float = 0.5
    hold_time: float = 0.3
    street: Setting = GRADED_STREET
    partial_time: float = 2.2
    partial_pedal: float = -0.17

    def _in_the_lot(self) -> Setting:
        partly = {"partial_time": self.partial_time, "partial_pedal": self.partial_pedal}
        return super()._in_the_lot()._replace(**partly)
