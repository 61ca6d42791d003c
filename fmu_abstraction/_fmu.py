"""Drives a vehicle FMU as a black box, through FMPy."""

import ctypes
import hashlib
import math
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any, Self

from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from shields._documents import suggest
from shields._files import StrPath
from shields.errors import InputError, SimulationError
from shields.layer import CarBody

_WORST_ACCEPTED_STATUS = 1  # fmi2Warning


class _Ports:
    """Real variables that are read or written together. The C arrays are made once."""

    def __init__(self, references: Sequence[int], component: ctypes.c_void_p) -> None:
        count = len(references)
        self.values: Any = (ctypes.c_double * count)()
        reference_array = (ctypes.c_uint * count)(*references)
        self.arguments = (component, reference_array, ctypes.c_size_t(count), self.values)


class VehicleFmu(Vehicle):
    """One loaded FMI 2.0 Co-Simulation FMU with the reference car's ports. Close it after use.

    `parameters` override the FMU's own, by name: `{"grip": 0.4}` puts the reference car on snow.
    """

    def __init__(self, path: StrPath, parameters: Mapping[str, float] | None = None) -> None:
        self._path = Path(path)
        self.parameters = dict(parameters or {})
        self._time = 0.0
        self._resources = ExitStack()
        try:
            self._load()
        except BaseException:
            self.close()
            raise

    def _load(self) -> None:
        import fmpy
        from fmpy.fmi2 import FMU2Slave

        folder = self._resources.enter_context(
            tempfile.TemporaryDirectory(prefix="roadshield-", ignore_cleanup_errors=True)
        )
        try:
            sha256 = hashlib.sha256(self._path.read_bytes()).hexdigest()
            fmpy.extract(str(self._path), folder)
            description = fmpy.read_model_description(folder, validate=False)
            with chdir(Path.cwd()):  # a failed load leaves FMPy in the library's folder
                fmu = FMU2Slave(
                    guid=description.guid,
                    modelIdentifier=description.coSimulation.modelIdentifier,
                    unzipDirectory=folder,
                )
            fmu.instantiate()
        except Exception as error:  # FMPy raises bare exceptions
            raise InputError(
                f"{self._path}: cannot load it as an FMI 2.0 Co-Simulation FMU: {error}"
            ) from None
        self._resources.callback(fmu.freeInstance)
        self.name, self.body = description.modelName, CarBody()
        self.source = {
            "fmu": self.name,
            "fmu_sha256": sha256,
            "parameters": self.parameters,
            "fmpy": fmpy.__version__,
        }
        self._variables = {variable.name: variable for variable in description.modelVariables}
        # The functions that FMPy has bound, without its wrappers, which cost more than a step.
        self._library: Any = fmu.dll
        self._component = ctypes.c_void_p(fmu.component)
        self._inputs = self._ports(["pedal", "steering"])
        self._outputs = self._ports(VehicleState._fields)
        self._start = self._ports(
            ["start_speed", "start_x", "start_y", "start_heading", *self.parameters]
        )
        self._start.values[4:] = list(self.parameters.values())

    def _variable(self, name: str) -> Any:
        if name not in self._variables:
            raise InputError(
                f"{self._path}: no variable '{name}'; {suggest(name, self._variables)}"
            )
        return self._variables[name]

    def _ports(self, names: Sequence[str]) -> _Ports:
        return _Ports([self._variable(name).valueReference for name in names], self._component)

    def parameter(self, name: str) -> float:
        """The value that a parameter has in every run."""
        return self.parameters.get(name, float(self._variable(name).start))

    def start(self, speed: float, x: float = 0.0, y: float = 0.0, heading: float = 0.0) -> None:
        """Begin a new run, with idle actuators."""
        library, component = self._library, self._component
        self._start.values[:4] = speed, x, y, heading
        self._time = 0.0
        if (
            library.fmi2Reset(component) > _WORST_ACCEPTED_STATUS
            or library.fmi2SetupExperiment(component, 0, 0.0, 0.0, 0, 0.0) > _WORST_ACCEPTED_STATUS
            or library.fmi2SetReal(*self._start.arguments) > _WORST_ACCEPTED_STATUS
            or library.fmi2EnterInitializationMode(component) > _WORST_ACCEPTED_STATUS
            or library.fmi2ExitInitializationMode(component) > _WORST_ACCEPTED_STATUS
        ):
            raise SimulationError(f"{self.name}: the FMU refused to start at {speed:g} m/s")

    def set_input(self, name: str, value: float) -> None:
        """Set another input until the next `start`, such as the reference car's "slope"."""
        port = self._ports([name])
        port.values[0] = value
        if self._library.fmi2SetReal(*port.arguments) > _WORST_ACCEPTED_STATUS:
            raise self._failure(f"refused {name} = {value:g}")

    def drive(
        self, pedal: float, steering: float = 0.0, steps: int = 1, step: float = STEP
    ) -> VehicleState:
        """Hold the pedal and the front wheel angle for `steps` communication steps."""
        library, component, do_step = self._library, self._component, self._library.fmi2DoStep
        self._inputs.values[:] = pedal, steering
        if library.fmi2SetReal(*self._inputs.arguments) > _WORST_ACCEPTED_STATUS:
            raise self._failure(f"refused pedal {pedal:g} and steering {steering:g}")
        start = self._time
        for index in range(steps):
            if do_step(component, start + index * step, step, 1) > _WORST_ACCEPTED_STATUS:
                raise self._failure("failed in a step")
        self._time = start + steps * step
        status = library.fmi2GetReal(*self._outputs.arguments)
        outputs = self._outputs.values[:]
        if status > _WORST_ACCEPTED_STATUS or not math.isfinite(sum(outputs)):
            raise self._failure("gave no finite outputs")
        return VehicleState._make(outputs)

    def _failure(self, what: str) -> SimulationError:
        return SimulationError(f"{self.name}: the FMU {what} at {self._time:.2f} s")

    def close(self) -> None:
        self._library = _Closed()
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Closed:
    """Stands in for the library once it is unloaded, when a call would crash the process."""

    def __getattr__(self, name: str) -> Any:
        raise SimulationError("the FMU is closed")
