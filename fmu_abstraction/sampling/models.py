"""From an FMU to a car model that has passed its stopping test."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from fmu_abstraction.reference_car.build import reference_fmu
from fmu_abstraction.reference_car.vehicle import ReferenceCar
from fmu_abstraction.sampling.fitting import fit_car_model
from fmu_abstraction.sampling.probes import Probes, SamplingPlan, plan_for, take_probes
from fmu_abstraction.sampling.stops import measure_bound
from fmu_abstraction.sampling.turns import measure_steering
from fmu_abstraction.sampling.validation import compare_stops
from fmu_abstraction.vehicle import STEP, Vehicle
from shields import car_model
from shields.arrays import Progress, no_progress
from shields.car_model import CarModel
from shields.errors import SimulationError
from shields.guard import braking
from shields.storage.cache import cache_path, load_or_make

_EXTRA_ADVANCES = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)  # m per step


def sample_car(
    vehicle: Vehicle, plan: SamplingPlan | None = None, *, progress: Progress = no_progress
) -> tuple[CarModel, Probes]:
    """Probe the vehicle and fit its model. The model never stops shorter than the vehicle did.

    Args:
        vehicle: A `ReferenceCar`, a `VehicleFmu` or a `CarlaVehicle`.
        plan: How many probes to take, and up to what speed. By default the vehicle's own.
        progress: Is told how many probes are done, and of how many.

    Returns:
        The car model, and the probes that it was fitted to.

    Raises:
        InputError: Full braking does not stop the vehicle.
        SimulationError: The vehicle failed, or its stops contradict its probes.
    """
    plan = plan or plan_for(SamplingPlan(), vehicle)
    probes = take_probes(vehicle, plan, progress)
    source = vehicle.source | {
        "samples": plan.samples,
        "seed": plan.seed,
        "communication_step": STEP,
        "roadshield": version("roadshield"),
    }
    model = fit_car_model(probes, plan.speed_edges, vehicle.name, vehicle.body, source)
    model = _cover_stops(model, vehicle)
    bound = measure_bound(model, vehicle)
    bounds = {"braking": bound, "steering": measure_steering(vehicle, bound)}
    return model.model_copy(update=bounds), probes


def _cover_stops(model: CarModel, vehicle: Vehicle) -> CarModel:
    """Lengthen each step at full brake until no measured stop is longer than the model's."""
    stops = compare_stops(model, vehicle)
    for extra in _EXTRA_ADVANCES:
        document = model.model_dump()
        document["source"]["extra_braking_advance"] = extra
        for full_brake, *_ in document["responses"]:
            full_brake["advance_offset"] += extra
        longer = CarModel.model_validate(document)
        if all(
            longer.stop(stop.speed, stop.acceleration)[0] >= stop.fmu_distance for stop in stops
        ):
            return longer
    worst = max(stops, key=lambda stop: stop.shortfall)
    raise SimulationError(
        f"{vehicle.name}: from {worst.speed:.2f} m/s it needs {worst.fmu_distance:.2f} m to stop, "
        f"but its probes say {worst.model_distance:.2f} m, so they cannot be trusted"
    )


def reference_model(*, progress: Progress = no_progress) -> CarModel:
    """Returns the reference car's model, which is sampled on first use and cached.

    Args:
        progress: Is told how many probes are done, and of how many.
    """

    def sample() -> CarModel:
        with ReferenceCar() as vehicle:
            return sample_car(vehicle, progress=progress)[0]

    return _cached(reference_fmu(), sample)


def cached_model(
    vehicle: Vehicle, *, samples: int = 100, progress: Progress = no_progress
) -> CarModel:
    """Like `sample_car`, but only once for the same vehicle and code.

    Args:
        vehicle: A `ReferenceCar` or a `VehicleFmu`.
        samples: Probes for each range of speed and pedal.
        progress: Is told how many probes are done, and of how many.

    Returns:
        The car model, from the cache if it is there.
    """
    plan = plan_for(SamplingPlan(samples=samples), vehicle)
    origin = repr((vehicle.source, samples))
    return _cached(origin, lambda: sample_car(vehicle, plan, progress=progress)[0])


def _cached(origin: str | Path, sample: Callable[[], CarModel]) -> CarModel:
    code = [
        *sorted(Path(__file__).parents[1].rglob("*.py")),
        Path(car_model.__file__),
        Path(braking.__file__),
    ]
    return load_or_make(cache_path("car.json", [origin, *code]), CarModel.load, sample)
