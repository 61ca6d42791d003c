"""Integrates a Model Exchange FMU with CVode, so that it steps like a Co-Simulation one.

Dry friction changes sign without end once a car is at rest, and that stalls any solver with error
control. Such a step is finished in small Euler steps.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fmu_abstraction.fmi.instance import Instance, check
from shields.arrays import Floats
from shields.errors import SimulationError

_TOLERANCE, _LONGEST_STEP = 1e-6, 0.1
_MOST_EVENT_ROUNDS, _MOST_STOPS, _EULER_STEPS = 1000, 100, 100
_SAME_TIME = 1e-12
_DISCARD = 2  # the status with which an FMU asks for a shorter step


class Integrator:
    def __init__(self, instance: Instance) -> None:
        self._instance, (states, indicators) = instance, instance.sizes()
        self._x, self._slope, self._indicators = map(np.zeros, (states, states, indicators))
        derivatives = (
            "Derivatives" if instance.library.version == 2 else "ContinuousStateDerivatives"
        )
        self._get_x: Callable[..., int]
        self._set_x: Callable[..., int]
        self._get_x, self._set_x, self._get_slope = (
            instance.function(name) if states else lambda *_: 0
            for name in ("GetContinuousStates", "SetContinuousStates", f"Get{derivatives}")
        )
        self._get_indicators = (
            instance.function("GetEventIndicators") if indicators else lambda *_: 0
        )
        flag = ctypes.c_int if instance.library.version == 2 else ctypes.c_bool
        self._wants_event, self._wants_end = flag(), flag()
        self._complete = instance.function(
            "CompletedIntegratorStep",
            True,
            ctypes.byref(self._wants_event),
            ctypes.byref(self._wants_end),
        )
        self._set_time = instance.function("SetTime")
        self._time, self._next_event, self._status = 0.0, math.inf, 0
        self._solver: Any = None

    def begin(self) -> None:
        """Initialisation ends in an event."""
        self._time = 0.0
        self.end_event()
        if not self._solver and len(self._x):
            self._solver = self._cvode()

    def begin_event(self) -> None:
        check(self._instance.function("EnterEventMode")(), "failed in an event")

    def end_event(self) -> None:
        for _ in range(_MOST_EVENT_ROUNDS):
            again, terminate, self._next_event = self._instance.update_discrete_states()
            if terminate:
                raise SimulationError("the FMU ended the simulation")
            if not again:
                break
        else:
            raise SimulationError("the FMU's events do not settle")
        check(self._instance.function("EnterContinuousTimeMode")(), "failed in an event")
        if self._solver:
            self._solver.reset(self._time)

    def step(self, time: float, duration: float) -> int:
        self._time, end = time, time + duration
        for _ in range(_MOST_STOPS if self._solver else 0):
            if self._time > end - _SAME_TIME or not self._solve(self._next_stop(end)):
                break
        if self._time < end - _SAME_TIME:
            while self._time < end - _SAME_TIME:
                self._euler_step(self._next_stop(min(self._time + duration / _EULER_STEPS, end)))
            if self._solver:
                self._solver.reset(self._time)
        return 0

    def _next_stop(self, end: float) -> float:
        return min(self._next_event, end) if self._next_event > self._time else end

    def _solve(self, stop: float) -> bool:
        """Up to `stop` or to a state event. If CVode gives up, the FMU is put back as it was."""
        self._status = 0
        _call(self._get_x, self._x, "gave no states")
        try:
            has_crossed, _, reached = self._solver.step(self._time, stop)
        except RuntimeError:
            check(self._status, "failed in a step")
            self._set_time(self._time)
            _call(self._set_x, self._x, "refused its states")
            return False
        self._arrive(reached, has_crossed)
        return True

    def _euler_step(self, stop: float) -> None:
        signs = _call(self._get_indicators, self._indicators, "gave no event indicators") > 0
        _call(self._get_x, self._x, "gave no states")
        self._x += (stop - self._time) * _call(self._get_slope, self._slope, "failed in a step")
        self._set_time(stop)
        _call(self._set_x, self._x, "refused its states")
        after = _call(self._get_indicators, self._indicators, "gave no event indicators") > 0
        self._arrive(stop, bool(np.any(signs != after)))

    def _arrive(self, time: float, has_crossed: bool) -> None:
        is_due = self._next_event <= time + _SAME_TIME
        self._time = max(time, self._next_event) if is_due else time
        check(max(self._set_time(self._time), self._complete()), "failed in a step")
        if self._wants_end.value:
            raise SimulationError("the FMU ended the simulation")
        if is_due or has_crossed or self._wants_event.value:
            self.begin_event()
            self.end_event()

    def _cvode(self) -> Any:
        """None where FMPy has no CVode, as on ARM Linux. The step-halving check then counts."""
        try:
            from fmpy.sundials import NV_DATA_S, CVodeSolver
        except OSError:
            return None
        states, indicators = len(self._x), len(self._indicators)

        def evaluate(get: Callable[..., int], time: float, x: Any, out: Any, count: int) -> int:
            """An exception could not pass through CVode, so the status is kept for later."""
            status = max(self._set_time(time), self._set_x(NV_DATA_S(x), states), get(out, count))
            self._status = status if status > _DISCARD else 0
            return -1 if status > _DISCARD else int(status == _DISCARD)

        callbacks = {
            "f": lambda _, t, x, out, __: evaluate(self._get_slope, t, x, NV_DATA_S(out), states),
            "g": lambda _, t, x, out, __: evaluate(self._get_indicators, t, x, out, indicators),
        }
        return type("Solver", (CVodeSolver,), callbacks)(
            *(states, indicators, self._get_x, self._set_x, None, None, self._get_nominals),
            *(self._set_time, None, self._time),
            maxStep=_LONGEST_STEP,
            relativeTolerance=_TOLERANCE,
        )

    def _get_nominals(self, values: Any, count: int) -> None:
        name, nominals = "GetNominalsOfContinuousStates", np.ctypeslib.as_array(values, (count,))
        if not self._instance.has(name) or self._instance.function(name)(values, count):
            nominals[:] = 1.0
        nominals[~(nominals > 0)] = 1.0


def _call(function: Callable[..., int], array: Floats, failure: str) -> Floats:
    check(function(array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)), len(array)), failure)
    return array
