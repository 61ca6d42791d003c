"""A car file, checked against its FMU's variables and units."""

import difflib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fmu_abstraction.fmi.car_file import CarFile, Pedal, Quantity
from fmu_abstraction.fmi.instance import REAL_TYPES, SUPPORTED_TYPES, Variable
from fmu_abstraction.fmi.units import (
    UNITS,
    Dimension,
    declared_range,
    declared_unit,
    size_of,
    usual_spelling,
)
from shields.errors import InputError
from shields.storage.documents import suggest


class Scaled(NamedTuple):
    variable: Variable
    size: float
    """One of its units, in SI units."""


class PedalPort(NamedTuple):
    variable: Variable
    idle: float
    per_throttle: float
    per_brake: float


class Setting(NamedTuple):
    variable: Variable
    value: Any
    causality: str
    """It says when to set it: "structuralParameter", "input", or else "parameter"."""


@dataclass(frozen=True)
class Wiring:
    pedals: tuple[PedalPort, ...]
    steering: Scaled | None
    speed: Scaled
    position: Scaled | None
    pose: tuple[Scaled, ...]
    start_speed: Scaled | None
    settings: tuple[Setting, ...]
    wheelbase: float


def wire(car: CarFile, description: Any, source: Path) -> Wiring:
    find, inputs, outputs = _Finder(description, source), car.inputs, car.outputs
    pedals = [find.pedal(key, pedal) for key, pedal in inputs if pedal and key != "steering"]
    pose: list[tuple[str, Quantity | None, Dimension]] = [
        ("outputs.x", outputs.x, "length"),
        ("outputs.y", outputs.y, "length"),
        ("outputs.heading", outputs.heading, "angle"),
    ]
    speed = find.scaled("outputs.speed", outputs.speed, "speed")
    assert speed
    wiring = Wiring(
        tuple(pedals),
        find.scaled("inputs.steering", inputs.steering, "angle"),
        speed,
        find.scaled("outputs.position", outputs.position, "length"),
        tuple(filter(None, (find.scaled(*part) for part in pose))),
        find.scaled("start.speed", car.start.speed, "speed", usual=speed.size),
        tuple(find.setting(name, value) for name, value in car.parameters.items()),
        car.wheelbase or 0.6 * car.length,
    )
    driven = [port.variable for port in (*pedals, wiring.steering, wiring.start_speed) if port]
    for setting in wiring.settings:
        if setting.variable in driven:
            raise find.fault(f"parameters.{setting.variable.name}", "is in use as a port")
    return wiring


class _Finder:
    def __init__(self, description: Any, source: Path) -> None:
        self._description, self._source = description, source
        self._variables = {
            name: variable
            for variable in description.modelVariables
            for name in (variable.name, *(alias.name for alias in variable.aliases))
        }

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._source}: {key}: {problem}")

    def pedal(self, name: str, pedal: Pedal) -> PedalPort:
        key = f"inputs.{name}"
        found, variable = self._number(key, pedal.variable)
        unit, full = usual_spelling(declared_unit(found)), pedal.full
        if full is None and unit not in ("", "%"):
            raise self.fault(
                key, f"expected full = its value at full pedal, in {declared_unit(found)}"
            )
        full_brake, (low, high) = getattr(pedal, "full_brake", None), declared_range(found)
        if full is None:
            full = high if pedal.idle < high < math.inf else 100.0 if unit == "%" else 1.0
            if name == "pedal" and full_brake is None and -math.inf < low < pedal.idle:
                full_brake = low
        span = full - pedal.idle
        brake_span = -span if full_brake is None else full_brake - pedal.idle
        if span * brake_span >= 0:
            raise self.fault(
                key, "expected full to differ from idle, and full_brake opposite to it"
            )
        for value in (full, pedal.idle, *([pedal.idle + brake_span] if name == "pedal" else [])):
            self._check_range(key, found, value)
        spans = {"pedal": (span, brake_span), "throttle": (span, 0.0), "brake": (0.0, span)}
        return PedalPort(variable, pedal.idle, *spans[name])

    def scaled(
        self, key: str, quantity: Quantity | None, dimension: Dimension, usual: float = 1.0
    ) -> Scaled | None:
        if quantity is None:
            return None
        found, variable = self._number(key, quantity.variable)
        unit = declared_unit(found)
        declared = size_of(unit, dimension, self._description)
        if quantity.unit is None:
            if unit and not declared:
                raise self.fault(
                    key, f"the FMU declares it in {unit}, which is no known {dimension}"
                )
            return Scaled(variable, declared or usual)
        stated = size_of(quantity.unit, dimension, self._description)
        if not stated:
            raise self.fault(
                f"{key}.unit", f"unknown unit; {suggest(quantity.unit, UNITS[dimension])}"
            )
        if declared and not math.isclose(stated, declared, rel_tol=1e-4):
            raise self.fault(f"{key}.unit", f"is {quantity.unit}, but the FMU declares {unit}")
        return Scaled(variable, stated)

    def setting(self, name: str, value: object) -> Setting:
        key = f"parameters.{name}"
        found, variable = self._find(key, name)
        self._check_settable(key, found)
        wanted: tuple[type, ...] = (int, float) if found.type in REAL_TYPES else (int,)
        wanted = {"String": (str,), "Boolean": (bool,)}.get(found.type, wanted)
        if type(value) not in wanted:
            raise self.fault(key, f"expected a value of type {found.type}, got {value!r}")
        if isinstance(value, int | float) and found.type != "Boolean":
            self._check_range(key, found, value)
        sent = value.encode() if isinstance(value, str) else value
        is_special = found.causality in ("structuralParameter", "input")
        return Setting(variable, sent, found.causality if is_special else "parameter")

    def _number(self, key: str, name: str) -> tuple[Any, Variable]:
        found, variable = self._find(key, name)
        if found.type in ("String", "Boolean", "Enumeration"):
            raise self.fault(key, f"expected a number, but '{name}' is of type {found.type}")
        if (
            key.startswith("inputs")
            and found.causality != "input"
            and found.variability != "tunable"
        ):
            raise self.fault(
                key, f"expected an input, but '{name}' has causality {found.causality}"
            )
        return found, variable

    def _check_range(self, key: str, found: Any, value: float) -> None:
        low, high = declared_range(found)
        if not low <= value <= high:
            raise self.fault(key, f"{value:g} is outside the declared {low:g} to {high:g}")

    def _check_settable(self, key: str, found: Any) -> None:
        if found.start is None or found.variability == "constant":
            raise self.fault(key, "the FMU computes it, so it cannot be set")

    def _find(self, key: str, name: str) -> tuple[Any, Variable]:
        if name not in self._variables:
            close = difflib.get_close_matches(name, self._variables, n=1)
            hint = f"did you mean '{close[0]}'? " if close else ""
            raise self.fault(
                key, f"the FMU has no variable '{name}'; {hint}'roadshield inspect' lists them"
            )
        found = self._variables[name]
        if found.dimensions or found.type not in SUPPORTED_TYPES:
            raise self.fault(
                key, f"'{name}' is an array or of type {found.type}; expected a scalar"
            )
        return found, Variable(name, found.valueReference, found.type)
