"""Reads everyone's track from a table, or from SUMO's floating car data."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.formats.recordings.clocks import Timing, leg_speeds, unit_of
from scenarios.formats.recordings.fcd import XML_SUFFIXES, read_records
from scenarios.formats.recordings.labels import PERSON, PERSON_OR_CYCLIST, kind_of_label
from shields.arrays import Floats, Ints
from shields.errors import InputError
from shields.storage.columns import Column, number
from shields.storage.tables import NoTableError, Table, read_table

LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}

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
    "vx": ("vx_est", "v_x", "vel_x", "velocity_x", "x_velocity", "x_vel", "speed_x"),
    "vy": ("vy_est", "v_y", "vel_y", "velocity_y", "y_velocity", "y_vel", "speed_y"),
    "speed": ("vel_est", "velocity"),
    "label": _LABELS,
    "case_id": ("scenario_id", "scene_id", "recording_id", "sequence_id", "clip_id", "video_id"),
    "vehicle_id": (),
}  # fmt: skip
_PLACES = tuple((axis, f"{axis}_est", f"person_{axis}") for axis in "xy")
_REQUIRED: tuple[str | tuple[str, ...], ...] = ("id", ("time", "time_ms", "frame"), *_PLACES)
_ETH_LAYOUTS = {4: ("frame", "id", "x", "y"), 8: ("frame", "id", "x", "z", "y", "vx", "vz", "vy")}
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

    def __post_init__(self) -> None:
        if self.fps is not None and not 0.1 <= self.fps <= 10_000:
            raise InputError(f"fps: expected 0.1 to 10,000, got {self.fps}")
        if self.unit is not None and self.unit not in LENGTHS:
            raise InputError(f"unit: expected {', '.join(LENGTHS)}, got {self.unit!r}")


class Agent(NamedTuple):
    case: str
    label: str
    name: str
    kind: str | None
    """None for a label that is not known."""
    rows: Floats
    """Time, x and y."""
    size: tuple[float, float] = math.nan, math.nan


@dataclass(frozen=True)
class TrackFile:
    agents: list[Agent]
    about: str
    """Its rate and its unit, in words."""
    sources: tuple[Path, ...]
    frame_rate: float | None = None


def read_track_file(
    path: Path, reading: Reading, wanted: Callable[[str | None], bool] = lambda kind: True
) -> TrackFile:
    """Those whose kind is not `wanted` are listed, but with no rows."""
    if path.name.lower().endswith(XML_SUFFIXES):
        agents = [
            Agent("", tag, name, kind_of_label(tag), table[:, :3])
            for (tag, name), table in read_records(path)[0].items()
        ]
        return TrackFile(agents, "SUMO's own seconds and metres", (path,))
    table = read_table(path, _COLUMNS, _REQUIRED, _ETH_LAYOUTS, keeps_others=True)
    classes, rate, sources = _beside(path)
    everyone = list(_identified(table, classes, reading))
    agents = [agent for agent, _ in everyone if not wanted(agent.kind)]
    chosen = [(agent, rows) for agent, rows in everyone if wanted(agent.kind)]
    if not (tracks := [rows for _, rows in chosen if len(rows)]):
        return TrackFile(agents, "", sources)

    places, unit = _places(table, reading.unit)
    people = [rows for agent, rows in chosen if agent.kind == PERSON]
    timing = Timing(table, places, LENGTHS[unit], tracks)
    times, origin, frame_rate = timing.clock(reading.fps or rate, people, reading.is_stored)
    if rate and not reading.fps:
        origin = origin.replace("as given", f"by {sources[-1].name}")
    sizes = [table.cells[side].numbers() if side in table else None for side in ("length", "width")]
    faults = []
    for agent, rows in chosen:
        track = np.unique(np.column_stack([times[rows], places[rows]]), axis=0)
        if len(twice := np.flatnonzero(np.diff(track[:, 0]) == 0)):
            lines = [table.lines[row] for row in rows[times[rows] == track[twice[0], 0]].tolist()]
            faults.append(
                f"lines {lines[0]} and {lines[-1]} put '{agent.name}' in two places at once"
            )
        elif len(rows):
            length, width = (
                math.nan if side is None else side[rows[0]] * LENGTHS[unit] for side in sizes
            )
            agents.append(_settled(agent._replace(rows=track, size=(length, width))))
    if len(faults) > _MOST_FAULTY * len(chosen):
        raise InputError(f"{path}: {faults[0]}")
    for fault in faults:
        warnings.warn(f"{path}: {fault}, so that track is left out", stacklevel=2)
    return TrackFile(agents, f"{origin}; positions in {unit}", sources, frame_rate)


def by_case(agents: Iterable[Agent]) -> dict[str, list[Agent]]:
    cases: dict[str, list[Agent]] = {}
    for agent in agents:
        cases.setdefault(agent.case, []).append(agent)
    return cases


def _settled(agent: Agent) -> Agent:
    if agent.kind != PERSON_OR_CYCLIST:
        return agent
    speeds = leg_speeds(agent.rows[:, 0], agent.rows[:, 1:], [np.arange(len(agent.rows))])
    return agent._replace(
        kind="cyclist" if len(speeds) and np.median(speeds) > _CYCLING else PERSON
    )


def _places(table: Table, given: str | None) -> tuple[Floats, str]:
    columns = [next(name for name in names if name in table) for names in _PLACES]
    units = [unit_of(table, column, LENGTHS) or given or "m" for column in columns]
    if given and set(units) != {given}:
        raise InputError(
            f"{table.path}: its headings give {units[0]}, but the unit is set to {given}"
        )
    places = [
        table.numbers(column, may_be_empty="person_x" in table) * LENGTHS[unit]
        for column, unit in zip(columns, units, strict=True)
    ]
    return np.column_stack(places), units[0]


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
    clock = next(name for name in ("time_ms", "time", "frame") if name in table)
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
    return f"{value:.15g}" if math.isfinite(value := number(cell)) else cell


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
