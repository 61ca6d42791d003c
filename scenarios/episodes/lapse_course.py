"""A lapse: a recorded driver who slowed down holds their speed instead, along the same way."""

from collections.abc import Iterator

import numpy as np
from pydantic import InstanceOf

from carla_bridge.simulator import TICK, Scene, Simulator, Snapshot
from scenarios.episodes.courses import Guidance, Request, driven_trace
from scenarios.episodes.recorded_drive import CRAWL, RecordedDrive, Way
from scenarios.episodes.speed_keeper import SpeedKeeper, vehicle_of
from scenarios.formats.cases import Case
from scenarios.formats.trace import Trace
from shields.arrays import Floats
from shields.layer import CarBody, Decision

_SLOWDOWN = 2.0  # m/s that a driver must lose
_STEADY = 0.2  # m/s below their top speed
_ONWARDS = 10.0  # m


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
            if speed < lowest + _SLOWDOWN / 2:
                continue
            top, lowest = speed, None
        top = max(top, speed)
        if speed >= top - _STEADY:
            last_steady = tick
        elif speed <= top - _SLOWDOWN:
            lowest = speed
            yield last_steady


class LapseCourse:
    """The car's FMU gives the speed, and the recording the way. The others do as they did."""

    def __init__(self, lapse: Lapse, simulator: Simulator) -> None:
        self._simulator, self.ticks, drive = simulator, lapse.ticks, lapse.drive
        self.body, self.wheelbase, self._way = lapse.body, simulator.wheelbase, _way_on(drive)
        self._speed, self._tick = drive.speeds.item(lapse.start), 0
        self._origin = self._way.progress.item(lapse.start)
        self._driver = SpeedKeeper(vehicle_of(simulator, lapse.name), self._speed)
        held = self._origin + self._speed * TICK * np.arange(self.ticks + 1)
        self._others = drive.around(lapse.start, self._way.place(held), self._speed)
        self.first = self._placed(simulator.reset(Scene(0, 0, 0, self._speed, (), self.ticks)))

    def guide(self, state: Snapshot) -> Guidance:
        request = Request(self._driver.pedal(state.speed, self._speed), 0.0)
        path = self._way.path_from(self._progress)
        return Guidance(path, None, self._progress - self._origin, request)

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        self._driver.learn(pedal)
        self._tick += 1
        following = self._placed(self._simulator.step(pedal, 0.0))
        return following if self._progress <= self._way.progress[-1] else None

    def trace(self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]) -> Trace:
        return driven_trace(rows, decisions, states, self.body)

    def _placed(self, car: Snapshot) -> Snapshot:
        self._progress = self._origin + car.x
        place, heading = complex(self._way.place(self._progress)), self._way.heading(self._progress)
        placed = car._replace(x=place.real, y=place.imag, heading=heading)
        return placed.with_road_users(self._others[self._tick])


def _way_on(drive: RecordedDrive) -> Way:
    """If the recording ends while the driver waits, their way leads straight on a little."""
    if drive.speeds[-1] > CRAWL:
        return drive.way
    end = drive.places[-1] + _ONWARDS * np.exp(1j * drive.headings[-1])
    headings = np.r_[drive.headings, drive.headings[-1]]
    return Way(np.r_[drive.places, end], headings, np.r_[drive.speeds, CRAWL])
