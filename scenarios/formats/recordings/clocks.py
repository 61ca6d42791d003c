"""Turns a table's times or frames into seconds, by what its data shows."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats, Ints
from shields.errors import InputError
from shields.storage.tables import Table

_TIMES = {"s": 1.0, "sec": 1.0, "ms": 0.001}
_UNIT_NAMES = {"meter": "m", "metre": "m", "second": "s", "millisecond": "ms", "feet": "ft"}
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


def unit_of(table: Table, column: str, sizes: dict[str, float]) -> str | None:
    """The unit that a column's heading names, if any."""
    if column not in table.units:
        return None
    unit = table.units[column].lower()
    unit = _UNIT_NAMES.get(unit.removesuffix("s"), unit)
    if unit not in sizes:
        raise InputError(
            f"{table.path}: column '{column}': expected {' or '.join(sizes)}, not {unit}"
        )
    return unit


def leg_speeds(times: Floats, places: Floats, tracks: Sequence[Ints]) -> Floats:
    """The speeds over about ten legs of each track, whose rows are in order of time."""
    ends = [rows[:: max(len(rows) // _LEGS, 1)] for rows in tracks]
    first, last = (np.concatenate([rows[part] for rows in ends]) for part in np.s_[:-1, 1:])
    first, last = (each[times[last] > times[first]] for each in (first, last))
    speeds: Floats = np.hypot(*(places[last] - places[first]).T) / (times[last] - times[first])
    return speeds


class Timing:
    """Finds a table's times. `tracks` are each road user's rows, and `places` are in metres."""

    def __init__(self, table: Table, places: Floats, size: float, tracks: Sequence[Ints]) -> None:
        self._table, self._places, self._size, self._tracks = table, places, size, tracks

    def clock(self, fps: float | None, people: Sequence[Ints], may_guess: bool) -> Clock:
        table = self._table
        if "frame" in table and (fps or not ("time" in table or "time_ms" in table)):
            frames = table.numbers("frame")
            rate, origin = self._rate(frames, fps, people, may_guess)
            return Clock(frames / rate, f"{rate:.4g} frames a second, {origin}", rate)
        if "time_ms" in table:
            return self._timed(table.numbers("time_ms") / 1000, "milliseconds")
        times, unit = table.numbers("time"), unit_of(table, "time", _TIMES)
        step = 0.0 if unit else self._usual_step(times)
        if fps and step >= 1:
            return Clock(times / fps, f"{fps:.4g} frames a second, as given")
        if step >= 8:
            warnings.warn(
                f"{table.path}: times are {step:g} apart; taking them as milliseconds", stacklevel=2
            )
        if step >= 8 or unit == "ms":
            return self._timed(times / 1000, "milliseconds")
        return self._timed(times, "seconds")

    def _timed(self, seconds: Floats, unit: str) -> Clock:
        rate = 1 / self._usual_step(seconds)
        return Clock(seconds, f"{rate:.4g} samples a second, by its times in {unit}")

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
        if not names or any(table.units.get(name, "/s")[-2:] != "/s" for name in names):
            return None
        speeds = np.sqrt(sum(table.cells[name].numbers() ** 2 for name in names))
        speeds *= 1.0 if table.units.get(names[0]) == "m/s" else self._size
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
