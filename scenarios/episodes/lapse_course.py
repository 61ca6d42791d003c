"""A lapse: a recorded driver who slowed down holds their speed instead, along the same way."""

from collections.abc import Iterator

import numpy as np
from pydantic import InstanceOf

from carla_bridge.simulator import TICK, Scene, Simulator, Snapshot
from scenarios.episodes.courses import Guidance, Request, driven_trace
from scenarios.episodes.recorded_drive import RecordedDrive
from scenarios.episodes.speed_keeper import SpeedKeeper, vehicle_of
from scenarios.formats.cases import Case
from scenarios.formats.trace import Trace
from shields.arrays import Floats
from shields.layer import CarBody, Decision

SLOWDOWN = 2.0
"""A driver has slowed down once they have lost this many m/s."""
_STEADY = 0.2  # m/s below their top speed


class Lapse(Case):
    drive: InstanceOf[RecordedDrive]
    start: int
    ticks: int
    """Those two are in the drive's ticks. It ends sooner where the recorded way does."""

    @property
    def body(self) -> CarBody:
        return self.drive.body


def slowdowns(speeds: Floats) -> Iterator[int]:
    """The last tick before each. After one, the driver must speed up again before the next."""
    top, last_steady, lowest = 0.0, 0, None
    for tick, speed in enumerate(speeds.tolist()):
        if lowest is not None:
            lowest = min(lowest, speed)
            if speed < lowest + SLOWDOWN / 2:
                continue
            top, lowest = speed, None
        top = max(top, speed)
        if speed >= top - _STEADY:
            last_steady = tick
        elif speed <= top - SLOWDOWN:
            lowest = speed
            yield last_steady


class LapseCourse:
    """The car's FMU gives the speed, and the recording the way. The others do as they did."""

    def __init__(self, lapse: Lapse, simulator: Simulator) -> None:
        self._drive, self._simulator, self.ticks = lapse.drive, simulator, lapse.ticks
        self.body, self.wheelbase, drive = lapse.body, simulator.wheelbase, lapse.drive
        self._speed, self._origin = drive.speeds.item(lapse.start), drive.progress.item(lapse.start)
        self._driver = SpeedKeeper(vehicle_of(simulator, lapse.name), self._speed)
        self._headings, self._tick = np.unwrap(drive.headings), 0
        held = self._origin + self._speed * TICK * np.arange(self.ticks + 1)
        places = np.interp(held, drive.progress, drive.places)
        self._others = drive.around(lapse.start, places, self._speed)
        self.first = self._placed(simulator.reset(Scene(0, 0, 0, self._speed, (), self.ticks)))

    def guide(self, state: Snapshot) -> Guidance:
        request = Request(self._driver.pedal(state.speed, self._speed), 0.0)
        path = self._drive.path_from(self._progress)
        return Guidance(path, None, self._progress - self._origin, request)

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        self._driver.learn(pedal)
        self._tick += 1
        following = self._placed(self._simulator.step(pedal, 0.0))
        return following if self._progress <= self._drive.progress[-1] else None

    def trace(self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]) -> Trace:
        return driven_trace(rows, decisions, states, self.body)

    def _placed(self, car: Snapshot) -> Snapshot:
        self._progress, stations = self._origin + car.x, self._drive.progress
        place = complex(np.interp(self._progress, stations, self._drive.places))
        heading = float(np.interp(self._progress, stations, self._headings))
        placed = car._replace(x=place.real, y=place.imag, heading=heading)
        return placed.with_road_users(self._others[self._tick])
