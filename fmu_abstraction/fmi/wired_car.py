"""Drives an FMU through a car file's wiring, in this process."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fmu_abstraction.fmi.instance import REAL_TYPES, Variable, check, load
from fmu_abstraction.fmi.model_exchange import Integrator
from fmu_abstraction.fmi.package import Library
from fmu_abstraction.fmi.wiring import Wiring
from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from shields.errors import SimulationError

StartMethod = Literal["before", "during", "after", "driving"]
"""When the start speed is set, with respect to initialisation; or else it is reached."""
Renewal = Literal["reset", "instance", "process"]
"""What it takes for one run to leave no trace in the next."""

_SETTLING_TICKS = 80
_MOST_STEERING = 0.65
_AT_REST = 1e-4  # m/s; smooth friction never quite stops a car
_ROLLING_BACK = -0.2  # m/s; a throttle that lets it roll back this fast will not move it


@dataclass(frozen=True)
class Handling:
    """What the checks found out about an FMU."""

    step: float = STEP
    start: StartMethod = "driving"
    renewal: Renewal = "process"
    reverses: bool = True
    run_ups: tuple[tuple[float, float], ...] = ()
    """Rising speeds, each with the ticks at full pedal that give it; negative ticks brake."""
    logs: bool = False

    @property
    def latency(self) -> float:
        """The longest that a new pedal waits for the FMU's next step to begin."""
        ends = np.arange(1000) * STEP / self.step
        return float(np.max(np.ceil(ends - 1e-6) - ends).round(6).clip(0) * self.step)


class _Reading(NamedTuple):
    speed: float = 0.0
    position: float = 0.0
    place: complex = 0j
    heading: float = 0.0


class _Port:
    def __init__(self, car: "WiredCar", variable: Variable, size: float = 1.0) -> None:
        self._values, self._get, self._set = car.instance.ports([variable])
        self._name, self._size, self._is_real = variable.name, size, variable.type in REAL_TYPES

    def read(self) -> float:
        status, value = self._get(), self._values[0] * self._size
        if status or not math.isfinite(value):
            check(status, f"gave no value for '{self._name}'")
            if not math.isfinite(value):
                shown = "NaN" if math.isnan(value) else value
                raise SimulationError(f"the FMU returned {shown} for '{self._name}'")
        return float(value)

    def write(self, value: float) -> None:
        self.send(value / self._size if self._is_real else round(value / self._size))

    def send(self, value: object) -> None:
        self._values[0] = value
        if status := self._set():
            check(status, f"refused {self._name} = {value!r}")


