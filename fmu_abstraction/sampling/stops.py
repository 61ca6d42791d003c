"""Full stops, and the bound on them that the guard rests on."""

import warnings
from typing import NamedTuple

import numpy as np

from fmu_abstraction.vehicle import STEP, Experiment, Vehicle
from shields.arrays import Floats
from shields.car_model import MAX_STOPPING_TIME, BrakingBound, CarModel
from shields.errors import InputError, SimulationError
from shields.guard.braking import fit_bound

RUN_UP_STEPS = 20
MOTORWAY_SPEED = 37.0
"""A little above 130 km/h, in m/s."""
_AT_REST = 0.01  # m/s; a physics engine never settles on exactly 0


class FullStop(NamedTuple):
    speed: float
    acceleration: float
    """With `speed`, as braking begins."""
    distance: float
    """−1 if the car does not stop."""
    time: float


def full_stop(vehicle: Vehicle, speed: float, run_up: float) -> FullStop:
    """After `run_up` steps at full throttle."""
    vehicle.start(speed)
    start = before = vehicle.drive(1.0, steps=int(run_up))
    for step in range(round(MAX_STOPPING_TIME / STEP)):
        state = vehicle.drive(-1.0)
        if state.speed <= _AT_REST:
            # Within the last step, the car slows at least as hard as in the one before.
            last = before.speed / max(-before.acceleration, before.speed / STEP, 1e-9)
            distance = max(state.distance - start.distance, 0.0)
            return FullStop(start.speed, start.acceleration, distance, step * STEP + last)
        before = state
    return FullStop(start.speed, start.acceleration, -1.0, MAX_STOPPING_TIME)


def no_stop_error(vehicle: Vehicle, speed: float) -> InputError:
    return InputError(
        f"{vehicle.name}: full braking does not stop it from {speed:.1f} m/s within "
        f"{MAX_STOPPING_TIME:g} s; check the brake's scale, or lower the top speed"
    )


def measure_bound(model: CarModel, vehicle: Vehicle) -> BrakingBound:
    """Up to motorway speed, unless the vehicle's top speed was set lower than the default."""
    top = model.top_speed
    stops = _timed_stops(model, vehicle, np.r_[0.25, 0.5, np.linspace(1, top, int(top))])
    if Vehicle.top_speed <= top < MOTORWAY_SPEED:
        try:
            faster = np.linspace(top, MOTORWAY_SPEED, 5)[1:]
            stops = np.vstack([stops, _timed_stops(model, vehicle, faster)])
        except (InputError, SimulationError) as error:
            warnings.warn(
                f"no stop from above {top:g} m/s could be measured, so the guard keeps longer "
                f"distances there ({error})",
                stacklevel=3,
            )
    speeds, distances, times = stops[stops[:, 0] > _AT_REST].T
    return fit_bound(speeds, distances + speeds * vehicle.latency, times + vehicle.latency)


def _timed_stops(model: CarModel, vehicle: Vehicle, speeds: Floats) -> Floats:
    inputs = [
        (speed, run_up, model.throttle_lag) for speed in speeds for run_up in (0, RUN_UP_STEPS)
    ]
    stops = vehicle.repeat(_TIMED_STOP, np.array(inputs))
    if np.any(stops[:, 1] < 0):
        raise no_stop_error(vehicle, stops[stops[:, 1] < 0, 0].min())
    return stops


def _timed_stop(
    vehicle: Vehicle, speed: float, run_up: float, lag: float
) -> tuple[float, float, float]:
    stop = full_stop(vehicle, speed, run_up)
    return stop.speed + lag * max(stop.acceleration, 0.0), stop.distance, stop.time


_TIMED_STOP = Experiment(_timed_stop, "the timed stop from {:g} m/s")
