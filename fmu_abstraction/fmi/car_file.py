"""The car file, which says where an FMU's pedals and speed are."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator
from typing_extensions import Self

from fmu_abstraction.fmi.package import Interface
from shields.layer import CarBody
from shields.storage.documents import Count, Number, Section


def _check_value(value: object) -> object:
    if not isinstance(value, bool | int | float | str) or value != value:
        raise ValueError("expected a number, true, false or text; quote a name that has a dot")
    return value


class Pedal(Section):
    variable: str
    full: Number | None = None
    """The variable's value with the pedal right down."""
    idle: Number = 0.0


class SignedPedal(Pedal):
    full_brake: Number | None = None
    """By default as far below `idle` as `full` is above it."""


class Quantity(Section):
    variable: str
    unit: str | None = None


class Inputs(Section):
    pedal: SignedPedal | None = None
    throttle: Pedal | None = None
    brake: Pedal | None = None
    steering: Quantity | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not bool(self.throttle) == bool(self.brake) != bool(self.pedal):
            raise ValueError("expected either throttle and brake, or one signed pedal")
        if self.throttle and self.brake and self.throttle.variable == self.brake.variable:
            raise ValueError("throttle and brake are the same variable; name it as pedal instead")
        return self


class Outputs(Section):
    speed: Quantity
    position: Quantity | None = None
    x: Quantity | None = None
    y: Quantity | None = None
    heading: Quantity | None = None


class Start(Section):
    speed: Quantity | None = None


class CarFile(Section):
    version: Literal[1] = 1
    fmu: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    length: Annotated[Number, Field(ge=0.5, le=30)] = CarBody().length
    width: Annotated[Number, Field(ge=0.3, le=5)] = CarBody().width
    wheelbase: Annotated[Number, Field(ge=0.3, le=30)] | None = None
    top_speed: Annotated[Count, Field(ge=2, le=60)] = 26
    interface: Interface | None = None
    step: Annotated[Number, Field(ge=1e-5, le=2)] | None = None
    timeout: Annotated[Number, Field(ge=0.1, le=3600)] = 10.0
    inputs: Inputs
    outputs: Outputs
    start: Start = Start()
    parameters: dict[str, Annotated[object, AfterValidator(_check_value)]] = Field(default={})

    @model_validator(mode="after")
    def _check(self) -> Self:
        parts = (self.inputs.steering, self.outputs.x, self.outputs.y, self.outputs.heading)
        if any(parts) and not all(parts):
            raise ValueError("inputs.steering and outputs.x, y and heading: expected all or none")
        if self.wheelbase and self.wheelbase > self.length:
            raise ValueError(f"wheelbase: expected at most the length, {self.length:g} m")
        return self
