"""Safety layers for episodes, in which the reference car drives unless another is given."""

from fmu_abstraction import reference_model
from shields.car_model import CarModel
from shields.driving.assembly import LayerFactory


class SafetyLayers(LayerFactory):
    """Makes a fresh layer for each episode, by default for the reference car."""

    def _default_car(self) -> CarModel:
        return reference_model(progress=self._progress("Sampling the FMU"))
