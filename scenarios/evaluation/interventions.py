"""Shows one vehicle's recorded drive to a safety layer, and judges each of its interventions."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scenarios.episodes.collisions import least_gap
from scenarios.formats.recordings.drive_log import DriveLog, Track
from scenarios.formats.route import driven_route
from scenarios.formats.trace import COLUMNS, Trace, make_trace
from shields.arrays import Floats
from shields.layer import MOVING_SPEED, TICK, CarBody, Decision, Observation, SafetyLayer
from shields.pedal_map import PedalMap
from shields.road_users import (
    HEADING,
    KINDS,
    LENGTH,
    ROAD_USER_KINDS,
    UNCERTAINTY,
    VX,
    RoadUsers,
)

SEVERITIES = {"light": 1.0, "moderate": 3.0, "hard": np.inf}
"""The most deceleration that each asks for, in m/s²."""
CLEAR = 0.5
"""A drive that kept this many metres from someone went on safely."""

_CHUNK = 200  # ticks
_PAUSE, _OUTCOME, _LEAD_IN = 20, 60, 80  # ticks within, after and before an intervention
_RANGE, _RANGE_TIME = 60.0, 6.0  # m, and s at the car's speed
_PATH_STRIDE, _PATH_POINTS = 2, 600


class Intervention(NamedTuple):
    log: str
    ego: str
    time: float
    duration: float
    speed: float
    severity: str
    deceleration: float
    """The most that the layer asked for."""
    tier: str
    road_user: str | None
    reason: str
    driver_deceleration: float
    least_gap: float | None
    """These two are the recording's, until three seconds after the intervention."""
    went_on_safely: bool | None
    """None if the recording ends too soon to tell."""
    needless: bool
    """It went on safely, and the driver braked more gently."""

    def describe(self, layer: str) -> str:
        outcome = {True: "went on safely", False: "came too close", None: "ends there"}
        gap = "" if self.least_gap is None else f"{self.least_gap:g} m clear, "
        return (
            f"{Path(self.log).name}, {self.ego} at {self.time:g} s: '{layer}' asks for "
            f"{self.deceleration:.1f} m/s², {self.reason}. The recording "
            f"{outcome[self.went_on_safely]} ({gap}braking at {self.driver_deceleration:.1f} m/s²)."
        )


def drives_of(log: DriveLog, ego: str, pedal_map: PedalMap) -> Iterator["RecordedDrive"]:
    """One for each stretch in which the vehicle is there."""
    is_there = np.r_[False, ~np.isnan(log.tracks[ego].states[:, 0]), False]
    for start, stop in np.flatnonzero(np.diff(is_there)).reshape(-1, 2).tolist():
        if stop - start > 1:
            yield RecordedDrive(log, ego, slice(start, stop), pedal_map)


