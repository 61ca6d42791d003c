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
from shields.road_users import HEADING, VX, RoadUsers

_SLOWDOWN = 2.0  # m/s that a driver must lose
_STEADY = 0.2  # m/s that they may have lost in the last second
_SECOND = round(1 / TICK)
_ONWARDS = 10.0  # m


class Lapse(Case):
    drive: InstanceOf[RecordedDrive]
    start: int
    ticks: int
    """Those two are in the drive's ticks. It ends sooner where the recorded way does."""
    victim: str | None = None
    """If their track ends, they go on as they last did, so that no crash is just waited out."""

    @property
    def body(self) -> CarBody:
        return self.drive.body


def slowdowns(speeds: Floats) -> Iterator[int]:
    """The last tick of steady driving before each."""
    history, steady = speeds.tolist(), None
    for tick, speed in enumerate(history):
        if speed >= max(history[max(tick - _SECOND, 0) : tick + 1]) - _STEADY:
            steady = tick
        elif steady is not None and speed <= history[steady] - _SLOWDOWN:
            yield steady
            steady = None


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
        if lapse.victim:
            self._others = list(_carried_on(self._others, lapse.victim))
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


def _carried_on(ticks: list[RoadUsers], name: str) -> Iterator[RoadUsers]:
    last = None
    for users in ticks:
        if name in users.names:
            last = users.select(np.array([users.names.index(name)]))
        elif last:
            last.states[:, :VX] += TICK * last.states[:, VX:HEADING]
            users = users + last
        yield users


def _way_on(drive: RecordedDrive) -> Way:
    """If the recording ends while the driver waits, their way leads straight on a little."""
    if drive.speeds[-1] > CRAWL:
        return drive.way
    end = drive.places[-1] + _ONWARDS * np.exp(1j * drive.headings[-1])
    headings = np.r_[drive.headings, drive.headings[-1]]
    return Way(np.r_[drive.places, end], headings, np.r_[drive.speeds, CRAWL])
