"""A test driver, who holds a stated speed so closely that the timing of a test comes out."""

import math

from carla_bridge import HeadlessSimulator
from carla_bridge.simulator import TICK, Simulator
from fmu_abstraction import cached_model
from fmu_abstraction.vehicle import Vehicle
from shields.car_model import CarModel
from shields.errors import InputError
from shields.guard.braking import GRAVITY
from shields.pedal_map import PedalMap

_GAIN, _MAKING_UP = 2.0, 1.0  # m/s² for each m/s that is lacking, and for each m that was lost
_BAND = 0.5  # m/s; further from the target, lost ground is not made up
_BRISKEST, _STEP = 3.0, 12.0  # m/s²; a target that changes faster than the second has jumped
_HOLD = -0.3

_known: dict[str, tuple[CarModel, PedalMap]] = {}


def vehicle_of(simulator: Simulator, name: str) -> Vehicle:
    """The simulator's FMU, for a course that brings its own traffic."""
    if not isinstance(simulator, HeadlessSimulator):
        raise InputError(f"{name}: this traffic needs the headless simulator")
    return simulator.vehicle


def model_of(vehicle: Vehicle) -> tuple[CarModel, PedalMap]:
    if (source := repr(vehicle.source)) not in _known:
        model = cached_model(vehicle)
        _known[source] = model, PedalMap(model)
    return _known[source]


class SpeedKeeper:
    def __init__(self, vehicle: Vehicle, target: float) -> None:
        self._pedal_map, self._target = model_of(vehicle)[1], target
        self._lost = self._error = self._pedal = 0.0

    def pedal(self, speed: float, target: float, slope: float = 0.0) -> float:
        ramp, self._target, self._error = (target - self._target) / TICK, target, target - speed
        correction = min(max(_GAIN * self._error + _MAKING_UP * self._lost, -_BRISKEST), _BRISKEST)
        wanted = correction + ramp * (abs(ramp) < _STEP) + GRAVITY * math.sin(slope)
        self._pedal = min(self._pedal_map.pedal(wanted, speed), 1.0 if target else _HOLD)
        return self._pedal

    def learn(self, applied: float) -> None:
        """Integrates the speed error, except while a safety layer overrules the driver."""
        if applied == self._pedal and abs(self._error) < _BAND and abs(applied) < 1:
            self._lost += self._error * TICK
