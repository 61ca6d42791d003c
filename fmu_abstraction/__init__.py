"""From a vehicle FMU to a validated car model.

>>> with ReferenceCar({"grip": 0.4}) as on_snow:
...     model, probes = sample_car(on_snow)
>>> model.stop(20.0) > reference_model().stop(20.0)
True
"""

from fmu_abstraction.fmi.vehicle_fmu import VehicleFmu
from fmu_abstraction.reference_car.build import reference_fmu
from fmu_abstraction.reference_car.vehicle import ReferenceCar
from fmu_abstraction.sampling.fitting import fit_probes
from fmu_abstraction.sampling.models import cached_model, reference_model, sample_car
from fmu_abstraction.sampling.probes import Probes, SamplingPlan
from fmu_abstraction.sampling.validation import Validation, validate_car_model

__all__ = [
    "Probes",
    "ReferenceCar",
    "SamplingPlan",
    "Validation",
    "VehicleFmu",
    "cached_model",
    "fit_probes",
    "reference_fmu",
    "reference_model",
    "sample_car",
    "validate_car_model",
]
