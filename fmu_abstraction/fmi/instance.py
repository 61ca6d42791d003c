"""One loaded FMU, with the same few calls for FMI 2 and FMI 3.

It uses the functions that FMPy has bound, without FMPy's wrappers, which cost more than a step.
"""

import ctypes
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from fmu_abstraction.fmi.package import Library
from shields.errors import InputError, SimulationError

_WARNING = 1  # the worst status that is no failure
_LONGEST_EXCERPT = 500
_C_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    "Integer": ctypes.c_int,
    "String": ctypes.c_char_p,
    **{f"Int{bits}": getattr(ctypes, f"c_int{bits}") for bits in (8, 16, 32, 64)},
    **{f"UInt{bits}": getattr(ctypes, f"c_uint{bits}") for bits in (8, 16, 32, 64)},
}
SUPPORTED_TYPES = (*_C_TYPES, "Boolean", "Enumeration")
REAL_TYPES = ("Real", "Float64", "Float32")

_complaints: deque[str] = deque(maxlen=3)


class Variable(NamedTuple):
    name: str
    reference: int
    type: str


class Ports(NamedTuple):
    """Variables of one type. `get` fills `values`, `set` sends them, and both return a status."""

    values: Any
    get: Callable[[], int]
    set: Callable[[], int]


class Events(NamedTuple):
    again: bool
    terminate: bool
    next_time: float


def check(status: int, what: str) -> None:
    if status > _WARNING:
        said = f" ({'; '.join(dict.fromkeys(_complaints))})" if _complaints else ""
        _complaints.clear()
        raise SimulationError(f"the FMU {what}{said}")


def _remember(status: int, message: bytes | None) -> None:
    if status >= _WARNING and message:
        _complaints.append(excerpt(message))


def excerpt(output: bytes) -> str:
    """On one line. It keeps the end, as that is where a traceback names its cause."""
    text = " ".join(output.decode(errors="replace").split())
    text = "".join(char for char in text if char.isprintable())
    return text if len(text) <= _LONGEST_EXCERPT else f"... {text[-_LONGEST_EXCERPT:]}"


class _AnyFunction:
    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name, SimpleNamespace())


def _lenient(fmpy_class: Any) -> Any:
    """FMPy insists on every function of the standard, but exports leave out those they lack."""

    def load_functions(fmu: Any) -> None:
        library, fmu.dll = fmu.dll, _AnyFunction(fmu.dll)
        fmpy_class._loadFunctions(fmu)
        fmu.dll = library

    return type(fmpy_class.__name__, (fmpy_class,), {"_loadFunctions": load_functions})


class Instance(ABC):
    """The library is loaded once, however often the instance is renewed."""

    def __init__(self, library: Library, fmpy_class: Any, logs: bool) -> None:
        self.library, self._logs = library, logs
        try:
            with ExitStack() as stack:  # a failed load leaves FMPy in the library's folder
                stack.callback(os.chdir, Path.cwd())
                self._fmu = _lenient(fmpy_class)(
                    guid=library.token,
                    modelIdentifier=library.identifier,
                    unzipDirectory=str(library.folder),
                    libraryPath=str(library.file),
                )
        except Exception as error:  # FMPy raises bare exceptions
            raise InputError(f"cannot load the FMU's library: {error}") from None
        self._handle = ctypes.c_void_p()
        self._new_instance()
        self._reset: Callable[[], int]
        self._reset = self.function("Reset") if self.has("Reset") else lambda: _WARNING + 1
        self._enter = self._initialiser()
        self._exit = self.function("ExitInitializationMode")

    def has(self, name: str) -> bool:
        return hasattr(self._fmu.dll, f"fmi{self.library.version}{name}")

    def function(self, name: str, *arguments: Any) -> Callable[..., int]:
        """The FMI function of this name, bound to the instance and to the first arguments."""
        full_name = f"fmi{self.library.version}{name}"
        if not self.has(name):
            raise InputError(f"the FMU's library lacks {full_name}")
        return partial(getattr(self._fmu.dll, full_name), self._handle, *arguments)

    def ports(self, variables: Sequence[Variable]) -> Ports:
        count, (kind, c_type) = len(variables), self._type(variables[0].type)
        references = (ctypes.c_uint * count)(*(variable.reference for variable in variables))
        values, size = (c_type * count)(), ctypes.c_size_t(count)
        arguments = (references, size, values, size)[: self.library.version + 1]
        return Ports(
            values, self.function(f"Get{kind}", *arguments), self.function(f"Set{kind}", *arguments)
        )

    def reset(self) -> None:
        check(self._reset(), "failed to reset")

    def renew(self) -> None:
        self.function("FreeInstance")()
        self._new_instance()

    @contextmanager
    def configuration_mode(self) -> Iterator[None]:
        """FMI 3's only place for setting a structural parameter."""
        check(self.function("EnterConfigurationMode")(), "refused to be configured")
        yield
        check(self.function("ExitConfigurationMode")(), "refused its structural parameters")

    def sizes(self) -> tuple[int, int]:
        """How many states and event indicators it has. In FMI 3, parameters can change that."""
        counts = (
            ctypes.c_size_t(self.library.states),
            ctypes.c_size_t(self.library.event_indicators),
        )
        for name, count in zip(("ContinuousStates", "EventIndicators"), counts, strict=True):
            if self.library.version == 3 and self.has(f"GetNumberOf{name}"):
                check(self.function(f"GetNumberOf{name}")(ctypes.byref(count)), "gave no sizes")
        return counts[0].value, counts[1].value

    def enter_initialisation(self) -> None:
        check(self._enter(), "refused to start")

    def exit_initialisation(self) -> None:
        check(self._exit(), "refused to start")

    def close(self) -> None:
        self._fmu.freeInstance()

    def _new_instance(self) -> None:
        try:
            self._instantiate()
            self._handle.value = self._fmu.component
        except Exception:  # FMPy raises a bare one for some null instances, and passes others on
            self._handle.value = None
        if not self._handle.value:
            check(_WARNING + 1, "could not be instantiated")

    @abstractmethod
    def _instantiate(self) -> None: ...

    @abstractmethod
    def _initialiser(self) -> Callable[[], int]: ...

    @abstractmethod
    def _type(self, name: str) -> tuple[str, Any]:
        """The name that a type has in the functions, and its C type."""

    @abstractmethod
    def stepper(self) -> Callable[[float, float], int]:
        """Co-Simulation's step, from a time and by a duration."""

    @abstractmethod
    def update_discrete_states(self) -> Events: ...


