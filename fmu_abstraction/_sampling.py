"""From an FMU to a car model that has passed its stopping test."""

from importlib.metadata import version
from pathlib import Path

from fmu_abstraction._fitting import fit_car_model
from fmu_abstraction._probes import Probes, SamplingPlan, take_probes
from fmu_abstraction._reference_build import reference_fmu
from fmu_abstraction._validation import compare_stops
from fmu_abstraction._vehicle import STEP, VehicleFmu
from shields import car_model
from shields._cache import cache_path, load_or_make
from shields._types import Progress, no_progress
from shields.car_model import CarModel
from shields.errors import SimulationError
from shields.layer import CarBody


def sample_car(
    vehicle: VehicleFmu, plan: SamplingPlan | None = None, *, progress: Progress = no_progress
) -> tuple[CarModel, Probes]:
    """Probe the vehicle and fit its model. A model that stops shorter than the FMU is refused."""
    plan = plan or SamplingPlan()
    probes = take_probes(vehicle.probe, plan, progress)
    source = {
        "fmu": vehicle.name,
        "fmu_sha256": vehicle.sha256,
        "parameters": vehicle.parameters,
        "samples": plan.samples,
        "seed": plan.seed,
        "communication_step": STEP,
        "roadshield": version("roadshield"),
        "fmpy": version("fmpy"),
    }
    model = fit_car_model(probes, plan.speed_edges, vehicle.name, CarBody(), source)
    for stop in compare_stops(model, vehicle):
        if stop.model_distance < stop.fmu_distance:
            raise SimulationError(
                f"{vehicle.name}: from {stop.speed:.2f} m/s the FMU needs {stop.fmu_distance:.3f} "
                f"m to stop, but its model only {stop.model_distance:.3f} m; take more samples"
            )
    return model, probes


def reference_model(*, progress: Progress = no_progress) -> CarModel:
    """The reference car's model, sampled on first use and cached."""
    fmu = reference_fmu()

    def sample() -> CarModel:
        with VehicleFmu(fmu) as vehicle:
            return sample_car(vehicle, progress=progress)[0]

    code = [*sorted(Path(__file__).parent.glob("*.py")), Path(car_model.__file__)]
    return load_or_make(cache_path("car.json", [fmu, *code]), CarModel.load, sample)
