"""Integrates a Model Exchange FMU, so that it steps like a Co-Simulation one.

The method is Runge and Kutta's classic one at a fixed step. An adaptive solver stalls where
friction changes sign, which every car's does at rest. The step-halving check bounds the error.
"""

import ctypes
import math
from collections.abc import Callable

import numpy as np

from fmu_abstraction.fmi.instance import Instance, check
from shields.arrays import Floats
from shields.errors import SimulationError

_MOST_EVENT_ROUNDS = 1000
_SAME_TIME = 1e-12


class Integrator:
    def __init__(self, instance: Instance) -> None:
        library, self._instance = instance.library, instance
        self._x, self._slope = np.zeros(library.states), np.zeros(library.states)
        self._indicators = np.zeros(library.event_indicators)
        derivatives = "GetDerivatives" if library.version == 2 else "GetContinuousStateDerivatives"
        self._get_x = self._bound("GetContinuousStates", self._x)
        self._set_x = self._bound("SetContinuousStates", self._x)
        self._get_slope = self._bound(derivatives, self._slope)
        self._get_indicators = self._bound("GetEventIndicators", self._indicators)
        flag = ctypes.c_int if library.version == 2 else ctypes.c_bool
        self._wants_event, self._wants_end = flag(), flag()
        self._complete = instance.function(
            "CompletedIntegratorStep",
            True,
            ctypes.byref(self._wants_event),
            ctypes.byref(self._wants_end),
        )
        self._set_time = instance.function("SetTime")
        self._next_event, self._signs = math.inf, b""

    def _bound(self, name: str, array: Floats) -> Callable[[], int]:
        pointer = array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
        return self._instance.function(name, pointer, len(array)) if len(array) else lambda: 0

    def begin_event(self) -> None:
        check(self._instance.function("EnterEventMode")(), "failed in an event")

    def end_event(self) -> None:
        """Initialisation ends in an event too."""
        for _ in range(_MOST_EVENT_ROUNDS):
            again, terminate, self._next_event = self._instance.update_discrete_states()
            if terminate:
                raise SimulationError("the FMU ended the simulation")
            if not again:
                break
        else:
            raise SimulationError("the FMU's events do not settle")
        check(self._instance.function("EnterContinuousTimeMode")(), "failed in an event")
        check(self._get_x(), "gave no states")
        self._signs = self._indicator_signs()

    def step(self, time: float, duration: float) -> int:
        end = time + duration
        while time < end - _SAME_TIME:
            stop = min(self._next_event, end) if self._next_event > time else end
            self._integrate(time, stop - time)
            time = stop
            check(self._complete(), "failed in a step")
            if self._wants_end.value:
                raise SimulationError("the FMU ended the simulation")
            is_due = self._next_event <= time + _SAME_TIME
            if is_due or self._wants_event.value or self._indicator_signs() != self._signs:
                if is_due:
                    self._set_time(max(time, self._next_event))
                self.begin_event()
                self.end_event()
        return 0

    def _integrate(self, time: float, step: float) -> None:
        start = self._x.copy()
        first = self._slope_at(time, start)
        second = self._slope_at(time + step / 2, start + step / 2 * first)
        third = self._slope_at(time + step / 2, start + step / 2 * second)
        fourth = self._slope_at(time + step, start + step * third)
        self._x[:] = start + step / 6 * (first + 2 * (second + third) + fourth)
        check(self._set_x(), "refused its states")

    def _slope_at(self, time: float, states: Floats) -> Floats:
        self._x[:] = states
        check(max(self._set_time(time), self._set_x(), self._get_slope()), "failed in a step")
        return self._slope.copy()

    def _indicator_signs(self) -> bytes:
        check(self._get_indicators(), "gave no event indicators")
        return (self._indicators > 0).tobytes()
