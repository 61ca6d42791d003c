"""Opens recorded drives of each kind: our traces, SUMO's output, Argoverse 2 and track tables."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from scenarios.formats.recordings import argoverse
from scenarios.formats.recordings.agents import Agent, by_case, track_of, with_steady_labels
from scenarios.formats.recordings.data_sets import TABLE_SUFFIXES, is_track_file, read_each
from scenarios.formats.recordings.drive_log import DISC, MOVING, SIZES, DriveLog, check_size
from scenarios.formats.recordings.fcd import XML_SUFFIXES, Shape, read_fcd, read_types
from scenarios.formats.recordings.labels import PERSON
from scenarios.formats.recordings.own_traces import read_own_trace
from scenarios.formats.recordings.people import checked_people
from scenarios.formats.recordings.track_files import Reading, read_track_file
from scenarios.formats.trace_table import trace_header
from shields.arrays import Progress, no_progress
from shields.errors import InputError
from shields.layer import CarBody
from shields.road_users import HEADING, VX
from shields.storage.files import StrPath, read_text
from shields.storage.tables import NoTableError

_LAYOUTS = (
    "Shadow mode reads roadshield's traces, SUMO's FCD output, INTERACTION's track files, "
    "Argoverse 2's scenario_*.parquet and annotations.feather, and text tables with the columns "
    "id, time or frame, label, x and y"
)
# CITR and INTERACTION keep the vehicles and the people of one recording in two files.
_PAIRS = (
    (re.compile(r"(?<=_traj_)(veh|ped)(?=_|\.)"), ("veh", "ped")),
    (re.compile(r"^(vehicle|pedestrian)(?=_tracks_)"), ("vehicle", "pedestrian")),
)
_LONGEST_HEADER = 1000  # bytes
_ENOUGH_FILES = 1000  # to say what a folder holds


def read_logs(
    paths: Iterable[StrPath],
    body: CarBody,
    *,
    reading: Reading | None = None,
    types: Iterable[StrPath] = (),
    tell: Callable[[str], object] = lambda account: None,
    progress: Progress = no_progress,
) -> Iterator[DriveLog]:
    """Each file, and those in each folder, one at a time. `progress` counts the files.

    `body` is for a trace's own car, and for any car whose size a file does not give. `types` are
    SUMO's files with the `vType`s of its output.
    """
    given = list(map(Path, paths))
    reader = _Reader(body, reading or Reading(), read_types(map(Path, types)), tell)
    is_empty = True
    try:
        for log in read_each(given, reader.read, _is_log, progress):
            is_empty = False
            yield log
    except NoTableError as error:
        raise InputError(f"{error}. {_LAYOUTS}") from None
    if is_empty:
        raise InputError(f"{given[0]}: has no log; found {_contents(given[0])}. {_LAYOUTS}")


def _is_log(file: Path) -> bool:
    return is_track_file(file) or argoverse.is_argoverse(file)


def _contents(folder: Path) -> str:
    names = islice((name for *_, names in os.walk(folder) for name in names), _ENOUGH_FILES)
    suffixes = Counter(Path(name).suffix or name for name in names).most_common(5)
    return f"files of {', '.join(suffix for suffix, _ in suffixes)}" if suffixes else "no files"


def _parts(file: Path) -> list[Path]:
    """The files that are one recording with this one."""
    for pattern, words in _PAIRS:
        if pattern.search(file.name):
            pair = [file.with_name(pattern.sub(word, file.name)) for word in words]
            if all(each.is_file() for each in pair):
                return pair
    return [argoverse.annotations_of(file)]


def _is_only_a_header(file: Path) -> bool:
    return file.stat().st_size < _LONGEST_HEADER and "\n" not in read_text(file).strip()


class _Reader:
    """Reads each recording once, and gives a warning that holds for many of them once."""

    def __init__(
        self,
        body: CarBody,
        reading: Reading,
        shapes: dict[str, Shape],
        tell: Callable[[str], object],
    ) -> None:
        self._body, self._reading, self._shapes, self._tell = body, reading, shapes, tell
        self._sizes = SIZES | {"car": (body.length, body.width)}
        self._done: set[str] = set()
        self._warned: set[str] = set()

    def read(self, file: Path) -> Iterator[DriveLog]:
        file, *others = _parts(file)
        if (real := os.path.realpath(file)) in self._done:
            return
        self._done.add(real)
        if file.name.lower().endswith(XML_SUFFIXES):
            yield read_fcd(file, self._shapes)
        elif file.suffix.lower() == ".parquet":
            agents = argoverse.read_scenario(file, self._sizes)
            self._warn(
                "Argoverse 2's scenarios have no sizes, so each type gets a usual one, and a "
                f"vehicle {self._body.length:g} × {self._body.width:g} m; --size sets that"
            )
            yield self._drive_log(file, agents)
        elif file.suffix.lower() == ".feather":  # only the folder has a name of its own
            yield self._drive_log(Path(real).parent, argoverse.read_sensor_log(file))
        elif header := _trace_header(file):
            yield read_own_trace(file, header, self._body)
        else:
            agents = self._in_tables([file, *(e for e in others if not _is_only_a_header(e))])
            for case, own in by_case(agents).items():
                name = file.name + (f", case {case.replace('/', ' ')}" if case else "")
                yield self._drive_log(file.with_name(name), own)

    def _in_tables(self, parts: list[Path]) -> list[Agent]:
        agents: list[Agent] = []
        reading = self._reading
        for part in reversed(parts):  # the people's speeds can confirm a rate
            found = read_track_file(part, reading, is_drive=True)
            reading = replace(reading, fps=reading.fps or found.frame_rate)
            self._tell(f"{part}: {found.about}")
            agents += with_steady_labels(found.agents)
        if not (agents := [agent for agent in agents if len(agent.rows) > 1]):
            raise InputError(f"{parts[0]}: nobody has more than one row; is the id's column right?")
        people = [agent for agent in agents if agent.kind == PERSON]
        checked = iter(checked_people(parts[-1], people, may_stand=True))
        return [next(checked) if agent.kind == PERSON else agent for agent in agents]

    def _drive_log(self, path: Path, agents: list[Agent]) -> DriveLog:
        agents = [agent for agent in agents if len(agent.rows) > 1]
        check_size(path, sum(np.ptp(agent.times) for agent in agents))
        start, tracks = min((agent.times[0] for agent in agents), default=0.0), {}
        for agent in agents:
            tracks[agent.title] = track = track_of(self._completed(agent), start)
            has_course = np.nanmax(np.hypot(*track.states[:, VX:HEADING].T), initial=0) > MOVING
            if track.kind in ("car", "truck") and not (has_course or agent.has_headings):
                self._warn(
                    "a vehicle never moves and has no heading, so it is taken to face along x; "
                    "a column 'heading' turns it"
                )
        return DriveLog(path, tracks)

    def _completed(self, agent: Agent) -> Agent:
        """With a kind and a size."""
        if not agent.kind:
            self._warn(f"the label {agent.label!r} is unknown, so it is taken as an obstacle")
        kind, size = agent.kind or "obstacle", agent.size
        if kind == PERSON:
            size = DISC
        elif not min(size) > 0:
            length, width = size = self._sizes[kind]
            self._warn(f"a '{agent.label}' has no size, so it is taken as {length:g} × {width:g} m")
        return agent._replace(kind=kind, size=size)

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=2)


def _trace_header(file: Path) -> str:
    try:
        return trace_header(file)
    except InputError as error:
        if file.suffix.lower() in TABLE_SUFFIXES or not file.is_file():
            raise
        raise NoTableError(f"found a '{file.suffix}' file that is no table: {error}") from None
