"""What `--car` names: a car file, whose FMU also drives, or only a car model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadshield.terminal import Bars, note

if TYPE_CHECKING:
    from fmu_abstraction import VehicleFmu
    from shields import CarModel

Car = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A car file (.toml) or a car model. [default: the reference car]"
    ),
]
CarSamples = Annotated[
    int | None,
    typer.Option(
        min=10, max=10_000, help="Probes of a car file's FMU for each range. [default: 100]"
    ),
]


@dataclass(frozen=True)
class ChosenCar:
    vehicle: "VehicleFmu | None" = None
    given: "CarModel | None" = None
    samples: int = 100

    def model(self, bars: Bars) -> "CarModel":
        from fmu_abstraction import cached_model, reference_model

        if self.vehicle:
            return cached_model(
                self.vehicle, samples=self.samples, progress=bars("Sampling the FMU")
            )
        return self.given or reference_model(progress=bars("Sampling the FMU"))

    def warn_if_foreign(self, believed: "CarModel", reference_drives: bool) -> None:
        """A run with the wrong car is a fair experiment, but must not happen unnoticed."""
        if self.vehicle and not self.vehicle.is_modelled_by(believed):
            note(
                f"Warning: the shield and the car do not belong together: it was built for another "
                f"car model ('{believed.name}') than that of '{self.vehicle.name}', which drives"
            )
        elif not self.vehicle and reference_drives and (other := _other_car(believed)):
            note(
                f"Warning: the shield is for {other}, but the reference car drives; "
                "to drive another FMU, give its car file as --car"
            )


def _other_car(model: "CarModel") -> str:
    """Names the car that `model` was sampled from, unless that is the unchanged reference car."""
    if model.source.get("fmu") != "Reference car":
        return f"'{model.name}'"
    settings = model.source.get("car_file", model.source)
    parameters = settings.get("parameters") if isinstance(settings, dict) else None
    return f"'{model.name}' with the parameters {parameters}" if parameters else ""


@contextmanager
def open_car(path: Path | None, samples: int | None = None) -> Iterator[ChosenCar]:
    from fmu_abstraction import VehicleFmu
    from shields import CarModel, InputError

    if path and path.suffix.lower() in (".toml", ".fmu"):
        with VehicleFmu(path) as vehicle:
            yield ChosenCar(vehicle, samples=samples or ChosenCar.samples)
    elif samples:
        raise InputError("--samples: only an FMU is sampled, so it needs a car file as --car")
    else:
        model = CarModel.load(path) if path else None
        if model and isinstance(remarks := model.source.get("warnings"), list):
            for remark in remarks:
                note(f"Warning: {path}, when it was sampled: {remark}")
        yield ChosenCar(given=model)
