"""From a vehicle FMU to a validated car model.

>>> with VehicleFmu(reference_fmu(), {"grip": 0.4}) as on_snow:
...     model, probes = sample_car(on_snow)
>>> model.stop(20.0) > reference_model().stop(20.0)
True
"""

from fmu_abstraction._fmu import VehicleFmu
from fmu_abstraction._probes import Probes, SamplingPlan
from fmu_abstraction._reference_build import reference_fmu
from fmu_abstraction._sampling import reference_model, sample_car
from fmu_abstraction._validation import Validation, validate_car_model

__all__ = [
    "Probes",
    "SamplingPlan",
    "Validation",
    "VehicleFmu",
    "reference_fmu",
    "reference_model",
    "sample_car",
    "validate_car_model",
]
