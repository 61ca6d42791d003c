"""Checks a car model against the FMU, on probes that the fit has not seen."""

from dataclasses import dataclass

import numpy as np

from fmu_abstraction.sampling.probes import Probes, SamplingPlan, take_probes
from fmu_abstraction.sampling.stops import RUN_UP_STEPS, full_stop, no_stop_error
from fmu_abstraction.vehicle import STEP, Experiment, Vehicle
from shields.arrays import Floats, Progress, no_progress
from shields.car_model import CarModel
from shields.guard.braking import braking_bound, plan_stop


@dataclass(frozen=True)
class Stop:
    """One full stop, by the FMU and by the model."""

    speed: float
    acceleration: float
    from_full_throttle: bool
    fmu_distance: float
    model_distance: float
    guard_distance: float = 0.0
    """What the guard plans for, with one tick before it brakes."""

    @property
    def shortfall(self) -> float:
        return self.fmu_distance - self.model_distance


@dataclass(frozen=True)
class Validation:
    """How well a car model predicts its vehicle."""

    probes: Probes
    """The fresh ones that it was tested on."""
    pedal_correlation: float
    """R of pedal and change in speed: the chapter's first assumption."""
    speed_correlation: float
    """R of speed and change in position: its second."""
    speed_error: float
    """Root mean square of the model's error in a step's change of speed, in m/s."""
    position_error: float
    """The same for a step's distance, in m."""
    stops: tuple[Stop, ...]
    """Full stops from every 0.25 m/s, by the vehicle and by the model."""

    @property
    def tightest_stop(self) -> Stop:
        """The stop in which the model has the least distance to spare."""
        return max(self.stops, key=lambda stop: stop.shortfall)


def validate_car_model(
    model: CarModel, vehicle: Vehicle, *, samples: int = 20, progress: Progress = no_progress
) -> Validation:
    """Compare a model with its vehicle, on fresh probes and in full stops.

    Args:
        model: The car model.
        vehicle: The vehicle that it stands for.
        samples: Probes for each range of speed and pedal.
        progress: Is told how many probes are done, and of how many.

    Returns:
        The model's errors, and its stopping distances beside the vehicle's.
    """
    fitting_seed = model.source.get("seed")
    plan = SamplingPlan(
        samples=samples,
        seed=fitting_seed + 1 if isinstance(fitting_seed, int) and fitting_seed >= 0 else 0,
        time_step=model.time_step,
        top_speed=int(np.clip(model.top_speed, 2, 60)),
    )
    probes = take_probes(vehicle, plan, progress)
    advance, speed_change = _predict(model, probes)
    return Validation(
        probes=probes,
        pedal_correlation=float(np.corrcoef(probes.pedal, probes.delta_speed)[0, 1]),
        speed_correlation=float(np.corrcoef(probes.speed, probes.delta_position)[0, 1]),
        speed_error=float(np.sqrt(np.mean((speed_change - probes.delta_speed) ** 2))),
        position_error=float(np.sqrt(np.mean((advance - probes.delta_position) ** 2))),
        stops=compare_stops(model, vehicle),
    )


def compare_stops(model: CarModel, vehicle: Vehicle) -> tuple[Stop, ...]:
    """Full stops from every 0.25 m/s, with idle actuators and after a second at full throttle."""
    speeds = np.arange(0.25, model.top_speed, 0.25)
    inputs = np.array([(speed, run_up) for speed in speeds for run_up in (0, RUN_UP_STEPS)])
    stops, bound = [], braking_bound(model)
    for run_up, (speed, acceleration, distance) in zip(
        inputs[:, 1].tolist(), vehicle.repeat(_STOP, inputs).tolist(), strict=True
    ):
        if speed > model.top_speed:
            continue
        if distance < 0:
            raise no_stop_error(vehicle, speed)
        predicted = model.stop(speed, acceleration)[0]
        planned = plan_stop(bound, model.throttle_lag, STEP, speed, acceleration, 0.0).distance
        stops.append(Stop(speed, acceleration, run_up > 0, distance, predicted, planned))
    return tuple(stops)


def _stop(vehicle: Vehicle, speed: float, run_up: float) -> tuple[float, float, float]:
    """The speed and acceleration when braking begins, and the distance, or −1 for no stop."""
    return full_stop(vehicle, speed, run_up)[:3]


_STOP = Experiment(_stop, "the full stop from {:g} m/s")


def _predict(model: CarModel, probes: Probes) -> Floats:
    """The model's advance and mean change of speed, between the two pedals around each probe's."""
    pedals = model.pedals
    lower = np.minimum(np.searchsorted(pedals, probes.pedal, "right"), len(pedals) - 1) - 1
    predictions = np.zeros((2, len(lower)))
    for index, (speed, pedal, low) in enumerate(
        zip(probes.speed, probes.pedal, lower, strict=True)
    ):
        share = (pedal - pedals[low]) / (pedals[low + 1] - pedals[low])
        for action, weight in ((low, 1 - share), (low + 1, share)):
            advance, speeds = model.step(speed, action)
            predictions[:, index] += weight * advance, weight * (speeds.mean() - speed)
    return predictions
