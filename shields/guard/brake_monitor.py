"""Watches whether the car brakes as hard as its model says."""

import math
import warnings
from collections import deque

from shields.car_model import BrakingBound, CarModel
from shields.guard.braking import GRAVITY, braking_bound
from shields.layer import FULL_BRAKE, Observation
from shields.pedal_map import PedalMap

_LIGHTEST = 1.5  # m/s²; lighter braking is lost in the model's error
_SLOWEST = 1.0  # m/s; a car that has all but stopped has little speed left to lose
_MEASURED_OVER = 0.15  # s
# Of the expected deceleration. The model knows the full brake best, as it measured that itself.
_TOLERATED_AT_FULL, _TOLERATED = 0.93, 0.7
_TRUSTED = 0.9  # of a deceleration that was measured on the road


class WeakBrakesWarning(UserWarning):
    """The car slows less than its model says."""


class BrakeMonitor:
    """Lowers `bound` to what weak brakes have shown, until they show more.

    Monitors that share the set `warned` give the warning only once among them.
    """

    def __init__(
        self, car: CarModel, pedal_map: PedalMap, warned: set[str], is_on: bool = True
    ) -> None:
        self._is_on = is_on
        self._name, self.pedal_map, self._warned = car.name, pedal_map, warned
        self._modelled = braking_bound(car)
        self.bound: BrakingBound = self._modelled
        self._settling = 3 * self.bound.reaction_time + _MEASURED_OVER
        self._braking: deque[tuple[float, float, float]] = deque()
        """The time, the speed and the pedal at each call, since the brake was last released."""

    def watch(self, observation: Observation, pedal: float) -> None:
        """The car is in this state, and gets `pedal` from now on."""
        history = self._braking
        if history and observation.time == history[-1][0]:  # another path; the lowest pedal counts
            history[-1] = (*history[-1][:2], min(history[-1][2], pedal))
            return
        is_usable = _SLOWEST < observation.speed < math.inf and math.isfinite(
            observation.slope + observation.time
        )
        if history and not (
            is_usable and history[-1][2] < 0 < observation.time - history[-1][0] <= 0.5
        ):
            history.clear()
        while len(history) > 1 and observation.time - history[1][0] >= self._settling:
            history.popleft()
        if history and observation.time - history[0][0] >= self._settling:
            self._judge(observation)
        if is_usable and self._is_on:
            history.append((observation.time, observation.speed, pedal))

    def _judge(self, observation: Observation) -> None:
        then, speed, _ = next(
            entry
            for entry in reversed(self._braking)
            if observation.time - entry[0] >= _MEASURED_OVER - 1e-6
        )
        measured = (speed - observation.speed) / (observation.time - then) - GRAVITY * math.sin(
            observation.slope
        )
        lightest = max(entry[2] for entry in self._braking)
        expected = min(
            -self.pedal_map.acceleration(lightest, observation.speed), self._modelled.deceleration
        )
        share = _TOLERATED_AT_FULL if lightest <= FULL_BRAKE else _TOLERATED
        if expected >= _LIGHTEST and measured < share * expected:
            self._trust(measured)
            self._warn(measured, expected)
        elif self.bound is not self._modelled and _TRUSTED * measured > self.bound.deceleration:
            self._trust(measured)
        if measured >= self._modelled.deceleration:
            self.bound = self._modelled

    def _trust(self, measured: float) -> None:
        self.bound = self._modelled.model_copy(
            update={"deceleration": max(_TRUSTED * measured, 0.1)}
        )

    def _warn(self, measured: float, expected: float) -> None:
        if "brakes" not in self._warned:
            self._warned.add("brakes")
            warnings.warn(
                f"the car brakes less than its model '{self._name}' says: at {measured:.1f} m/s², "
                f"not {expected:.1f}. 'shield' keeps longer distances from now on, and other "
                "layers may brake too late; 'roadshield calibrate' or 'sample' measures a car",
                WeakBrakesWarning,
                stacklevel=5,
            )
