"""The headings, velocities and sizes that a table states, checked against its positions."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from scenarios.formats.recordings.drive_log import SIZES
from scenarios.formats.recordings.labels import PERSON
from scenarios.formats.recordings.units import ANGLES, LENGTHS, SPEEDS, UNUSED, unit_of
from shields.arrays import Floats, Ints, Vectors
from shields.errors import InputError
from shields.storage.tables import Table

_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_LEG, _LONGEST_LEG = 1.0, 2.5  # s; a shorter one shows the jitter, and a longer one cuts corners
_UNDER_WAY, _FASTEST_REVERSING = 0.8, 5.0  # m/s
_A_DRIVE = 4.0  # m
_SAME_COURSE = 0.35  # rad
_MOST, _AS_MANY = 0.6, 0.03  # shares of the legs
_SAME_SPEED = (0.8, 1.25)
_USUAL_SIZE = np.array([(0.2, 0.45), (4.5, 2.0)])  # least and most, of a kind's length and width
_LONGEST_VEHICLE = 100.0  # m


class Stated:
    """Reads them in metres, seconds and radians, with NaN for what the table leaves out.

    `tracks` are each road user's kind and rows, and `unit` is that of the file's positions.
    """

    def __init__(
        self,
        table: Table,
        times: Floats,
        places: Floats,
        unit: str,
        tracks: Sequence[tuple[str | None, Ints]],
    ) -> None:
        self._table, self._times, self._tracks = table, times, tracks
        self._places: Vectors = places[:, 0] + 1j * places[:, 1]
        self._unit = unit if unit in LENGTHS else "m"
        self.accounts: list[str] = []
        """What was read, and in which unit."""

    def headings(self, given: str | None) -> Floats:
        """People are discs, and need not face where they go, so they get none."""
        table, headings = self._table, np.full(len(self._times), np.nan)
        column = next((name for name in ("heading", "heading_deg") if name in table), None)
        vehicles = [rows for kind, rows in self._tracks if kind != PERSON]
        if not column or not vehicles or given == UNUSED:
            return headings
        theirs = np.concatenate(vehicles)
        headings[theirs] = self._numbers(column, "--heading-unit")[theirs]
        if np.isnan(headings).all():
            return headings
        drives = [rows for rows in vehicles if self._reach(rows) > _A_DRIVE]
        fits = {name: self._fit(_turned(headings, name), drives) for name in ANGLES}
        unit = given or self._heading_unit(column, headings, fits)
        if fits[unit] < _MOST:
            warnings.warn(
                f"{table.path}: in {unit}, its headings contradict the direction of travel",
                stacklevel=2,
            )
        self.accounts.append(f"headings in {unit}")
        return _turned(headings, unit)

    def _heading_unit(self, column: str, values: Floats, fits: dict[str, float]) -> str:
        named = "deg" if column == "heading_deg" else unit_of(self._table, column, ("rad", "deg"))
        is_large = np.nanmax(np.abs(values)) > 2 * math.pi + 0.01
        usual = [named] if named else ["deg", "rad"] if is_large else ["rad", "deg"]
        enough = max(_MOST, max(fits.values()) - _AS_MANY)
        fitting = next((name for name in (*usual, *ANGLES) if fits[name] >= enough), None)
        if fitting and fitting in usual:
            return fitting
        advice = f"they fit --heading-unit {fitting}" if fitting else "no --heading-unit fits them"
        raise InputError(
            f"{self._table.path}: its headings contradict the direction of travel, if they are "
            f"{' or '.join(usual)} anticlockwise from x; {advice}, "
            f"and --heading-unit {UNUSED} leaves them out"
        )

    def _fit(self, headings: Floats, drives: Sequence[Ints]) -> float:
        """The share of the legs on which vehicles go the way they face, or slowly backwards."""
        first, last, seen = self._legs(drives, headings)
        speeds = np.abs(seen)
        errors = np.abs(
            np.angle(seen.conj() * (np.exp(1j * headings[first]) + np.exp(1j * headings[last])))
        )
        errors = np.where(speeds < _FASTEST_REVERSING, np.minimum(errors, math.pi - errors), errors)
        errors = errors[speeds > _UNDER_WAY]
        return float(np.mean(errors < _SAME_COURSE)) if len(errors) else 1.0

    def velocities(
        self, given: str | None, headings: Floats, frame_rate: float | None, is_clock_given: bool
    ) -> Vectors:
        table, none = self._table, np.full(len(self._times), complex(np.nan, np.nan))
        column = "vx" if "vx" in table and "vy" in table else "speed"
        if column not in table or given == UNUSED or "/frame" in table.units.get(column, ""):
            return none
        values = self._numbers(column, "--speed-unit")
        velocities: Vectors = (
            values + 1j * self._numbers("vy", "--speed-unit")
            if column == "vx"
            else np.abs(values) * self._courses(headings)
        )
        if not np.any(np.abs(velocities) > 0):  # a placeholder
            return none
        if named := unit_of(table, column, SPEEDS, given):
            units = {named: SPEEDS[named]}
        else:
            units = {f"{self._unit}/s": LENGTHS[self._unit], "m/s": 1.0}
            if frame_rate:
                units[f"{self._unit} a frame"] = LENGTHS[self._unit] * frame_rate

        first, last, seen = self._legs([rows for _, rows in self._tracks], velocities)
        said = (velocities[first] + velocities[last]) / 2
        is_brisk = np.abs(said) > (np.quantile(np.abs(said), 0.99) / 2 if len(said) else 0)
        said, seen = said[is_brisk], seen[is_brisk]
        ratio, pace = (np.median(np.abs(v)) if len(seen) else 0.0 for v in (seen / said, seen))
        for name, size in units.items():
            is_still = pace < _UNDER_WAY and np.all(np.abs(said) * size < 2 * _UNDER_WAY)
            if not is_still and not _SAME_SPEED[0] < ratio / size < _SAME_SPEED[1]:
                continue
            if not is_still and np.mean(np.abs(np.angle(seen / said)) < _SAME_COURSE) < _MOST:
                self._leave_out("its velocities do not point where its positions go")
                return none
            self.accounts.append(f"velocities in {name}")
            return velocities * size
        name, size = next(iter(units.items()))
        doubt = f"its positions move {ratio / size:.3g} times as fast as its velocities in {name}"
        if given or is_clock_given:
            self._leave_out(doubt)
            return none
        fitting = (f" {n}" for n, size in SPEEDS.items() if abs(ratio / size - 1) < 0.04)
        raise InputError(
            f"{table.path}: {doubt}; mend the velocities with --speed-unit{next(fitting, '')}, the "
            "positions with --unit, or the clock with --time-unit or --fps. "
            f"--speed-unit {UNUSED} leaves the velocities out"
        )

    def _leave_out(self, doubt: str) -> None:
        warnings.warn(f"{self._table.path}: {doubt}, so only the positions count", stacklevel=2)

    def _courses(self, headings: Floats) -> Vectors:
        """Along the heading, forwards or backwards; or with none, the way the positions go."""
        ways = np.zeros_like(self._places)
        for _, rows in self._tracks:
            times, places = self._times[rows], self._places[rows]
            before, after = (np.interp(times + s, times, places) for s in (-_LEG / 4, _LEG / 4))
            ways[rows] = (after - before) / (_LEG / 2)
        facing = np.exp(1j * np.nan_to_num(headings))
        facing[(ways / facing).real < -_UNDER_WAY / 4] *= -1
        courses: Vectors = np.where(np.isnan(headings), np.exp(1j * np.angle(ways)), facing)
        return courses

    def sizes(self, given: str | None) -> Floats:
        """Each track's length and width."""
        table, sides = self._table, ("length", "width")
        sizes = np.full((len(self._tracks), 2), np.nan)
        if not all(side in table for side in sides):
            return sizes
        values = np.column_stack([table.cells[side].numbers() for side in sides])
        is_known = np.all(np.isfinite(values) & (values > 0), axis=1)
        for size, (_, rows) in zip(sizes, self._tracks, strict=True):
            if is_known[rows].any():
                size[:] = np.median(values[rows[is_known[rows]]], axis=0)
        if np.isnan(sizes).all():
            return sizes
        length, width = (unit_of(table, side, LENGTHS, given) for side in sides)
        unit = length or width or self._size_unit(sizes)
        self.accounts.append(f"sizes in {unit}")
        sizes *= LENGTHS[unit], LENGTHS[width or unit]
        return sizes

    def _size_unit(self, sizes: Floats) -> str:
        """That of the positions, or else metres, if vehicles are then of a usual size."""
        unknown = math.nan, math.nan
        usual = np.array([SIZES.get(kind or "", unknown) for kind, _ in self._tracks])
        if not (is_vehicle := np.isfinite(sizes + usual).all(axis=1)).any():
            return self._unit
        shares = np.median((sizes / usual)[is_vehicle], axis=0)
        length, width = max(sizes[is_vehicle].tolist())
        fitting = [
            name
            for name, size in LENGTHS.items()
            if np.all((_USUAL_SIZE[0] < shares * size) & (shares * size < _USUAL_SIZE[1]))
            and length * size < _LONGEST_VEHICLE
        ]
        if unit := next((name for name in (self._unit, "m") if name in fitting), None):
            return unit
        raise InputError(
            f"{self._table.path}: its longest vehicle would be {length:g} {self._unit} long and "
            f"{width:g} {self._unit} wide; set the unit of the sizes with "
            f"{' '.join(['--size-unit', *fitting[:1]])}, or that of positions and sizes with --unit"
        )

    def _numbers(self, column: str, option: str) -> Floats:
        cells = self._table.cells[column]
        values = cells.numbers()
        if not np.isfinite(values).all():
            for row, (cell, is_number) in enumerate(zip(cells, np.isfinite(values), strict=True)):
                if not is_number and cell.lower() not in _NO_VALUE:
                    raise self._table.fault(row, column, f"a number, or {option} {UNUSED}")
        return values

    def _reach(self, rows: Ints) -> float:
        return float(np.abs(self._places[rows] - self._places[rows[0]]).max())

    def _legs(self, tracks: Sequence[Ints], values: Floats | Vectors) -> tuple[Ints, Ints, Vectors]:
        """The first and the last row of each leg that has `values`, and its mean velocity."""
        ends = [np.empty(0, np.int64)]
        for rows in tracks:
            known = rows[np.isfinite(values[rows])]
            ends.append(known[np.unique(self._times[known] // _LEG, return_index=True)[1]])
        first, last = (np.concatenate([rows[part] for rows in ends]) for part in np.s_[:-1, 1:])
        is_short = self._times[last] - self._times[first] <= _LONGEST_LEG
        first, last = first[is_short], last[is_short]
        durations = self._times[last] - self._times[first]
        return first, last, (self._places[last] - self._places[first]) / durations


def _turned(values: Floats, unit: str) -> Floats:
    zero, turn = ANGLES[unit]
    return zero + turn * values