class _Fmi2(Instance):
    def _instantiate(self) -> None:
        self._fmu.instantiate(callbacks=_fmi2_callbacks(), loggingOn=self._logs)

    def _initialiser(self) -> Callable[[], int]:
        set_up = self.function("SetupExperiment", 0, 0.0, 0.0, 0, 0.0)
        enter = self.function("EnterInitializationMode")
        return lambda: max(set_up(), enter())

    def _type(self, name: str) -> tuple[str, Any]:
        name = name.replace("Enumeration", "Integer")
        return name, _C_TYPES.get(name, ctypes.c_int)

    def stepper(self) -> Callable[[float, float], int]:
        step = self.function("DoStep")
        return lambda time, duration: step(time, duration, 1)

    def update_discrete_states(self) -> Events:
        from fmpy.fmi2 import fmi2EventInfo

        info = fmi2EventInfo()
        check(self.function("NewDiscreteStates")(ctypes.byref(info)), "failed in an event")
        next_time = info.nextEventTime if info.nextEventTimeDefined else float("inf")
        return Events(info.newDiscreteStatesNeeded, info.terminateSimulation, next_time)


class _Fmi3(Instance):
    def _instantiate(self) -> None:
        self._fmu.instantiate(
            loggingOn=self._logs,
            logMessage=lambda _, status, category, text: _remember(status, text),
        )

    def _initialiser(self) -> Callable[[], int]:
        return self.function("EnterInitializationMode", False, 0.0, 0.0, False, 0.0)

    def _type(self, name: str) -> tuple[str, Any]:
        name = name.replace("Enumeration", "Int64")
        return name, _C_TYPES.get(name, ctypes.c_bool)

    def stepper(self) -> Callable[[float, float], int]:
        step, reached = self.function("DoStep"), ctypes.c_double()
        event, terminate, early = ctypes.c_bool(), ctypes.c_bool(), ctypes.c_bool()
        flags = [ctypes.byref(flag) for flag in (event, terminate, early, reached)]

        def do_step(time: float, duration: float) -> int:
            status = step(time, duration, True, *flags)
            if terminate.value or (early.value and reached.value < time + duration - 1e-9):
                raise SimulationError(f"the FMU ended the simulation at {reached.value:g} s")
            return status

        return do_step

    def update_discrete_states(self) -> Events:
        again, terminate, nominals, values, timed = (ctypes.c_bool() for _ in range(5))
        time = ctypes.c_double()
        results = [
            *map(ctypes.byref, (again, terminate, nominals, values, timed)),
            ctypes.byref(time),
        ]
        check(self.function("UpdateDiscreteStates")(*results), "failed in an event")
        return Events(again.value, terminate.value, time.value if timed.value else float("inf"))


def load(library: Library, logs: bool = False) -> Instance:
    """`logs` switches on the FMU's own logging, which is slow."""
    from fmpy import fmi2, fmi3

    is_model = library.interface == "model-exchange"
    if library.version == 2:
        return _Fmi2(library, fmi2.FMU2Model if is_model else fmi2.FMU2Slave, logs)
    return _Fmi3(library, fmi3.FMU3Model if is_model else fmi3.FMU3Slave, logs)


@cache
def _fmi2_callbacks() -> Any:
    from fmpy import fmi2

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(
        lambda _, name, status, category, text: _remember(status, text)
    )
    callbacks.allocateMemory = ctypes.cast(fmi2.calloc, fmi2.fmi2CallbackAllocateMemoryTYPE)
    callbacks.freeMemory = ctypes.cast(fmi2.free, fmi2.fmi2CallbackFreeMemoryTYPE)
    return callbacks


def format_fmi2_messages() -> None:
    """Fill in the printf arguments of messages. It takes over FMPy's logger for the process."""
    from fmpy.logging import addLoggerProxy

    addLoggerProxy(ctypes.byref(_fmi2_callbacks()))
