"""The pedestrians of recorded data sets."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from scenarios.formats.recordings.agents import Agent, by_case
from scenarios.formats.recordings.clocks import STANDING, leg_speeds
from scenarios.formats.recordings.data_sets import read_each
from scenarios.formats.recordings.labels import PERSON
from scenarios.formats.recordings.track_files import Reading, read_track_file
from shields.arrays import Floats
from shields.errors import InputError
from shields.storage.columns import number
from shields.storage.files import StrPath

_POSSIBLE_SPEEDS, _LIKELY_SPEEDS = (STANDING, 8.0), (0.3, 2.5)  # m/s
_JUMP_LENGTH, _JUMP_SPEED = 5.0, 30.0  # m and m/s; a tracker's jitter is smaller


@dataclass(frozen=True, eq=False)
class Recording:
    """The pedestrians of the track file at `path`."""

    path: Path
    tracks: dict[str, Floats]
    """By person: rows of time, x and y. The recording begins at time 0."""
    case: str = ""
    """Which one it is, in a file of several."""


@dataclass(frozen=True)
class _People:
    agents: list[Agent]
    account: str
    """The rate, the unit and who was left out."""
    sources: tuple[Path, ...]


def read_recordings(
    paths: Iterable[StrPath],
    fps: float | None = None,
    *,
    unit: str | None = None,
    people: Collection[str] = (),
    tell: Callable[[str], object] = lambda account: None,
) -> list[Recording]:
    """Read the people's tracks in files and folders. Files of vehicles are passed over.

    Args:
        paths: Track files, or folders of them.
        fps: Frames per second, for a file that counts frames and does not show its rate.
        unit: That of the positions, if the file does not say.
        people: Further labels that mean a person.
        tell: Is given each file's rate and unit, and who was left out.

    Returns:
        A recording for each file, or for each case in it.

    Raises:
        InputError: A file cannot be read, or none has any people.
    """
    reading, given = Reading(fps, unit, tuple(people)), [Path(path) for path in paths]
    accounts: list[str] = []

    def read(file: Path) -> list[Recording]:
        found = _people_in(file, reading)
        accounts.append(found.account)
        tell(found.account)
        return [_recording(file, agents, case) for case, agents in by_case(found.agents).items()]

    if recordings := list(read_each(given, read)):
        return recordings
    raise InputError(
        f"{accounts[0]}. Expected pedestrians; --people names their label"
        if accounts
        else f"{', '.join(map(str, given))}: no .csv, .tsv, .txt or FCD file of pedestrians"
    )


def read_recording(path: Path, reading: Reading, case: str | None = None) -> Recording:
    """With no `case`, it is the whole file."""
    found = _people_in(path, reading)
    agents = [agent for agent in found.agents if case in (None, agent.case)]
    # A scenario file may name its case as a rounded number.
    agents = agents or [each for each in found.agents if case == f"{number(each.case):.15g}"]
    if not agents:
        raise InputError(f"{path}: has no case {case!r}" if found.agents else found.account)
    return _recording(path, agents, case or "")


def recording_sources(path: Path, reading: Reading) -> tuple[Path, ...]:
    """The file, and those beside it that it is read with."""
    return _people_in(path, reading).sources


def _people_in(path: Path, reading: Reading) -> _People:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    return _read(path, reading, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=32)
def _read(path: Path, reading: Reading, version: object) -> _People:
    file = read_track_file(path, reading)
    people = checked_people(path, [agent for agent in file.agents if agent.kind == PERSON])
    others = Counter(agent.label for agent in file.agents if agent.kind != PERSON)
    if people and (unknown := sorted({each.label for each in file.agents if not each.kind})):
        warnings.warn(
            f"{path}: {', '.join(map(repr, unknown[:8]))} is no known label, and so no person; "
            "--people makes it one",
            stacklevel=2,
        )
    left_out = ", ".join(f"{count} {label!r}" for label, count in others.most_common(8))
    left_out += f" and {len(others) - 8} more labels" if len(others) > 8 else ""
    count = len({(each.case, each.name) for each in people if len(each.rows) > 1})
    who = f"{count} people; {file.about}" if people else "holds only vehicles or unknown labels"
    return _People(people, f"{path}: {who}; left out: {left_out or 'nobody'}", file.sources)


def _recording(path: Path, agents: list[Agent], case: str) -> Recording:
    start, parts = min(agent.rows[0, 0] for agent in agents), defaultdict(list)
    for agent in sorted(agents, key=lambda agent: (len(agent.name), agent.name)):
        parts[agent.name].append(agent.rows)
    tracks = {}
    for name, rows in parts.items():
        track = np.unique(np.vstack(rows), axis=0) if rows[1:] else rows[0].copy()
        track[:, 0] = np.round(track[:, 0] - start, 6)
        if np.any(np.diff(track[:, 0]) == 0):
            several = "; its cases are separate recordings, so name one" if agents[0].case else ""
            raise InputError(f"{path}: '{name}' is in two places at once{several}")
        if len(track) > 1:  # one sample is a stray detection, or a row of totals
            tracks[name] = track
    return Recording(path, tracks, case)


def checked_people(path: Path, people: list[Agent], *, may_stand: bool = False) -> list[Agent]:
    """Refuses speeds that no crowd has, and cuts a track that jumps to its longest part."""
    if not people:
        return people
    _check_speeds(path, people, may_stand)
    kept, cut = [], []
    for person in people:
        legs = np.diff(person.rows, axis=0)
        furthest = np.maximum(_JUMP_LENGTH, _JUMP_SPEED * legs[:, 0])
        jumps = np.flatnonzero(np.hypot(legs[:, 1], legs[:, 2]) > furthest) + 1
        kept.append(person._replace(rows=max(np.split(person.rows, jumps), key=len)))
        cut += [f"'{person.name}' at {time:g} s" for time in person.rows[jumps[:1], 0]]
    if cut:
        more = f" and {len(cut) - 8} more" if len(cut) > 8 else ""
        warnings.warn(
            f"{path}: a track jumps faster than anyone runs, and is cut to its longest part: "
            f"{', '.join(cut[:8])}{more}",
            stacklevel=2,
        )
    return kept


def _check_speeds(path: Path, people: list[Agent], may_stand: bool) -> None:
    speeds = np.concatenate(
        [
            leg_speeds(each.rows[:, 0], each.rows[:, 1:3], [np.arange(len(each.rows))])
            for each in people
        ]
    )
    if not len(speeds):
        raise InputError(f"{path}: nobody has more than one row; is the id's column right?")
    usual, brisk = np.quantile(speeds, [0.5, 0.9]).tolist()
    advice = "which suggests another unit or frame rate; set them with --unit and --fps"
    if not any(each.label for each in people):
        advice += ". If some are vehicles, add a column 'label' that says so"
    creeping = 0 if may_stand else brisk
    if brisk > _POSSIBLE_SPEEDS[1] or 0 < creeping < _POSSIBLE_SPEEDS[0]:
        raise InputError(f"{path}: people would walk at {brisk:.3g} m/s, {advice}")
    if usual > _LIKELY_SPEEDS[1] or 0 < creeping < _LIKELY_SPEEDS[0]:
        warnings.warn(f"{path}: people walk at {usual:.2g} m/s, {advice}", stacklevel=2)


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
