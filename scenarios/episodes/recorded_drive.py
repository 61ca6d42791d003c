"""A recording as one of its vehicles saw it."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from scenarios.formats.recordings.drive_log import DriveLog, Track
from scenarios.formats.route import driven_route
from shields.arrays import Floats, Vectors
from shields.layer import MOVING_SPEED, TICK, CarBody
from shields.road_users import (
    HEADING,
    KINDS,
    LENGTH,
    ROAD_USER_KINDS,
    UNCERTAINTY,
    VX,
    RoadUsers,
    X,
    Y,
)

CRAWL = 2.0
"""Up to this speed in m/s, braking only holds the car, which a driver hardly feels."""

_RANGE, _RANGE_TIME = 60.0, 6.0  # m, and s at the car's speed
_PATH_STRIDE, _PATH_POINTS = 2, 600


def drives_of(log: DriveLog, ego: str) -> Iterator["RecordedDrive"]:
    """One for each stretch in which the vehicle is there."""
    is_there = np.r_[False, ~np.isnan(log.tracks[ego].states[:, 0]), False]
    for start, stop in np.flatnonzero(np.diff(is_there)).reshape(-1, 2).tolist():
        if stop - start > 1:
            yield RecordedDrive(log, ego, slice(start, stop))


class Way:
    """Where a vehicle went, from its place, heading and speed at each tick."""

    def __init__(self, places: Vectors, headings: Floats, speeds: Floats) -> None:
        self._places, self._headings = places, np.unwrap(headings)
        # A tracked vehicle that stands still jitters, which is no part of its way.
        steps = np.diff(places) * (speeds[1:] > MOVING_SPEED)
        self.progress: Floats = np.r_[0, np.cumsum(np.abs(steps))]
        moving: Any = places[np.r_[True, steps != 0]]
        self._path = np.ascontiguousarray(driven_route(moving, headings[0]).points[::_PATH_STRIDE])

    def place(self, progress: Floats | float) -> Any:
        return np.interp(progress, self.progress, self._places)

    def heading(self, progress: float) -> float:
        return float(np.interp(progress, self.progress, self._headings))

    def path_from(self, progress: float) -> Floats:
        point = int(progress * (len(self._path) - 1) / (self.progress[-1] or 1))
        return self._path[max(point - 2, 0) :][:_PATH_POINTS]


class RecordedDrive:
    """One vehicle's. Its ticks count from the log's tick `first`."""

    def __init__(self, log: DriveLog, ego: str, ticks: slice) -> None:
        self.log, self.ego, self.first = log, ego, log.tracks[ego].first + ticks.start
        states = log.tracks[ego].states[ticks]
        self.body = CarBody(*states[0, LENGTH:UNCERTAINTY].tolist())
        self.pedals = log.pedals[ego][ticks] if ego in log.pedals else None
        self.places: Vectors = states[:, X] + 1j * states[:, Y]
        velocities = states[:, VX:HEADING] @ (1, 1j)
        self.speeds: Floats = np.abs(velocities)
        self.accelerations: Floats = np.gradient(self.speeds, TICK)
        # A vehicle that reverses is shown as one that faces the other way, until it sets off again.
        forwards = (velocities * np.exp(-1j * states[:, HEADING])).real
        last_moved = np.maximum.accumulate(np.arange(len(states)) * (abs(forwards) > MOVING_SPEED))
        self.headings: Floats = states[:, HEADING] + np.pi * (forwards[last_moved] < -MOVING_SPEED)
        self.way = Way(self.places, self.headings, self.speeds)
        self._others = sorted(
            ((name, track) for name, track in log.tracks.items() if name != ego),
            key=lambda item: item[1].kind not in KINDS,
        )

    def around(self, start: int, places: Vectors, speeds: Floats | float) -> list[RoadUsers]:
        """For a car at these places from the tick `start` on: who is there at each tick, of those
        who come within range at any."""
        reach, near, kinds = _RANGE + _RANGE_TIME * speeds, {}, []
        for name, track in self._others:
            states = _during(track, self.first + start, len(places))
            if states is not None and np.any(np.abs(states[:, :VX] @ (1, 1j) - places) <= reach):
                near[name] = states
                kinds.append(ROAD_USER_KINDS.index(track.kind))
        table = np.stack(list(near.values()), axis=1) if near else np.empty((len(places), 0, 8))
        codes = np.array(kinds, np.int64)
        return [
            RoadUsers(tuple(compress(near, is_there.tolist())), codes[is_there], states[is_there])
            for states, is_there in zip(table, ~np.isnan(table[:, :, 0]), strict=True)
        ]


def _during(track: Track, first: int, count: int) -> Floats | None:
    start, stop = max(first, track.first), min(first + count, track.after)
    if start >= stop:
        return None
    states = np.full((count, 8), np.nan)
    states[start - first : stop - first] = track.states[start - track.first : stop - track.first]
    return states
