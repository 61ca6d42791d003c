"""Finds out how an FMU must be driven: its start speed, its step, and its state between runs."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np

from fmu_abstraction.fmi.package import Package
from fmu_abstraction.fmi.wired_car import Handling, Renewal, StartMethod, WiredCar
from fmu_abstraction.fmi.wiring import Wiring
from fmu_abstraction.fmi.workers.process import Worker
from fmu_abstraction.fmi.workers.program import HangError
from fmu_abstraction.vehicle import STEP
from shields.arrays import Floats
from shields.errors import InputError, SimulationError

_HALVINGS = 8
_STEP_TOLERANCE = 0.01  # in m and in m/s, over a probe
_ORDER_TOLERANCE = 1e-7
_PROBE_TIME = 0.5
_LONGEST_RUN_UP = 6000  # ticks


class Examination:
    """Tries out an FMU. Each trial has a fresh process, so that it cannot spoil the next."""

    def __init__(self, worker: Worker, package: Package, wiring: Wiring, top_speed: int) -> None:
        self._worker, self._package, self._wiring = worker, package, wiring
        self._top_speed = top_speed
        self._speeds = (0.2 * top_speed, 0.6 * top_speed)
        self.remarks: list[str] = []

    def find_handling(self, stated_step: float | None) -> Handling:
        try:
            return self._examine(Handling(), stated_step)
        except HangError:
            raise
        except SimulationError:  # many FMUs say why only with their logging on
            self._examine(Handling(logs=True), stated_step)
            raise

    def _examine(self, handling: Handling, stated: float | None) -> Handling:
        about, is_model = self._package.capabilities, self._package.interface == "model-exchange"
        own = 0.0 if is_model else float(about.fixedInternalStepSize or 0)
        if stated and own and not _divides(own, stated):
            raise InputError(f"step: expected a multiple of the FMU's own, {own:g} s")
        usual = float(getattr(self._package.description.defaultExperiment, "stepSize", 0) or 0)
        usual = 0.0 if is_model or usual > _PROBE_TIME else usual
        is_fixed = own or not (is_model or about.canHandleVariableCommunicationStepSize)
        known = stated or own or usual

        handling = replace(handling, step=known or STEP / 2 ** (0 if is_model else _HALVINGS))
        handling = replace(handling, start=self._start_method(handling))
        if stated and not is_fixed:
            handling = self._converged(handling, refine=False)
        elif not stated:
            handling = (
                self._longer(handling) if is_fixed and known else self._halved(handling, usual)
            )
        handling = replace(handling, renewal=self._renewal(handling))
        if handling.start == "driving":
            handling = replace(handling, run_ups=self._run_ups(handling))
        return replace(handling, reverses=self._reverses(handling))

    def _longer(self, handling: Handling) -> Handling:
        """A whole tick in one call saves time, if the FMU gives just the same for it."""
        if handling.step < STEP and _divides(handling.step, STEP):
            own, longer = self._trials(handling), replace(handling, step=STEP)
            with suppress(SimulationError):
                if np.allclose(self._trials(longer), own, rtol=0, atol=_ORDER_TOLERANCE):
                    return longer
        return handling

    def _halved(self, handling: Handling, usual: float) -> Handling:
        try:
            return self._converged(replace(handling, step=STEP), refine=True)
        except (InputError, SimulationError) as error:
            if isinstance(error, HangError) or not usual:
                raise
        self._trials(handling)
        self.remarks.append(
            f"the FMU's results do not settle as its step is halved, so it runs at the {usual:g} s "
            "that it suggests"
        )
        return handling

    def _start_method(self, handling: Handling) -> StartMethod:
        if not self._wiring.start_speed:
            return "driving"
        name, wanted = self._wiring.start_speed.variable.name, np.array(self._speeds)
        for method in get_args(StartMethod)[:-1]:
            try:
                got = np.array(
                    [self._read_back(replace(handling, start=method), v) for v in wanted]
                )
            except HangError:
                raise
            except SimulationError:
                continue
            if np.allclose(got, wanted, rtol=0.01, atol=0.1):
                return method  # type: ignore[no-any-return]
            if abs(got[1] - got[0]) > 0.01 * (wanted[1] - wanted[0]):
                raise InputError(
                    f"the start speed does not read back: '{name}' was set to {wanted[1]:.1f} m/s, "
                    f"but the speed is {got[1]:.1f} m/s; check the units of both"
                )
        self.remarks.append(
            f"the FMU ignores the start speed '{name}', so each probe drives up to its speed"
        )
        return "driving"

    def _read_back(self, handling: Handling, speed: float) -> float:
        """Outputs may be filled in only by a step, so the coasting that follows is taken off."""
        self._worker.begin(handling)
        self._worker.call(WiredCar.start, speed)
        ticks = max(math.ceil(handling.step / STEP - 1e-6), 2)
        first, second = (self._worker.call(WiredCar.drive, 0.0, 0.0, ticks).speed for _ in range(2))
        return 2 * first - second

    def _trials(self, handling: Handling) -> Floats:
        """Braking and speeding up from two speeds, each in its own process."""
        results = []
        for speed in self._speeds:
            for pedal in (-1.0, 1.0):
                self._worker.begin(handling)
                results.append(self._worker.call(_trial, speed, pedal, handling.start))
        return np.array(results)

    def _converged(self, handling: Handling, refine: bool) -> Handling:
        coarse: Floats | None = None
        change, failure = np.inf, None
        for halvings in range(_HALVINGS + 2 if refine else 2):
            try:
                fine = self._trials(replace(handling, step=handling.step / 2**halvings))
                if not fine[:, 1].any():
                    raise SimulationError("the FMU's speed does not change under any pedal")
            except SimulationError as error:
                if coarse is not None and not failure:  # it refuses a step below its own
                    return replace(handling, step=handling.step / 2 ** (halvings - 1))
                if isinstance(error, HangError):
                    raise
                coarse, failure = None, error
                continue
            if coarse is not None:
                change = float(np.abs(fine - coarse).max())
                if change <= _STEP_TOLERANCE:
                    return replace(handling, step=handling.step / 2 ** (halvings - 1))
            coarse = fine
        if failure and coarse is None:
            raise failure
        raise InputError(
            f"halving the step to {handling.step / 2**halvings:.2g} s still changes a probe by "
            f"{change:.2g} m or m/s, above {_STEP_TOLERANCE}; state a smaller step. If the FMU "
            "has a fixed step, its description must not claim to handle a variable one"
        )

    def _renewal(self, handling: Handling) -> Renewal:
        fresh = self._trials(handling)
        if not np.allclose(self._trials(handling), fresh, rtol=0, atol=_ORDER_TOLERANCE):
            raise InputError(
                "the same probe gives different results, even in a new process; if the FMU draws "
                "random numbers, fix its seed under [parameters]"
            )
        only_once = self._package.capabilities.canBeInstantiatedOnlyOncePerProcess
        rows = [(speed, pedal) for speed in self._speeds for pedal in (-1.0, 1.0)]
        order = [0, 3, 0, 2, 1, 1, 2, 3]
        for renewal in get_args(Renewal)[: 1 if only_once else 2]:
            try:
                self._worker.begin(replace(handling, renewal=renewal))
                again = [self._worker.call(_trial, *rows[n], handling.start) for n in order]
            except SimulationError:
                continue
            if np.allclose(again, fresh[order], rtol=0, atol=_ORDER_TOLERANCE):
                break
        else:
            renewal = "process"
        if renewal != "reset":
            self.remarks.append(
                f"after a reset, probes fail or depend on their order, so each gets a new {renewal}"
            )
        return renewal  # type: ignore[no-any-return]

    def _run_ups(self, handling: Handling) -> tuple[tuple[float, float], ...]:
        """Longer and longer pushes on each pedal, until they span all speeds."""

        def reached(ticks: float) -> float:
            self._worker.begin(handling)
            self._worker.call(WiredCar.start, 0.0)
            return self._worker.call(WiredCar.run_up, ticks)

        first = reached(0)
        table = {0.0: first}
        for sign, goal in ((1, self._top_speed), (-1, 0.05)):
            ticks, stride, speed = 0.0, 1.0, first
            while sign * (goal - speed) > 0:
                if ticks > _LONGEST_RUN_UP:
                    raise InputError(
                        f"cannot reach {goal:g} m/s by driving: after {ticks * STEP:.0f} s at full "
                        f"{'throttle' if sign > 0 else 'brake'} it does {speed:.1f} m/s. Check the "
                        "pedals' scale, name a working start speed, or lower top_speed"
                    )
                ticks, before = ticks + stride, speed
                table[sign * ticks] = speed = reached(sign * ticks)
                stride *= min(0.5 / max(abs(speed - before), 1e-9), 2.0)
                stride = max(stride, 0.25)
        rising: list[tuple[float, float]] = []
        for ticks, speed in sorted(table.items()):
            if (ticks or first <= 0.05) and (not rising or speed > rising[-1][0]):
                rising.append((speed, ticks))
        return tuple(rising)

    def _reverses(self, handling: Handling) -> bool:
        lowest = []
        for pedal in (-1.0, 0.0):
            self._worker.begin(handling)
            self._worker.call(WiredCar.start, 0.1 * -pedal)
            lowest.append(self._worker.call(WiredCar.lowest_speed, pedal, 40))
        return min(lowest) < 0


def _trial(car: WiredCar, speed: float, pedal: float, start: StartMethod) -> tuple[float, float]:
    car.start(speed)
    before = car.drive(1.0, steps=round(speed / 2 / STEP) if start == "driving" else 0)
    after = car.drive(pedal, steps=round(_PROBE_TIME / STEP))
    return after.distance - before.distance - before.speed * _PROBE_TIME, after.speed - before.speed


def _divides(step: float, duration: float) -> bool:
    count = duration / step
    return count > 0.5 and abs(count - round(count)) < 1e-6
