"""A road user as a file gives them, before their track is resampled."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from scenarios.formats.recordings.drive_log import Track, longest_gap, resampled
from shields.arrays import Floats, Vectors

_FLIP = 2.6  # rad from one sample to the next; a tracker has mistaken the back for the front
_JITTER = 1.0  # m
_SPURT = 1.5  # times a track's highest speed, at which it may go while its label changes


class Agent(NamedTuple):
    case: str
    label: str
    name: str
    kind: str | None
    """None for a label that is not known."""
    rows: Floats
    """Time, x and y. In a drive, also the heading and the velocity along x and y, or NaN."""
    size: tuple[float, float] = math.nan, math.nan

    @property
    def times(self) -> Floats:
        return self.rows[:, 0]

    @property
    def places(self) -> Vectors:
        return self.rows[:, 1] + 1j * self.rows[:, 2]

    @property
    def has_headings(self) -> bool:
        return not np.isnan(self.rows[:, 3]).all()

    @property
    def title(self) -> str:
        return f"{self.label} {self.name}".strip()


def track_of(agent: Agent, start: float) -> Track:
    """For a drive that begins at `start`. A value that some rows lack is taken from the others."""
    times = (agent.times - start).round(6)  # a float holds no more of a time since 1970
    facing, moving = agent.rows[:, 3], agent.rows[:, 4] + 1j * agent.rows[:, 5]
    headings = velocities = None
    if (known := np.isfinite(facing)).any():
        headings = np.interp(times, times[known], _unflipped(facing[known]))
    if (known := np.isfinite(moving)).mean() > 0.5:
        velocities = np.interp(times, times[known], moving[known]).astype(complex)
    kind = agent.kind or "obstacle"
    return resampled(kind, agent.size, times, agent.places, headings, velocities=velocities)


def _unflipped(headings: Floats) -> Floats:
    """Unwrapped, and facing as most rows do. A box would swing round in the tick of a flip."""
    is_flipped = np.r_[0, np.cumsum(np.abs(np.diff(np.unwrap(headings))) > _FLIP)] % 2 == 1
    steady: Floats = np.unwrap(headings + math.pi * (is_flipped ^ (is_flipped.mean() > 0.5)))
    return steady


def by_case(agents: Iterable[Agent]) -> dict[str, list[Agent]]:
    cases: dict[str, list[Agent]] = {}
    for agent in agents:
        cases.setdefault(agent.case, []).append(agent)
    return cases


def with_steady_labels(agents: Iterable[Agent]) -> list[Agent]:
    """Joins the parts of each track whose label flips, under the label that most rows have.

    Some data sets number each kind of road user from 1, so a shared id alone proves nothing.
    """
    namesakes: dict[tuple[str, str], list[list[Agent]]] = {}
    for agent in sorted(agents, key=lambda agent: agent.times[0]):
        tracks = namesakes.setdefault((agent.case, agent.name), [])
        if parts := next((each for each in tracks if _is_one_track([*each, agent])), None):
            parts.append(agent)
        else:
            tracks.append([agent])
    return [_joined(parts) for tracks in namesakes.values() for parts in tracks]


def _is_one_track(parts: list[Agent]) -> bool:
    """Whether the way goes on without a jump wherever the label changes."""
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times)
    owners = np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts])[order]
    steps = np.diff(times[order])
    ways = np.abs(np.diff(np.concatenate([part.places for part in parts])[order]))
    speeds = np.concatenate([np.abs(np.diff(part.places)) / np.diff(part.times) for part in parts])
    is_change = np.diff(owners) != 0
    is_in_reach = ways <= _JITTER + _SPURT * speeds.max(initial=0) * steps
    return bool(is_in_reach[is_change].all() and steps[is_change].min() <= longest_gap(steps))


def _joined(parts: list[Agent]) -> Agent:
    if len(parts) == 1:
        return parts[0]
    votes = Counter[str | None]()
    for part in parts:
        votes[part.kind] += len(part.rows)
    rows = np.vstack([part.rows for part in parts])
    winner = max(parts, key=lambda part: (bool(part.label), votes[part.kind], len(part.rows)))
    return winner._replace(rows=rows[np.unique(rows[:, 0], return_index=True)[1]])
