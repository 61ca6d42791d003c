"""Turns a table's times or frames into seconds, by what its data shows."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.formats.recordings.units import SPEEDS, TIMES, UNUSED, unit_of
from shields.arrays import Floats, Ints
from shields.errors import InputError
from shields.storage.tables import Table

CLOCKS = {"time_ms": "ms", "time": None, "time_us": "us", "time_ns": "ns", "frame": None}
"""The columns that can tell the time, the best first, with the unit that their name gives."""
STANDING = 0.06  # m/s

_UNIT_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_TOO_LONG_FOR_SECONDS = 8  # from one sample to the next
_LIKELY_STEPS = (0.004, 60.0)  # s
_CITR_RATE, _ETH_INTERVAL = 29.97, 0.4
_USUAL_RATES = np.array([1, 2, 2.5, 5, 10, 12.5, 15, 20, 23.98, 25, 30, 50, 60, 100, 120])
_SAME_RATE, _OTHER_RATE = 0.03, 0.15  # relative differences
_BRISK_WALK = (0.6, 1.9)  # m/s, for the upper quartile of a crowd
_LEGS = 10  # of a track, for its speeds; shorter ones would measure the jitter


class Clock(NamedTuple):
    seconds: Floats
    origin: str
    """How they were found, in words."""
    frame_rate: float | None = None


def leg_speeds(times: Floats, places: Floats, tracks: Sequence[Ints]) -> Floats:
    """The speeds over about ten legs of each track, whose rows are in order of time."""
    ends = [rows[:: max(len(rows) // _LEGS, 1)] for rows in tracks]
    first, last = (np.concatenate([rows[part] for rows in ends]) for part in np.s_[:-1, 1:])
    first, last = (each[times[last] > times[first]] for each in (first, last))
    speeds: Floats = np.hypot(*(places[last] - places[first]).T) / (times[last] - times[first])
    return speeds


class Timing:
    """Finds a table's times. `tracks` are each road user's rows, and `places` are in metres.

    `size` is the unit of the file's positions in metres, and `speed_unit` is what the user says.
    """

    def __init__(
        self,
        table: Table,
        places: Floats,
        size: float,
        tracks: Sequence[Ints],
        speed_unit: str | None,
    ) -> None:
        self._table, self._places, self._size, self._tracks = table, places, size, tracks
        self._speed_unit = speed_unit

    def clock(
        self, fps: float | None, time_unit: str | None, people: Sequence[Ints], may_guess: bool
    ) -> Clock:
        table = self._table
        column = next(name for name in CLOCKS if name in table)
        if "frame" in table and (fps or column == "frame"):
            frames = table.numbers("frame")
            rate, origin = self._rate(frames, fps, people, may_guess)
            return Clock(frames / rate, f"{rate:.4g} frames a second, {origin}", rate)
        times = table.numbers(column)
        step, unit = self._usual_step(times), CLOCKS[column]
        if unit and time_unit not in (None, unit):
            raise InputError(
                f"{table.path}: its header gives {unit}, but --time-unit is {time_unit}"
            )
        unit = unit or unit_of(table, column, TIMES, time_unit)
        if not unit and fps and step >= 1:
            return Clock(times / fps, f"{fps:.4g} frames a second, as given")
        unit = unit or self._likely_unit(times, step)
        origin = f"{TIMES[unit] / step:.4g} samples a second, by its times in {_UNIT_WORDS[unit]}"
        return Clock(times / TIMES[unit], origin)

    def _likely_unit(self, times: Floats, step: float) -> str:
        """One that gives a likely rate. Of two such, the one at which people do not just stand."""
        if step < _TOO_LONG_FOR_SECONDS:
            return "s"
        shortest, longest = _LIKELY_STEPS
        likely = [u for u in ("ms", "us", "ns") if shortest <= step / TIMES[u] <= longest] or ["ms"]
        fastest = leg_speeds(times, self._places, self._tracks).max(initial=0)
        unit = next((each for each in likely if fastest * TIMES[each] >= STANDING), likely[0])
        warnings.warn(
            f"{self._table.path}: times are {step:g} apart; taking them as {_UNIT_WORDS[unit]}. "
            f"A header such as 'time [{unit}]' settles it, or in shadow mode --time-unit",
            stacklevel=2,
        )
        return unit

    def _usual_step(self, values: Floats) -> float:
        steps = np.concatenate([np.diff(values[rows]) for rows in self._tracks])
        return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 1.0

    def _rate(
        self, frames: Floats, given: float | None, people: Sequence[Ints], may_guess: bool
    ) -> tuple[float, str]:
        path, shown = self._table.path, self._rate_by_velocities(frames)
        if given:
            if shown and abs(shown / given - 1) > _OTHER_RATE:
                warnings.warn(
                    f"{path}: its velocities suggest {shown:.3g} frames a second, not {given:g}",
                    stacklevel=2,
                )
            return given, "as given"
        likely, layout = self._rate_of_layout(frames)
        if shown:
            nearest = float(_USUAL_RATES[np.abs(shown / _USUAL_RATES - 1).argmin()])
            fitting = (r for r in (likely, nearest) if r and abs(shown / r - 1) < _SAME_RATE)
            return next(fitting, float(f"{shown:.3g}")), "by its velocities"
        request = "give the frame rate, as --fps or fps"
        if not likely:
            raise InputError(f"{path}: counts frames and not time; {request}")
        speeds = likely * leg_speeds(frames, self._places, people or [np.empty(0, np.int64)])
        brisk = float(np.quantile(speeds, 0.75)) if len(speeds) else np.nan
        if not _BRISK_WALK[0] <= brisk <= _BRISK_WALK[1]:
            objection = (
                "no walker confirms that"
                if np.isnan(brisk)
                else f"people would walk at {brisk:.3g} m/s"
            )
            message = f"{path}: looks like {layout}, but at its rate {objection}; {request}"
            if not may_guess:
                raise InputError(message)
            warnings.warn(message, stacklevel=2)
        return likely, f"guessed from {layout} and the walking speeds; --fps sets another"

    def _rate_of_layout(self, frames: Floats) -> tuple[float | None, str]:
        if "x_est" in self._table:
            return _CITR_RATE, "CITR's layout"
        if self._table.has_header:
            return None, ""
        if np.any(frames % 1) or np.any(self._table.numbers("id") % 1):
            raise InputError(
                f"{self._table.path}: has no header, and is not ETH/UCY's whole frames and ids; "
                "add one, such as id,time,x,y"
            )
        return self._usual_step(frames) / _ETH_INTERVAL, "ETH/UCY's layout"

    def _rate_by_velocities(self, frames: Floats) -> float | None:
        """How many frames it takes the stated speeds to cover the distances."""
        table = self._table
        names = (
            ("vx", "vy")
            if "vx" in table and "vy" in table
            else (("speed",) if "speed" in table else ())
        )
        is_per_second = all(table.units.get(name, "/s")[-2:] == "/s" for name in names)
        if not names or self._speed_unit == UNUSED or not (self._speed_unit or is_per_second):
            return None
        speeds = np.sqrt(sum(table.cells[name].numbers() ** 2 for name in names))
        speeds *= SPEEDS.get(self._speed_unit or table.units.get(names[0], ""), self._size)
        stated, seen = [], []
        for rows in self._tracks:
            stride = max(len(rows) // _LEGS, 1)
            steps = np.diff(frames[rows]) * (speeds[rows][1:] + speeds[rows][:-1]) / 2
            stated.append(np.diff(np.r_[0, np.cumsum(steps)][::stride]))
            seen.append(np.hypot(*np.diff(self._places[rows[::stride]], axis=0).T))
        sums, distances = np.concatenate(stated), np.concatenate(seen)
        if (
            not len(distances)
            or not (is_moving := (sums > 0) & (distances > distances.mean() / 2)).any()
        ):
            return None
        low, rate, high = np.quantile(sums[is_moving] / distances[is_moving], [0.25, 0.5, 0.75])
        # Velocities per frame give 1, and say nothing about seconds.
        is_telling = high < (1 + 2 * _OTHER_RATE) * low and abs(rate - 1) > _OTHER_RATE
        return float(rate) if is_telling else None
