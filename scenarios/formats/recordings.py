"""Reads recorded pedestrian tracks: CITR, ETH/UCY, and any table of id, time or frame, x and y."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.storage.files import StrPath
from shields.storage.tables import Table, number, read_table

_COLUMNS = {
    "id": ("track_id", "ped_id", "pedestrian_id", "person_id", "agent_id",
           "pedestrian", "person", "ped", "track", "name"),
    "time": ("t", "time_s", "t_s", "seconds", "timestamp", "timestamp_s", "time_sec"),
    "time_ms": ("t_ms", "timestamp_ms", "ms", "milliseconds"),
    "frame": ("frame_id", "frame_number", "frame_no", "frame_index"),
    "x": ("pos_x", "x_pos", "position_x", "x_m", "x_center"),
    "y": ("pos_y", "y_pos", "position_y", "y_m", "y_center"),
    "x_est": (),
    "y_est": (),
    "label": ("agent_type", "class", "type"),
}  # fmt: skip
_REQUIRED = ("id", ("time", "time_ms", "frame"), ("x", "x_est"), ("y", "y_est"))
_ETH_LAYOUTS = {4: ("frame", "id", "x", "y"), 8: ("frame", "id", "x", "z", "y", "vx", "vz", "vy")}
_CITR_RATE, _ETH_INTERVAL = 29.97, 0.4
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_TIMES = {"s": 1.0, "sec": 1.0, "ms": 0.001}
VEHICLES = {
    **dict.fromkeys(("veh", "vehicle", "car", "van", "cart"), "car"),
    **dict.fromkeys(("truck", "bus", "lorry", "truck_bus"), "truck"),
    **dict.fromkeys(("bicycle", "bike", "biker", "cyclist"), "cyclist"),
    **dict.fromkeys(("motorcycle", "motorbike"), "motorcycle"),
}
"""The kind for each label that is not a person's."""
PEOPLE = ("", "ped", "pedestrian", "person", "human", "walker", "adult", "elder", "child")
_UNIT_NAMES = {"meter": "m", "metre": "m", "second": "s", "millisecond": "ms"}
_SUFFIXES = (".csv", ".txt", ".tsv")
_PLAUSIBLE_SPEEDS = (0.06, 8.0)  # m/s, for the faster tenth
_JUMP_LENGTH, _JUMP_SPEED = 5.0, 30.0  # m and m/s; a tracker's glitches are smaller


@dataclass(frozen=True, eq=False)
class Recording:
    path: Path
    tracks: dict[str, Floats]
    """By person: rows of time, x and y. The recording begins at time 0."""


class _OnlyVehiclesError(InputError):
    pass


def read_recordings(paths: Iterable[StrPath], fps: float | None = None) -> list[Recording]:
    """Each file, and the track files in each folder. Files of vehicles are passed over."""
    recordings, paths = [], [Path(path) for path in paths]
    for path in paths:
        for file in table_files(path) if path.is_dir() else [path]:
            try:
                recordings.append(read_recording(file, fps))
            except _OnlyVehiclesError:
                if paths == [file]:
                    raise
    if not recordings:
        raise InputError(f"{', '.join(map(str, paths))}: no .csv, .tsv or .txt file of pedestrians")
    return recordings


def table_files(folder: Path) -> list[Path]:
    return [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in _SUFFIXES
        and not file.name.lower().startswith((".", "readme", "licen"))
    ]


def read_everyone(path: Path, fps: float | None) -> dict[tuple[str, str], Floats]:
    """By label and id, vehicles too: rows of time, x, y, length and width, which may be NaN."""
    _check_rate(fps)
    table = read_table(path, _COLUMNS | {"length": (), "width": ()}, _REQUIRED, _ETH_LAYOUTS)
    everyone: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, label, name in _identities(table):
        everyone[label, name].append(row)
    sizes = [
        table.numbers(side, may_be_empty=True)
        if side in table
        else np.full(len(table.lines), np.nan)
        for side in ("length", "width")
    ]
    rows = _timed_places(table, list(everyone.values()), fps)
    tracks = {key: _track(table, rows, key[1], own) for key, own in everyone.items()}
    tracks = {key: track for key, track in tracks.items() if len(track) > 1}
    if people := [track for (label, _), track in tracks.items() if label in PEOPLE]:
        _check_speeds(path, people)
    return {
        key: np.c_[track, np.tile([side[everyone[key][0]] for side in sizes], (len(track), 1))]
        for key, track in tracks.items()
    }


def _check_rate(fps: float | None) -> None:
    if fps is not None and not 0.1 <= fps <= 10_000:
        raise InputError(f"fps: expected 0.1 to 10,000, got {fps}")


def read_recording(path: StrPath, fps: float | None = None) -> Recording:
    """`fps` is for a file that counts frames; CITR's and ETH/UCY's rates are known."""
    _check_rate(fps)
    try:
        status = Path(path).stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    return _read(Path(path), fps, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=32)
def _read(path: Path, fps: float | None, version: object) -> Recording:
    table = read_table(path, _COLUMNS, _REQUIRED, _ETH_LAYOUTS)
    people: dict[str, list[int]] = defaultdict(list)
    for row, label, name in _identities(table):
        if label not in VEHICLES:
            people[name].append(row)
    if not people:
        raise _OnlyVehiclesError(f"{path}: holds only vehicles; expected pedestrians")
    rows = _timed_places(table, list(people.values()), fps)
    rows[:, 0] = np.round(rows[:, 0] - rows[:, 0].min(), 6)
    names = sorted(people, key=lambda name: (len(name), name))
    tracks = {name: _track(table, rows, name, people[name]) for name in names}
    _check_speeds(path, tracks.values())
    _check_jumps(path, tracks)
    # One sample is no walk; it is a stray detection, or a row of totals.
    return Recording(path, {name: track for name, track in tracks.items() if len(track) > 1})