class RecordedDrive:
    """The recording as one vehicle saw it. Its path is where it really went."""

    def __init__(self, log: DriveLog, ego: str, ticks: slice, pedal_map: PedalMap) -> None:
        self._log, self._ego, self._pedal_map = log, ego, pedal_map
        self._first = log.tracks[ego].first + ticks.start
        self._states = log.tracks[ego].states[ticks]
        self.body = CarBody(*self._states[0, LENGTH:UNCERTAINTY].tolist())
        self._places: Any = self._states[:, :VX] @ (1, 1j)
        self.speeds = np.abs(self._states[:, VX:HEADING] @ (1, 1j))
        self._accelerations = np.gradient(self.speeds, TICK)
        # A tracked vehicle that stands still jitters, which is no part of its way.
        steps = np.diff(self._places) * (self.speeds[1:] > MOVING_SPEED)
        self.progress = np.r_[0, np.cumsum(np.abs(steps))]
        moving: Any = self._places[np.r_[True, steps != 0]]
        self._route = driven_route(moving, self._states[0, HEADING])
        by_model = map(pedal_map.pedal, self._accelerations.tolist(), self.speeds.tolist())
        self._pedals = log.pedals[ego][ticks] if ego in log.pedals else np.array(list(by_model))
        self._others = {
            name: track
            for name, track in sorted(
                log.tracks.items(), key=lambda item: item[1].kind not in KINDS
            )
            if name != ego
            and track.first < self._first + len(self.speeds)
            and self._first < track.after
        }

    def decisions(self, layer: SafetyLayer) -> list[Decision]:
        path, found = np.ascontiguousarray(self._route.points[::_PATH_STRIDE]), []
        points = (self.progress * (len(path) - 1) / (self.progress[-1] or 1)).astype(int).tolist()
        rows = np.column_stack([self._states[:, [0, 1, HEADING]], self.speeds, self._accelerations])
        for start in range(0, len(rows), _CHUNK):
            for tick, users in enumerate(self._around(start, start + _CHUNK), start):
                ahead = path[max(points[tick] - 2, 0) :][:_PATH_POINTS]
                x, y, heading, speed, acceleration = rows[tick].tolist()
                seen = Observation(
                    x,
                    y,
                    heading,
                    speed,
                    acceleration,
                    users.pedestrians,
                    ahead,
                    cars=users.cars,
                    time=tick * TICK,
                )
                found.append(layer.decide(seen, float(self._pedals[tick])))
        return found

    def interventions(self, decisions: list[Decision]) -> Iterator[tuple[Intervention, Trace]]:
        """Each stretch in which the layer overrules a moving car, with the trace around it."""
        is_going = (self.speeds > MOVING_SPEED) | (self._accelerations > MOVING_SPEED)
        ticks = np.flatnonzero(is_going & [each.intervened for each in decisions])
        if not len(ticks):
            return
        for spell in np.split(ticks, np.flatnonzero(np.diff(ticks) > _PAUSE) + 1):
            yield self._judge(spell.tolist(), decisions)

    def _judge(self, spell: list[int], decisions: list[Decision]) -> tuple[Intervention, Trace]:
        asked = {
            t: -self._pedal_map.acceleration(decisions[t].pedal, self.speeds[t]) for t in spell
        }
        hardest = max(asked, key=asked.__getitem__)
        decision, deceleration = decisions[hardest], max(asked[hardest], 0.0)
        start, stop = max(spell[0] - _LEAD_IN, 0), min(spell[-1] + _OUTCOME, len(decisions))
        trace = self._trace(start, stop, decisions)
        gap = least_gap(trace, slice(spell[0] - start, None), decision.pedestrian)
        braking = max(-float(self._accelerations[spell[0] : stop].min()), 0.0)
        is_cut_short = spell[-1] + _PAUSE > len(decisions) and self.speeds[-1] > MOVING_SPEED
        is_safe = None if is_cut_short and gap >= CLEAR else gap >= CLEAR
        rounded = partial(round, ndigits=2)
        found = Intervention(
            str(self._log.path),
            self._ego,
            rounded((self._first + spell[0]) * TICK),
            rounded((spell[-1] + 1 - spell[0]) * TICK),
            rounded(float(self.speeds[hardest])),
            next(name for name, most in SEVERITIES.items() if deceleration <= most),
            rounded(deceleration),
            decision.tier,
            decision.pedestrian,
            decision.reason,
            rounded(braking),
            rounded(gap) if gap < np.inf else None,
            is_safe,
            bool(is_safe) and braking < deceleration,
        )
        return found, trace

    def _trace(self, start: int, stop: int, decisions: list[Decision]) -> Trace:
        shown, rows = decisions[start:stop], np.zeros((stop - start, len(COLUMNS)))
        rows[:, :7] = np.column_stack(
            [
                np.arange(stop - start) * TICK,
                self._states[start:stop, [0, 1, HEADING]],
                self.speeds[start:stop],
                [(each.requested_pedal, each.pedal) for each in shown],
            ]
        )
        route = driven_route(self._places[start:stop], self._states[start, HEADING])
        return make_trace(rows, tuple(shown), self._around(start, stop), self.body, route, None)

    def _around(self, start: int, stop: int) -> list[RoadUsers]:
        """At each of these ticks: who is there, of those who come within range in any."""
        places = self._places[start:stop]
        reach = _RANGE + _RANGE_TIME * self.speeds[start:stop]
        near = {}
        for name, track in self._others.items():
            states = _during(track, self._first + start, len(places))
            if states is not None and np.any(np.abs(states[:, :VX] @ (1, 1j) - places) <= reach):
                near[name] = states
        kinds = np.array(
            [ROAD_USER_KINDS.index(self._others[name].kind) for name in near], np.int64
        )
        table = np.stack(list(near.values()), axis=1) if near else np.empty((len(places), 0, 8))
        return [
            RoadUsers(tuple(compress(near, is_there.tolist())), kinds[is_there], states[is_there])
            for states, is_there in zip(table, ~np.isnan(table[:, :, 0]), strict=True)
        ]


def _during(track: Track, first: int, count: int) -> Floats | None:
    start, stop = max(first, track.first), min(first + count, track.after)
    if start >= stop:
        return None
    states = np.full((count, 8), np.nan)
    states[start - first : stop - first] = track.states[start - track.first : stop - track.first]
    return states
