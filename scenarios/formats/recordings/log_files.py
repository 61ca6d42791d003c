"""Opens recorded drives of each kind: our own traces, SUMO's output, and tables of tracks."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.formats.recordings.data_sets import read_each
from scenarios.formats.recordings.drive_log import SIZES, DriveLog, Track, check_size, resampled
from scenarios.formats.recordings.fcd import XML_SUFFIXES, read_fcd, read_types
from scenarios.formats.recordings.labels import PERSON
from scenarios.formats.recordings.people import checked_people
from scenarios.formats.recordings.track_files import Agent, Reading, by_case, read_track_file
from scenarios.formats.trace_table import read_trace_table, trace_header
from shields.errors import InputError
from shields.layer import PEDESTRIAN_RADIUS, TICK, CarBody
from shields.road_users import HEADING, ROAD_USER_KINDS, VX
from shields.storage.files import StrPath
from shields.storage.tables import Table

OWN_CAR = "ego"
_OWN_COLUMNS = ("t", "x", "y", "heading", "speed", "applied_pedal")
_FASTEST = 100.0  # m/s
_DISC = 2 * PEDESTRIAN_RADIUS, 2 * PEDESTRIAN_RADIUS
_CITR_PART = re.compile(r"_traj_(ped|veh)(?=_|\.)")


def read_logs(
    paths: Iterable[StrPath],
    body: CarBody,
    *,
    reading: Reading | None = None,
    types: Iterable[StrPath] = (),
    tell: Callable[[str], object] = lambda account: None,
) -> Iterator[DriveLog]:
    """Each file, and those in each folder. `body` is for a trace's own car, and for any car whose
    size a table does not give. `types` are SUMO's files with the `vType`s of its output."""
    shapes, done, given = read_types(map(Path, types)), set[Path](), list(map(Path, paths))

    def read(file: Path) -> Iterator[DriveLog]:
        if (parts := _parts(file))[0].resolve() in done:
            return
        done.add(parts[0].resolve())
        if file.name.lower().endswith(XML_SUFFIXES):
            yield read_fcd(file, shapes)
        elif header := trace_header(file):
            yield _read_trace(file, header, body)
        else:
            everyone: list[Agent] = []
            shared = reading or Reading()
            for part in reversed(parts):  # the people's speeds can confirm a rate
                found = read_track_file(part, shared)
                shared = replace(shared, fps=shared.fps or found.frame_rate)
                tell(f"{part}: {found.about}" if part == parts[-1] else f"{part}: likewise")
                everyone += found.agents
            for case, agents in by_case(everyone).items():
                name = parts[0].name + (f", case {case.replace('/', ' ')}" if case else "")
                yield _drive_log(parts[0].with_name(name), agents, body)

    is_empty = True
    for log in read_each(given, read):
        is_empty = False
        yield log
    if is_empty:
        raise InputError(f"{given[0]}: is a folder with no trace, FCD output or track file")


def _parts(file: Path) -> list[Path]:
    """CITR keeps the vehicle and the people of one clip in two files."""
    pair = [file.with_name(_CITR_PART.sub(f"_traj_{part}", file.name)) for part in ("veh", "ped")]
    return pair if pair[0] != pair[1] and all(each.is_file() for each in pair) else [file]


def _drive_log(path: Path, agents: list[Agent], body: CarBody) -> DriveLog:
    if not (agents := [agent for agent in agents if len(agent.rows) > 1]):
        raise InputError(f"{path}: nobody has more than one row; is the id's column right?")
    people = iter(checked_people(path, [agent for agent in agents if agent.kind == PERSON]))
    agents = [next(people) if agent.kind == PERSON else agent for agent in agents]
    for label in sorted({agent.label for agent in agents if not agent.kind}):
        warnings.warn(
            f"the label {label!r} is unknown, so it is taken as an obstacle", stacklevel=2
        )
    check_size(path, sum(np.ptp(agent.rows[:, 0]) for agent in agents))
    start = min(agent.rows[0, 0] for agent in agents)
    tracks, unsized = {}, {}
    for _, label, name, known, rows, size in agents:
        if (kind := known or "obstacle") == PERSON:
            size = _DISC
        elif not min(size) > 0:
            size = unsized[label] = (body.length, body.width) if kind == "car" else SIZES[kind]
        places = rows[:, 1] + 1j * rows[:, 2]
        tracks[f"{label} {name}".strip()] = resampled(kind, size, rows[:, 0] - start, places)
    for name, track in tracks.items():
        if (speed := np.nanmedian(np.hypot(*track.states[:, VX:HEADING].T))) > _FASTEST:
            raise InputError(
                f"{path}: '{name}' would move at {speed:.0f} m/s; expected metres and seconds. "
                "Set them with --unit and --fps"
            )
    for label, (length, width) in unsized.items():
        warnings.warn(
            f"a '{label}' has no size, so it is taken as {length:g} × {width:g} m", stacklevel=2
        )
    return DriveLog(path, tracks)


def _read_trace(path: Path, header: str, body: CarBody) -> DriveLog:
    others = dict.fromkeys(re.findall(r"\b((?:pedestrian|car)_\d+)_x\b", header))
    details = ("x", "y", "heading", "kind", "length", "width")
    theirs = (f"{other}_{detail}" for other in others for detail in details)
    table = read_trace_table(path, _OWN_COLUMNS, theirs)
    times, x, y, headings, speeds, pedals = map(table.numbers, _OWN_COLUMNS)
    check_size(path, float(np.ptp(times)))
    own = resampled("car", (body.length, body.width), times, x + 1j * y, headings, speeds)
    tracks = {other.replace("_", " "): _other(table, other) for other in others}
    held = np.searchsorted(times, np.arange(own.first, own.after) * TICK + 1e-6) - 1
    present = {name: track for name, track in tracks.items() if track}
    return DriveLog(path, {OWN_CAR: own, **present}, {OWN_CAR: pedals[held]})


def _other(table: Table, other: str) -> Track | None:
    """Another road user's track. Traces of version 1 may lack their kind and size."""
    rows = np.flatnonzero([cell != "" for cell in table.cells[f"{other}_x"]])
    if not len(rows):
        return None

    def column(detail: str, usual: float = np.nan) -> np.ndarray:
        name = f"{other}_{detail}"
        values = (
            table.numbers(name, may_be_empty=True)[rows]
            if name in table
            else np.full(len(rows), usual)
        )
        if len(empty := np.flatnonzero(np.isnan(values))):
            if name not in table:
                raise InputError(f"{table.path}: has the column '{other}_x' but not '{name}'")
            raise table.fault(int(rows[empty[0]]), name, "a number")
        return values

    is_person, kinds = other.startswith("pedestrian"), table.cells.get(f"{other}_kind")
    kind = kinds[int(rows[0])] if kinds else "adult" if is_person else "car"
    if kind not in ROAD_USER_KINDS:
        raise table.fault(int(rows[0]), f"{other}_kind", f"one of {', '.join(ROAD_USER_KINDS)}")
    times, places = table.numbers("t")[rows], column("x") + 1j * column("y")
    if is_person:
        return resampled(kind, _DISC, times, places)
    size = column("length", SIZES["car"][0])[0], column("width", SIZES["car"][1])[0]
    return resampled(kind, size, times, places, column("heading"))
