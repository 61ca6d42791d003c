"""Drives the reference car's FMU as a black box, in this process."""

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from importlib.metadata import version

from fmu_abstraction.fmi.instance import Ports, Variable, check, load
from fmu_abstraction.fmi.package import Package
from fmu_abstraction.reference_car.build import reference_fmu
from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from shields.errors import InputError, SimulationError
from shields.layer import CarBody
from shields.storage.documents import suggest

_START = ("start_speed", "start_x", "start_y", "start_heading")


class ReferenceCar(Vehicle):
    """The built-in FMU. Close it after use.

    Args:
        parameters: Override the FMU's own. For example, `{"grip": 0.4}` puts it on snow.

    Raises:
        InputError: The FMU has no such parameter.
    """

    steers = True

    def __init__(self, parameters: Mapping[str, float] | None = None) -> None:
        package = Package(reference_fmu())
        self.parameters = dict(parameters or {})
        self.name, self.body = package.description.modelName, CarBody()
        self.source = {
            "fmu": self.name,
            "fmu_sha256": package.sha256,
            "parameters": self.parameters,
            "fmpy": version("fmpy"),
        }
        self._variables = {each.name: each for each in package.description.modelVariables}
        self._time, self._is_open = 0.0, True
        with ExitStack() as resources:
            self._instance = load(resources.enter_context(package.unpacked()))
            resources.callback(self._instance.close)
            self._do_step = self._instance.function("DoStep")
            self._inputs = self._ports(["pedal", "steering"])
            self._outputs = self._ports(VehicleState._fields)
            self._slope = self._ports(["slope"])
            self._start = self._ports([*_START, *self.parameters])
            self._start.values[len(_START) :] = list(self.parameters.values())
            self._resources = resources.pop_all()
        self.wheelbase = self.parameter("wheelbase")

    def _ports(self, names: Iterable[str]) -> Ports:
        for name in names:
            if name not in self._variables:
                raise InputError(
                    f"the reference car has no variable '{name}'; {suggest(name, self._variables)}"
                )
        return self._instance.ports(
            [Variable(name, self._variables[name].valueReference, "Real") for name in names]
        )

    def parameter(self, name: str) -> float:
        """Returns the value that the parameter `name` has in every run."""
        return self.parameters.get(name, float(self._variables[name].start))

    def start(self, speed: float, x: float = 0.0, y: float = 0.0, heading: float = 0.0) -> None:
        """Begin a new run at `speed` in m/s, at `x` and `y` in m, and with `heading` in radians."""
        self._check_open()
        self._start.values[:4] = speed, x, y, heading
        self._time = 0.0
        self._instance.reset()
        check(self._start.set(), "refused to start")
        self._instance.enter_initialisation()
        self._instance.exit_initialisation()

    def set_slope(self, angle: float) -> None:
        """Tilt the road by `angle` in radians, positive uphill, until the next `start`."""
        self._check_open()
        self._slope.values[0] = angle
        check(self._slope.set(), "refused the slope")

    def drive(
        self, pedal: float, steering: float = 0.0, steps: int = 1, step: float = STEP
    ) -> VehicleState:
        """See `Vehicle.drive`. Here a `step` may also have another length, in s."""
        self._check_open()
        self._inputs.values[:] = pedal, steering
        if status := self._inputs.set():
            check(status, f"refused pedal {pedal:g} and steering {steering:g}")
        start, do_step = self._time, self._do_step
        for index in range(steps):
            if status := do_step(start + index * step, step, 1):
                check(status, "failed in a step")
        self._time = start + steps * step
        status, outputs = self._outputs.get(), self._outputs.values[:]
        if status or not math.isfinite(sum(outputs)):
            raise SimulationError(f"the FMU gave no finite outputs at {self._time:.2f} s")
        return VehicleState._make(outputs)

    def probe(self, speed: float, pedal: float, duration: float) -> tuple[float, float, float]:
        self.start(speed)
        state = self.drive(pedal, 0.0, round(duration / STEP))
        return speed, state.distance, state.speed - speed

    def _check_open(self) -> None:
        if not self._is_open:  # a call into the unloaded library would crash the process
            raise SimulationError("the FMU is closed")

    def close(self) -> None:
        self._is_open = False
        self._resources.close()