class WiredCar(Vehicle):
    """Never moves backwards, whatever the FMU does. With no steering it turns like a bicycle."""

    def __init__(self, library: Library, wiring: Wiring, handling: Handling) -> None:
        self.instance = load(library, handling.logs)
        self._handling, self.wheelbase = handling, wiring.wheelbase
        self._integrator: Integrator | None = None
        if library.interface == "co-simulation":
            self._do_step = self.instance.stepper()
        self._pedals = [(_Port(self, port.variable), *port[1:]) for port in wiring.pedals]
        self._speed = _Port(self, *wiring.speed)
        self._steering, self._position, self._start_speed = (
            port and _Port(self, *port)
            for port in (wiring.steering, wiring.position, wiring.start_speed)
        )
        self._pose = [_Port(self, *port) for port in wiring.pose]
        self._settings: dict[str, list[tuple[_Port, object]]] = defaultdict(list)
        for variable, value, causality in wiring.settings:
            self._settings[causality].append((_Port(self, variable), value))
        self._run_ups = np.array(handling.run_ups)
        self._is_used = self._is_held = False
        self._steps = self._ticks = 0
        self._controls = (0.0, 0.0)
        self._reading = self._before = self._after = _Reading()
        self._state = VehicleState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        self.beats = 0
        """Counts the calls that have returned, so that a watchdog can tell slow from stuck."""

    def start(self, speed: float, x: float = 0.0, y: float = 0.0, heading: float = 0.0) -> None:
        self._initialise(speed)
        if self._handling.start == "driving":
            if len(self._run_ups):
                self.run_up(float(np.interp(speed, self._run_ups[:, 0], self._run_ups[:, 1])))
            speed = self._reading.speed
        # Some FMUs fill in their outputs only with the first step.
        self._reading = self._before = self._after = self._reading._replace(speed=speed)
        self._state = VehicleState(x, y, heading, max(speed, 0.0), 0.0, 0.0)

    def run_up(self, ticks: float) -> float:
        """Full throttle, or brake if negative, for so long; then the speed once it is idle."""
        if ticks:
            whole, rest = divmod(abs(ticks), 1)
            for pedal, count in ((1, int(whole)), (rest, 1), (0, _SETTLING_TICKS)):
                self._advance(count, math.copysign(pedal, ticks))
        return self._reading.speed

    def lowest_speed(self, pedal: float, ticks: int) -> float:
        """As the FMU has it, with no stop at zero."""
        return min(self._advance(1, pedal).speed for _ in range(ticks))

    def probe(self, speed: float, pedal: float, duration: float) -> tuple[float, float, float]:
        if self._handling.reverses or not self._position:
            return super().probe(speed, pedal, duration)
        self.start(speed)
        start, end = self._reading, self._advance(round(duration / STEP), pedal)
        return start.speed, end.position - start.position, max(end.speed, 0.0) - start.speed

    def drive(self, pedal: float, steering: float = 0.0, steps: int = 1) -> VehicleState:
        if not math.isfinite(pedal + steering):
            raise SimulationError(f"cannot drive with pedal {pedal} and steering {steering}")
        pedal = min(max(pedal, -1.0), 1.0)
        for _ in range(steps):
            x, y, heading, before, _, distance = self._state
            speed, travel, shift, turn = self._tick(pedal, steering)
            place = complex(x, y) + shift * cmath.rect(1, heading)
            motion = speed, (speed - before) / STEP, distance + travel
            self._state = VehicleState(place.real, place.imag, heading + turn, *motion)
        return self._state

    def _tick(self, pedal: float, steering: float) -> tuple[float, float, complex, float]:
        """The new speed, the distance covered, the shift as seen from the car, and the turn."""
        if self._is_held:
            if pedal <= 0:
                return 0.0, 0.0, 0j, 0.0
            self._is_held = False
            if self._handling.renewal != "process":  # or its brakes would first pull it backwards
                state = self._state
                self.start(0.0)
                self._state = state
        old, new = self._reading, self._advance(1, pedal, steering)
        before, speed = max(old.speed, 0.0), new.speed
        travel = new.position - old.position if self._position else (before + speed) * STEP / 2
        if speed < 0:
            self._is_held = pedal <= 0 or (
                speed < _ROLLING_BACK and self._handling.renewal != "process"
            )
            travel = before**2 / (before - speed) * STEP / 2
        if speed < _AT_REST:
            speed, travel = 0.0, travel * (before >= _AT_REST)
        if not self._pose:
            return speed, travel, *self._bicycle(steering, travel)
        shift = (new.place - old.place) * cmath.rect(1, -old.heading)
        return speed, travel, shift, new.heading - old.heading

    def _initialise(self, speed: float) -> None:
        instance, method = self.instance, self._handling.start
        if self._is_used:
            instance.reset() if self._handling.renewal == "reset" else instance.renew()
        self._is_used, self._is_held, self._steps, self._ticks = True, False, 0, 0
        if self._settings["structuralParameter"]:
            with instance.configuration_mode():
                self._send("structuralParameter")
        self._send("parameter")
        self._set_start_speed(speed, method == "before")
        instance.enter_initialisation()
        self._send("input")
        self._write_controls(0.0, 0.0)
        self._set_start_speed(speed, method == "during")
        instance.exit_initialisation()
        if instance.library.interface == "model-exchange":
            if not self._integrator:
                self._integrator = Integrator(instance)
                self._do_step = self._integrator.step
            self._set_start_speed(speed, method == "after")
            self._integrator.begin()
        self._reading = self._before = self._after = self._read(0.0)
        # Co-Simulation allows no get between a set and the next step.
        self._set_start_speed(speed, method == "after" and not self._integrator)

    def _send(self, causality: str) -> None:
        for port, value in self._settings[causality]:
            port.send(value)

    def _set_start_speed(self, speed: float, now: bool) -> None:
        if now and self._start_speed:
            self._start_speed.write(speed)

    def _control(self, pedal: float, steering: float) -> None:
        if (pedal, steering) == self._controls:
            return
        if self._integrator:  # a jump in an input is an event
            self._integrator.begin_event()
        self._write_controls(pedal, steering)
        if self._integrator:
            self._integrator.end_event()

    def _write_controls(self, pedal: float, steering: float) -> None:
        self._controls = pedal, steering
        for port, idle, per_throttle, per_brake in self._pedals:
            port.write(idle + (pedal * per_throttle if pedal > 0 else -pedal * per_brake))
        if self._steering:
            self._steering.write(steering)

    def _advance(self, ticks: int, pedal: float, steering: float = 0.0) -> _Reading:
        """So many ticks on. An FMU whose step ends later is interpolated."""
        step, do_step = self._handling.step, self._do_step
        self._ticks += ticks
        exact = self._ticks * STEP / step
        needed = math.ceil(exact - 1e-6)
        ahead = needed - exact
        if needed > self._steps:
            self._control(pedal, steering)
            self._before = self._after
            for index in range(self._steps, needed):
                if ahead > 1e-6 and self._steps < index == needed - 1:
                    self._before = self._read(self._after.heading)
                if status := do_step(index * step, step):
                    check(status, f"failed in the step at {index * step:g} s")
                self.beats += 1
            self._steps, self._after = needed, self._read(self._after.heading)
        self._reading = self._after
        if ahead > 1e-6:
            ends = zip(self._before, self._after, strict=True)
            self._reading = _Reading._make(new + ahead * (old - new) for old, new in ends)
        return self._reading

    def _read(self, last_heading: float) -> _Reading:
        speed, position = self._speed.read(), self._position.read() if self._position else 0.0
        if not self._pose:
            return _Reading(speed, position)
        x, y, heading = (port.read() for port in self._pose)
        heading = last_heading + math.remainder(heading - last_heading, math.tau)
        return _Reading(speed, position, complex(x, y), heading)

    def _bicycle(self, steering: float, travel: float) -> tuple[complex, float]:
        slip = math.atan(math.tan(min(max(steering, -_MOST_STEERING), _MOST_STEERING)) / 2)
        turn = travel * math.sin(slip) / (self.wheelbase / 2)
        chord = travel * math.sin(turn / 2) / (turn / 2) if turn else travel
        return cmath.rect(chord, slip + turn / 2), turn

    def close(self) -> None:
        self.instance.close()
