"""Drives an FMU through a car file's wiring, in this process."""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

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
_LOST_CAUSE = -0.2  # m/s; a throttle that lets it roll back this fast will not move it


@dataclass(frozen=True)
class Handling:
    """What the checks found out about an FMU."""

    step: float = STEP
    start: StartMethod = "driving"
    renewal: Renewal = "process"
    reverses: bool = True
    run_ups: tuple[tuple[float, float], ...] = ()
    """Rising speeds, each with the ticks at full pedal that give it; negative ticks brake."""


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
        self.instance, self._wiring, self._handling = load(library), wiring, handling
        self._integrator = (
            Integrator(self.instance) if library.interface == "model-exchange" else None
        )
        self._do_step = self._integrator.step if self._integrator else self.instance.stepper()
        self._pedals = [(_Port(self, port.variable), *port[1:]) for port in wiring.pedals]
        self._speed = _Port(self, *wiring.speed)
        self._steering, self._position, self._start_speed = (
            port and _Port(self, *port)
            for port in (wiring.steering, wiring.position, wiring.start_speed)
        )
        self._pose = [_Port(self, *port) for port in wiring.pose]
        self._settings = [(_Port(self, each.variable), *each[1:]) for each in wiring.settings]
        self._run_ups = np.array(handling.run_ups)
        self._is_used = self._is_held = False
        self._steps = self._ticks = 0
        self._controls = (0.0, 0.0)
        self._reading = self._before = self._after = (0.0, 0.0)
        self._state, self._own_pose = VehicleState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (0j, 0.0)
        self.beats = 0
        """Counts the calls that have returned, so that a watchdog can tell slow from stuck."""

    def start(self, speed: float, x: float = 0.0, y: float = 0.0, heading: float = 0.0) -> None:
        self._initialise(speed)
        if self._handling.start == "driving":
            if len(self._run_ups):
                self.run_up(float(np.interp(speed, self._run_ups[:, 0], self._run_ups[:, 1])))
            speed = self._reading[0]
        # Some FMUs fill in their outputs only with the first step.
        self._reading = self._before = self._after = speed, self._reading[1]
        self._state = VehicleState(x, y, heading, max(speed, 0.0), 0.0, 0.0)

    def run_up(self, ticks: float) -> float:
        """Full throttle, or brake if negative, for so long; then the speed once it is idle."""
        if ticks:
            whole, rest = divmod(abs(ticks), 1)
            for pedal, count in ((1, int(whole)), (rest, 1), (0, _SETTLING_TICKS)):
                self._control(math.copysign(pedal, ticks), 0.0)
                self._advance(count)
        return self._reading[0]

    def lowest_speed(self, pedal: float, ticks: int) -> float:
        """As the FMU has it, with no stop at zero."""
        self._control(pedal, 0.0)
        return min(self._advance(1)[0] for _ in range(ticks))

    def probe(self, speed: float, pedal: float, duration: float) -> tuple[float, float, float]:
        if self._handling.reverses or not self._position:
            return super().probe(speed, pedal, duration)
        self.start(speed)
        speed, origin = self._reading
        self._control(pedal, 0.0)
        end_speed, position = self._advance(round(duration / STEP))
        return speed, position - origin, max(end_speed, 0.0) - speed

    def drive(self, pedal: float, steering: float = 0.0, steps: int = 1) -> VehicleState:
        if not math.isfinite(pedal + steering):
            raise SimulationError(f"cannot drive with pedal {pedal} and steering {steering}")
        pedal = min(max(pedal, -1.0), 1.0)
        for _ in range(steps):
            x, y, heading, before, _, distance = self._state
            speed, travel = self._tick(pedal, steering)
            shift, turn = self._own_move() if self._pose else self._bicycle(steering, travel)
            place = complex(x, y) + shift * cmath.rect(1, heading)
            motion = speed, (speed - before) / STEP, distance + travel
            self._state = VehicleState(place.real, place.imag, heading + turn, *motion)
        return self._state

    def _tick(self, pedal: float, steering: float) -> tuple[float, float]:
        """The new speed, and the distance covered."""
        if self._is_held:
            if pedal <= 0:
                return 0.0, 0.0
            self._is_held = False
            if self._handling.renewal != "process":  # or its brakes would first pull it backwards
                state = self._state
                self.start(0.0)
                self._state = state
        self._control(pedal, steering)
        (before, origin), (speed, position) = self._reading, self._advance(1)
        before = max(before, 0.0)
        if speed < 0:
            self._is_held = pedal <= 0 or (
                speed < _LOST_CAUSE and self._handling.renewal != "process"
            )
            return 0.0, before**2 / (before - speed) * STEP / 2
        return speed, position - origin if self._position else (before + speed) * STEP / 2

    def _initialise(self, speed: float) -> None:
        instance, method = self.instance, self._handling.start
        if self._is_used:
            instance.reset() if self._handling.renewal == "reset" else instance.renew()
        self._is_used, self._is_held, self._steps, self._ticks = True, False, 0, 0
        for port, value, is_input in self._settings:
            if not is_input:
                port.send(value)
        self._set_start_speed(speed, method == "before")
        instance.enter_initialisation()
        for port, value, is_input in self._settings:
            if is_input:
                port.send(value)
        self._write_controls(0.0, 0.0)
        self._set_start_speed(speed, method == "during")
        instance.exit_initialisation()
        self._set_start_speed(speed, method == "after")
        if self._integrator:
            self._integrator.end_event()
        self._reading = self._before = self._after = self._read()
        if self._pose:
            self._own_pose = self._read_pose()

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

    def _advance(self, ticks: int) -> tuple[float, float]:
        """Speed and position, so many ticks on. An FMU whose step ends later is interpolated."""
        step, do_step = self._handling.step, self._do_step
        self._ticks += ticks
        exact = self._ticks * STEP / step
        needed = math.ceil(exact - 1e-6)
        ahead = needed - exact
        if needed > self._steps:
            for index in range(self._steps, needed):
                if ahead > 1e-6 and index == needed - 1:
                    self._before = self._read()
                if status := do_step(index * step, step):
                    check(status, f"failed in the step at {index * step:g} s")
                self.beats += 1
            self._steps, self._after = needed, self._read()
        self._reading = speed, position = self._after
        if ahead > 1e-6:
            self._reading = (
                speed + ahead * (self._before[0] - speed),
                position + ahead * (self._before[1] - position),
            )
        return self._reading

    def _read(self) -> tuple[float, float]:
        return self._speed.read(), self._position.read() if self._position else 0.0

    def _read_pose(self) -> tuple[complex, float]:
        x, y, heading = (port.read() for port in self._pose)
        return complex(x, y), heading

    def _own_move(self) -> tuple[complex, float]:
        """The shift as seen from the car, and the turn, by the FMU's own pose."""
        (place, heading), self._own_pose = self._own_pose, self._read_pose()
        turn = math.remainder(self._own_pose[1] - heading, math.tau)
        return (self._own_pose[0] - place) * cmath.rect(1, -heading), turn

    def _bicycle(self, steering: float, travel: float) -> tuple[complex, float]:
        slip = math.atan(math.tan(min(max(steering, -_MOST_STEERING), _MOST_STEERING)) / 2)
        turn = travel * math.sin(slip) / (self._wiring.wheelbase / 2)
        chord = travel * math.sin(turn / 2) / (turn / 2) if turn else travel
        return cmath.rect(chord, slip + turn / 2), turn

    def close(self) -> None:
        self.instance.close()
