"""The cars that the scorecard drives, each with the layers for a model that was sampled from it."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from carla_bridge import HeadlessSimulator
from fmu_abstraction import ReferenceCar, VehicleFmu, cached_model
from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from scenarios import SafetyLayers, body_in, run_episode
from scenarios.suites.r157 import BODY
from shields import Decision
from shields.baselines.reference_drivers import HARDEST, JERK

_SUBSTEPS, _THROTTLE = 5, 3.0


class PointMass(Vehicle):
    """Its acceleration follows the pedal at the JRC's jerk. It does not steer."""

    name, body, wheelbase, top_speed = "JRC point mass", BODY, 2.7, 38
    source = {"car": name, "limits": [HARDEST, JERK, _THROTTLE]}  # noqa: RUF012

    def start(self, speed, x=0.0, y=0.0, heading=0.0):
        self.speed, self.acceleration, self.x = speed, 0.0, 0.0

    def drive(self, pedal, steering=0.0, steps=1):
        wanted, step = pedal * (_THROTTLE if pedal > 0 else HARDEST), STEP / _SUBSTEPS
        for _ in range(steps * _SUBSTEPS):
            self.acceleration += min(max(wanted - self.acceleration, -JERK * step), JERK * step)
            before, self.speed = self.speed, max(self.speed + self.acceleration * step, 0.0)
            self.x += (before + self.speed) / 2 * step
        return VehicleState(
            self.x, 0.0, 0.0, self.speed, self.acceleration * (self.speed > 0), self.x
        )

    def close(self):
        pass


class BrakesFrom:
    """A layer that brakes fully from this time on."""

    def __init__(self, time):
        self.time = time

    def decide(self, observation, pedal):
        return Decision(-1.0 if observation.time > self.time - 1e-6 else pedal, pedal)


def scratch_folder():
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _truck():
    from tests.fmus.builder import build_truck

    return VehicleFmu(build_truck(scratch_folder()), workers=1)


_CARS = {
    "reference": ReferenceCar,
    "ice": lambda: ReferenceCar({"grip": 0.2}),
    "truck": _truck,
    "point mass": PointMass,
}


@cache
def simulator(car="reference"):
    return HeadlessSimulator(_CARS[car]())


@cache
def layers(car="reference", delay=0.0):
    return SafetyLayers(cached_model(simulator(car).vehicle), delay=delay)


def drive(scenario, layer, car="reference", delay=0.0, **options):
    """`layer` is one, or its name."""
    if isinstance(layer, str):
        layer = layers(car, delay).make(layer, body_in(scenario, simulator(car)))
    return run_episode(scenario, simulator(car), layer, delay=delay, **options)