def _identities(table: Table) -> Iterator[tuple[int, str, str]]:
    """Each row with its label and its id."""
    labels = table.cells.get("label") or [""] * len(table.lines)
    for row, (name, label) in enumerate(zip(table.cells["id"], labels, strict=True)):
        if not name:
            raise table.fault(row, "id", "an id")
        yield row, label.lower(), f"{value:.15g}" if math.isfinite(value := number(name)) else name


def _timed_places(table: Table, tracks: list[list[int]], fps: float | None) -> Floats:
    places = [_scaled(table, axis if axis in table else f"{axis}_est", _LENGTHS) for axis in "xy"]
    return np.column_stack([_seconds(table, tracks, fps), *places])


def _track(table: Table, rows: Floats, name: str, own: list[int]) -> Floats:
    track: Floats = np.unique(rows[own], axis=0)
    if len(twice := np.flatnonzero(np.diff(track[:, 0]) == 0)):
        lines = [table.lines[row] for row in own if rows[row, 0] == track[twice[0], 0]]
        raise InputError(
            f"{table.path}: lines {lines[0]} and {lines[-1]} put '{name}' in two places at once"
        )
    return track


def _scaled(table: Table, column: str, sizes: dict[str, float]) -> Floats:
    unit = table.units.get(column, next(iter(sizes))).lower()
    unit = _UNIT_NAMES.get(unit.removesuffix("s"), unit)
    if unit not in sizes:
        raise InputError(
            f"{table.path}: column '{column}': expected {' or '.join(sizes)}, not {unit}"
        )
    return table.numbers(column) * sizes[unit]


def _seconds(table: Table, people: list[list[int]], fps: float | None) -> Floats:
    def usual_step(values: Floats) -> float:
        steps = np.concatenate([np.diff(np.unique(values[rows])) for rows in people])
        return float(np.median(steps)) if len(steps) else 1.0

    if fps and "frame" in table:
        return table.numbers("frame") / fps
    if "time_ms" in table:
        return table.numbers("time_ms") / 1000
    if "time" in table:
        times = _scaled(table, "time", _TIMES)
        if fps and "time" not in table.units and usual_step(times) >= 1:  # it counts frames
            return times / fps
        if "time" not in table.units and (step := usual_step(times)) >= 8:
            warnings.warn(
                f"{table.path}: times are {step:g} apart; taking them as milliseconds", stacklevel=2
            )
            return times / 1000
        return times
    frames = table.numbers("frame")
    if "x_est" in table:
        return frames / _CITR_RATE
    if not table.has_header:
        if np.any(frames % 1) or np.any(table.numbers("id") % 1):
            raise InputError(
                f"{table.path}: has no header, and is not ETH/UCY's whole frames and ids; add one, "
                "such as id,time,x,y"
            )
        return frames * _ETH_INTERVAL / usual_step(frames)
    raise InputError(
        f"{table.path}: counts frames and not time; give the frame rate, as --fps or fps"
    )


def _check_jumps(path: Path, tracks: dict[str, Floats]) -> None:
    for name, track in tracks.items():
        legs = np.diff(track, axis=0)
        furthest = np.maximum(_JUMP_LENGTH, _JUMP_SPEED * legs[:, 0])
        if len(jumps := np.flatnonzero(np.hypot(legs[:, 1], legs[:, 2]) > furthest)):
            time = track[jumps[0] + 1, 0]
            raise InputError(f"{path}: '{name}' jumps at {time:g} s, faster than anyone runs")


def _check_speeds(path: Path, tracks: Iterable[Floats]) -> None:
    legs = np.vstack([np.diff(track[:: max(len(track) // 10, 1)], axis=0) for track in tracks])
    if not len(legs):
        raise InputError(f"{path}: nobody has more than one row; is the id's column right?")
    brisk = float(np.quantile(np.hypot(legs[:, 1], legs[:, 2]) / legs[:, 0], 0.9))
    if brisk > _PLAUSIBLE_SPEEDS[1] or 0 < brisk < _PLAUSIBLE_SPEEDS[0]:
        raise InputError(
            f"{path}: people would walk at {brisk:.3g} m/s; expected metres and seconds. Check the "
            "frame rate, or give the unit in the heading, as in 'x [cm]'"
        )


def replayed(recording: Recording, start: float, duration: float) -> dict[str, Floats]:
    """The tracks of those who are there in this stretch, which begins at time 0.

    Before and after their track, people walk straight on, so that nobody freezes in the lane.
    """
    tracks = {}
    for name, track in recording.tracks.items():
        times = track[:, 0] - start
        if times[-1] < 0 or times[0] > duration:
            continue
        rows = np.column_stack([times, track[:, 1:]])
        first, last = np.searchsorted(times, 0, "right"), np.searchsorted(times, duration)
        before = [_continued(rows, -1.0)] if times[0] > 0 else []
        after = [_continued(rows[::-1], duration + 1)] if times[-1] < duration else []
        tracks[name] = np.vstack([*before, rows[max(first - 1, 0) : last + 1], *after])
    return tracks


def _continued(rows: Floats, time: float) -> Floats:
    """The row at `time`, going by the half second next to the first row."""
    is_near = np.abs(rows[:, 0] - rows[0, 0]) < 0.5
    leg = rows[min(int(is_near.sum()), len(rows) - 1)] - rows[0]
    row: Floats = np.r_[time, rows[0, 1:] + leg[1:] / (leg[0] or 1) * (time - rows[0, 0])]
    return row
