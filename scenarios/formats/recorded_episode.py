"""Reads a trace file back, and checks it against a car model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.formats.trace_table import read_trace_table, trace_header
from shields.arrays import Floats
from shields.car_model import CarModel
from shields.errors import InputError
from shields.storage.files import StrPath

_CAR_COLUMNS = ("t", "x", "y", "heading", "speed", "requested_pedal", "applied_pedal")
_MOST_SLIP = 0.8  # rad between the heading and the way the box's centre moves
_MOST_PEDAL = 2.0  # a driver may overshoot, but this is another scale
_SLACK = 0.4  # in m, and in m/s, over one step


@dataclass(frozen=True, eq=False)
class RecordedEpisode:
    path: StrPath
    lines: Sequence[int]
    times: Floats
    poses: Floats
    speeds: Floats
    requested: Floats
    applied: Floats
    people: Floats
    """x and y, by tick and person. NaN while someone is not there."""

    def fault(self, tick: int, problem: str) -> InputError:
        where = f"step {tick} (t = {self.times[tick]:g} s, line {self.lines[tick]})"
        return InputError(f"{self.path}: {where} does not fit the model: {problem}")

    def check_fits(self, car: CarModel, last: int) -> None:
        """Up to the tick `last`, the car must move as its model can."""
        # Probes start with idle actuators; a pedal that is held does more.
        held = 1 + 2 * car.throttle_lag / car.time_step
        hardest = held * car.braking_capacity()[0] / car.time_step
        for tick in range(last + 1):
            speed = self.speeds[tick]
            if not 0 <= speed <= car.top_speed:
                raise self.fault(tick, f"a speed of {speed:g} m/s, not 0 to {car.top_speed:g}")
            if (pedal := max(abs(self.requested[tick]), abs(self.applied[tick]))) > _MOST_PEDAL:
                raise self.fault(tick, f"a pedal of size {pedal:g}, not -1 to 1")
            self._check_heading(tick)
            start = max(
                min(int(np.searchsorted(self.times, self.times[tick] - car.time_step)), tick - 1), 0
            )
            for first in {max(tick - 1, 0), start}:
                elapsed, before = self.times[tick] - self.times[first], self.speeds[first]
                moved = np.hypot(*np.diff(self.poses[first : tick + 1, :2], axis=0).T).sum()
                if abs(moved - (before + speed) / 2 * elapsed) > _SLACK + hardest * elapsed**2 / 4:
                    raise self.fault(
                        tick, f"the car moves {moved:.2f} m in {elapsed:.2f} s at {speed:.2f} m/s"
                    )
                since = np.searchsorted(self.times, self.times[first] - 3 * car.throttle_lag)
                pedal = max(self.applied[max(int(since) - 1, 0) : tick + 1].max(), 0.0)
                action = min(int(np.searchsorted(car.pedals, pedal)), len(car.pedals) - 1)
                push = max(car.step(before, action)[1].max() - before, 0) * held / car.time_step
                if not -hardest * elapsed - _SLACK <= speed - before <= push * elapsed + _SLACK:
                    raise self.fault(
                        tick,
                        f"the speed goes from {before:.2f} to {speed:.2f} m/s in {elapsed:.2f} s, "
                        f"which '{car.name}' cannot with these pedals",
                    )

    def _check_heading(self, tick: int) -> None:
        heading = self.poses[tick, 2]
        move = complex(*self.poses[tick, :2] - self.poses[max(tick - 1, 0), :2])
        if abs(move) > 0.05 and abs(np.angle(move * np.exp(-1j * heading))) > _MOST_SLIP:
            raise self.fault(
                tick, f"a heading of {heading:.3g} rad, while it moves at {np.angle(move):.3g} rad"
            )


def read_episode(path: StrPath) -> RecordedEpisode:
    numbers = re.findall(r"pedestrian_(\d+)_x", trace_header(path))
    places = [
        f"pedestrian_{number}_{axis}" for number in dict.fromkeys(numbers or "1") for axis in "xy"
    ]
    table = read_trace_table(path, (*_CAR_COLUMNS, *places))
    times, x, y, heading, speeds, requested, applied = map(table.numbers, _CAR_COLUMNS)
    if len(times) < 2:
        raise InputError(f"{path}: expected at least two rows")
    people = np.column_stack([table.numbers(place, may_be_empty=True) for place in places]).reshape(
        len(times), -1, 2
    )
    for tick, person, axis in np.argwhere(
        np.isnan(people) & ~np.isnan(people[:, :, ::-1])
    ).tolist():
        raise table.fault(tick, places[2 * person + axis], "a number")
    if np.sum(~np.isnan(people[:, :, 0]), axis=0).max() < 2:
        raise InputError(f"{path}: expected a pedestrian who is there in two rows or more")
    poses = np.column_stack([x, y, heading])
    return RecordedEpisode(path, table.lines, times, poses, speeds, requested, applied, people)
