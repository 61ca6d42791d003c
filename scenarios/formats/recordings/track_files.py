"""Reads everyone's track from a table, or from SUMO's floating car data."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.formats.recordings.agents import Agent
from scenarios.formats.recordings.clocks import CLOCKS, Timing, leg_speeds
from scenarios.formats.recordings.fcd import XML_SUFFIXES, read_records
from scenarios.formats.recordings.labels import PERSON, PERSON_OR_CYCLIST, kind_of_label
from scenarios.formats.recordings.places import AXES, check_pace, read_places
from scenarios.formats.recordings.stated import Stated
from scenarios.formats.recordings.units import ANGLES, DEGREES, LENGTHS, SPEEDS, TIMES, UNUSED
from shields.arrays import Floats, Ints
from shields.errors import InputError
from shields.storage.columns import Column, number
from shields.storage.tables import NoTableError, Table, read_table

_IDS = ("track_id", "ped_id", "pedestrian_id", "person_id", "agent_id", "object_id", "actor_id",
        "pedestrian", "person", "ped", "track", "name")  # fmt: skip
_LABELS = ("agent_type", "class", "type", "object_type", "object_class", "class_name", "category")
_COLUMNS = {
    "id": _IDS,
    "time": ("t", "time_s", "t_s", "seconds", "timestamp", "timestamp_s", "time_sec",
             "timestep_time"),
    "time_ms": ("t_ms", "timestamp_ms", "ms", "milliseconds"),
    "frame": ("frame_id", "frame_number", "frame_no", "frame_index", "timestep"),
    "x": ("pos_x", "x_pos", "position_x", "x_m", "x_center"),
    "y": ("pos_y", "y_pos", "position_y", "y_m", "y_center"),
    **dict.fromkeys(("x_est", "y_est", "person_x", "person_y", "length", "width"), ()),
    "longitude": ("lon", "lng", "long", "lon_deg", "longitude_deg"),
    "latitude": ("lat", "lat_deg", "latitude_deg"),
    "vx": ("vx_est", "v_x", "vel_x", "velocity_x", "x_velocity", "x_vel", "speed_x"),
    "vy": ("vy_est", "v_y", "vel_y", "velocity_y", "y_velocity", "y_vel", "speed_y"),
    "speed": ("vel_est", "velocity"),
    "label": _LABELS,
    "case_id": ("scenario_id", "scene_id", "recording_id", "sequence_id", "clip_id", "video_id"),
    "vehicle_id": (),
}  # fmt: skip
_DRIVE_COLUMNS = _COLUMNS | {
    "time_us": ("t_us", "timestamp_us", "microseconds"),
    "time_ns": ("t_ns", "timestamp_ns", "nanoseconds"),
    "heading": ("psi_rad", "heading_rad", "yaw_rad", "yaw", "psi", "psi_est", "yaw_angle",
                "orientation", "theta", "angle", "bearing", "course"),
    "heading_deg": ("yaw_deg", "psi_deg"),
    "length": ("length_m",),
    "width": ("width_m",),
}  # fmt: skip
_ETH_LAYOUTS = {4: ("frame", "id", "x", "y"), 8: ("frame", "id", "x", "z", "y", "vx", "vz", "vy")}
_EXACT = 1e15  # up to which a float holds every whole number
_CYCLING = 3.0  # m/s
_MOST_LABELS, _MOST_FAULTY = 100, 0.1


@dataclass(frozen=True)
class Reading:
    """What a user may say about a track file."""

    fps: float | None = None
    unit: str | None = None
    people: Collection[str] = ()
    """Further labels that mean a person."""
    is_stored: bool = False
    """For a scenario file, which must open as it always has. A doubtful rate is only a warning."""
    time_unit: str | None = None
    size_unit: str | None = None
    speed_unit: str | None = None
    heading_unit: str | None = None

    def __post_init__(self) -> None:
        if self.fps is not None and not 0.1 <= self.fps <= 10_000:
            raise InputError(f"fps: expected 0.1 to 10,000, got {self.fps}")
        for name, unit, known in (
            ("unit", self.unit, (*LENGTHS, DEGREES)),
            ("--time-unit", self.time_unit, TIMES),
            ("--size-unit", self.size_unit, LENGTHS),
            ("--speed-unit", self.speed_unit, (*SPEEDS, UNUSED)),
            ("--heading-unit", self.heading_unit, (*ANGLES, UNUSED)),
        ):
            if unit is not None and unit not in known:
                raise InputError(f"{name}: expected {', '.join(known)}, got {unit!r}")


@dataclass(frozen=True)
class TrackFile:
    agents: list[Agent]
    about: str
    """Its rate and its units, in words."""
    sources: tuple[Path, ...]
    frame_rate: float | None = None


def read_track_file(path: Path, reading: Reading, *, is_drive: bool = False) -> TrackFile:
    """A drive has everyone, with what the file states of their motion and their size.

    Otherwise only people have rows, and all others are just listed.
    """
    if path.name.lower().endswith(XML_SUFFIXES):
        agents = [
            Agent("", tag, name, kind_of_label(tag), table[:, :3])
            for (tag, name), table in read_records(path)[0].items()
        ]
        return TrackFile(agents, "SUMO's own seconds and metres", (path,))
    columns = _DRIVE_COLUMNS if is_drive else _COLUMNS
    clocks = tuple(name for name in columns if name in CLOCKS)
    table = read_table(path, columns, ("id", clocks, *AXES), _ETH_LAYOUTS, keeps_others=True)
    classes, rate, sources = _beside(path)
    agents = []
    chosen: list[tuple[Agent, Ints]] = []
    for agent, rows in _identified(table, classes, reading):
        if len(rows) and (is_drive or agent.kind in (PERSON, PERSON_OR_CYCLIST)):
            chosen.append((agent, rows))
        elif not is_drive:
            agents.append(agent)
    if not chosen:
        return TrackFile(agents, "", sources)

    places, named_unit = read_places(table, reading.unit)
    unit, tracks = named_unit or "m", [rows for _, rows in chosen]
    people = [rows for agent, rows in chosen if agent.kind == PERSON]
    timing = Timing(table, places, LENGTHS.get(unit, 1.0), tracks, reading.speed_unit)
    fps = reading.fps or rate
    times, origin, frame_rate = timing.clock(fps, reading.time_unit, people, reading.is_stored)
    if rate and not reading.fps:
        origin = origin.replace("as given", f"by {sources[-1].name}")
    values, accounts = [times, places], [f"positions in {unit}"]
    if is_drive:
        check_pace(path, times, places, [(a.title, rows) for a, rows in chosen], bool(named_unit))
        stated = Stated(table, times, places, unit, [(a.kind, rows) for a, rows in chosen])
        headings = stated.headings(reading.heading_unit)
        velocities = stated.velocities(reading.speed_unit, headings, frame_rate, bool(reading.fps))
        sizes = stated.sizes(reading.size_unit).tolist()
        chosen = [
            (agent._replace(size=(length, width)), rows)
            for (agent, rows), (length, width) in zip(chosen, sizes, strict=True)
        ]
        values += [headings, velocities.real, velocities.imag]
        accounts += stated.accounts
    agents += _with_rows(table, chosen, values)
    return TrackFile(agents, f"{origin}; {', '.join(accounts)}", sources, frame_rate)


def _with_rows(table: Table, chosen: list[tuple[Agent, Ints]], values: list[Floats]) -> list[Agent]:
    """A row that stands twice counts once. A track in two places at once is left out."""
    agents, faults = [], []
    for agent, rows in chosen:
        given = np.column_stack([each[rows] for each in values])
        track = given[np.unique(given[:, :3], axis=0, return_index=True)[1]]
        if len(twice := np.flatnonzero(np.diff(track[:, 0]) == 0)):
            lines = [table.lines[row] for row in rows[given[:, 0] == track[twice[0], 0]].tolist()]
            faults.append(
                f"lines {lines[0]} and {lines[-1]} put '{agent.name}' in two places at once"
            )
        else:
            agents.append(_settled(agent._replace(rows=track)))
    if len(faults) > _MOST_FAULTY * len(chosen):
        raise InputError(f"{table.path}: {faults[0]}")
    for fault in faults:
        warnings.warn(f"{table.path}: {fault}, so that track is left out", stacklevel=2)
    return agents


def _settled(agent: Agent) -> Agent:
    if agent.kind != PERSON_OR_CYCLIST:
        return agent
    speeds = leg_speeds(agent.times, agent.rows[:, 1:3], [np.arange(len(agent.rows))])
    return agent._replace(
        kind="cyclist" if len(speeds) and np.median(speeds) > _CYCLING else PERSON
    )


def _identified(
    table: Table, classes: dict[str, str], reading: Reading
) -> Iterator[tuple[Agent, Ints]]:
    """Each road user, with their rows in order of time."""
    names, name_of = _coded(table.cells["id"], _plain_id)
    labels, label_of = _coded(_label_column(table), str.lower, len(name_of))
    cases, case_of = _coded(table.cells.get("case_id"), _plain_id, len(name_of))
    if "person_x" in table:  # SUMO's table has rows of vehicles too, and of empty steps
        vehicles = set(table.cells.get("vehicle_id", ())) - {""}
        for name in vehicles:
            yield Agent("", "vehicle", name, "car", np.empty((0, 3))), np.empty(0, np.int64)
    elif "" in names:
        raise table.fault(int(np.argmax(name_of == names.index(""))), "id", "an id")

    people = {label.lower() for label in reading.people}
    kinds = {
        each: PERSON if each in people else kind_of_label(each)
        for each in (*labels, *classes.values())
    }
    # With no label for people, a row that has none is one.
    kinds[""] = None if (PERSON in kinds.values() and "" not in people) or classes else PERSON
    keys = (case_of * len(labels) + label_of) * len(names) + name_of
    clock = next(name for name in CLOCKS if name in table)
    order = np.lexsort((table.cells[clock].numbers(), keys))
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if name := names[name_of[rows[0]]]:
            label = labels[label_of[rows[0]]] or classes.get(name, "")
            case = cases[case_of[rows[0]]] if len(cases) > 1 else ""
            yield Agent(case, label, name, kinds[label], np.empty((0, 3))), rows


def _coded(
    column: Column | None, plain: Callable[[str], str], count: int = 0
) -> tuple[list[str], Ints]:
    if column is None:
        return [""], np.broadcast_to(np.int64(0), count)
    cells, codes = column.coded()
    merged: dict[str, int] = {}
    same = np.array([merged.setdefault(plain(cell), len(merged)) for cell in cells])
    return list(merged), same[codes]


def _plain_id(cell: str) -> str:
    """Ids are text, but spreadsheets and ETH's files write whole numbers in many ways.

    >>> [_plain_id(each) for each in ("1.0", "1e+00", "1.10", "20240101000000001.0")]
    ['1', '1', '1.10', '20240101000000001']
    """
    if not (value := number(cell)).is_integer():
        return cell
    return str(int(value)) if abs(value) < _EXACT else re.sub(r"[.,]0+$", "", cell)


def _label_column(table: Table) -> Column | None:
    """The column whose words name kinds of road user, under whatever heading."""
    if "person_x" in table:
        return None
    named = table.cells.get("label")
    for column in filter(None, (named, *(column for _, column in table.others))):
        if math.isnan(number(column[0])):
            words = set[str]()
            for cell in column:
                if len(words := words if cell in words else words | {cell}) > _MOST_LABELS:
                    break
            known = [kind_of_label(word) for word in words - {""}]
            if any(known) and (column is named or PERSON in known or all(known)):
                return column
    return named


def _beside(path: Path) -> tuple[dict[str, str], float | None, tuple[Path, ...]]:
    """The classes, the frame rate and the files that give them, as inD and its kin publish them."""
    classes: dict[str, str] = {}
    rate, sources, prefix = None, [path], re.sub(r"(?i)tracks$", "", path.stem)
    for name in (f"{path.stem}Meta", f"{path.stem}_meta"):
        if (file := path.with_stem(name)).is_file():
            with suppress(NoTableError):
                meta = read_table(file, {"id": _IDS, "label": _LABELS}, ("id", "label"))
                pairs = zip(meta.cells["id"], meta.cells["label"], strict=True)
                classes = {_plain_id(name): label.lower() for name, label in pairs}
                sources.append(file)
    if (file := path.with_stem(f"{prefix}recordingMeta")).is_file():
        with suppress(NoTableError):
            rates = read_table(file, {"frame_rate": ("fps",)}, ["frame_rate"]).numbers("frame_rate")
            rate = Reading(float(rates[0])).fps
            sources.append(file)
    return classes, rate, tuple(sources)
