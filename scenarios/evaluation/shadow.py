"""Shadow mode: safety layers watch recorded drives, here, on all cores, or on a cluster."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from scenarios.episodes.recorded_drive import drives_of
from scenarios.evaluation.campaign import SimulatorMaker
from scenarios.evaluation.interventions import interventions, watch
from scenarios.evaluation.lapses import LONGEST_LAPSE, dangers
from scenarios.evaluation.pools import open_pool
from scenarios.evaluation.shadow_result import ShadowResult
from scenarios.formats.recordings.drive_log import DriveLog, Track
from shields.arrays import Progress, no_progress
from shields.cores import worker_count
from shields.driving.assembly import LayerFactory, check_layer_names
from shields.errors import InputError
from shields.layer import TICK
from shields.pedal_map import PedalMap
from shields.road_users import HEADING, KINDS, LENGTH, VX

_BATCH, _WORTH_PROCESSES = 5000, 30_000  # ticks of driving
_PARKED_SPEED = 0.5  # m/s
_NAMED = 8


class _Batch(NamedTuple):
    """Some egos, and as much of their log as they need."""

    log: DriveLog
    egos: list[str]


@dataclass(frozen=True)
class _Watcher:
    names: Sequence[str]
    layers: LayerFactory
    lapses: SimulatorMaker | None

    def nothing_yet(self) -> ShadowResult:
        return ShadowResult(
            {name: [] for name in self.names},
            {name: [] for name in self.names} if self.lapses else None,
        )

    @cached_property
    def _pedal_map(self) -> PedalMap:
        return PedalMap(self.layers.car)

    def __call__(self, batch: _Batch) -> tuple[ShadowResult, int]:
        """The result, and of how many egos."""
        result, pedal_map = self.nothing_yet(), self._pedal_map
        drives = [drive for ego in batch.egos for drive in drives_of(batch.log, ego)]
        for drive in drives:
            result.drives += 1
            result.kilometres += drive.way.progress[-1] / 1000
            result.seconds += (len(drive.speeds) - 1) * TICK
            for name in self.names:
                decisions = watch(drive, self.layers.make(name, drive.body, acts=False), pedal_map)
                for found, trace in interventions(drive, decisions, pedal_map):
                    result.add_intervention(name, found, trace)
        if self.lapses:
            with self.lapses() as simulator:
                for drive in drives:
                    for crashes in dangers(drive, self.names, self.layers.make, simulator):
                        result.dangers += 1
                        for name, (crash, trace) in crashes.items():
                            result.add_crash(name, crash, trace)
        return result, len(batch.egos)


def shadow(
    logs: Iterable[DriveLog],
    names: Sequence[str],
    layers: LayerFactory,
    *,
    egos: Sequence[str] = (),
    lapses: SimulatorMaker | None = None,
    workers: int | None = 1,
    cluster: str | None = None,
    progress: Progress = no_progress,
) -> ShadowResult:
    """`egos` are names, with * and ?. By default they are a trace's own car, or else every car that
    drives. Given a simulator as `lapses`, it also drives those. The rest is as for `compare`, and
    `progress` counts the egos of the logs that have been read so far."""
    check_layer_names(names)
    watcher, count = _Watcher(names, layers, lapses), worker_count(workers)
    result, vehicles, done, chosen = watcher.nothing_yet(), list[str](), 0, 0

    def batches() -> Iterator[_Batch]:
        nonlocal chosen
        for log in logs:
            boxes = (name for name, track in log.tracks.items() if track.kind not in KINDS)
            vehicles.extend(islice(boxes, _NAMED - len(vehicles)))
            chosen += len(riding_in := _chosen(log, egos))
            yield from _batches(log, riding_in)

    waiting = batches()
    first = list(islice(waiting, _WORTH_PROCESSES // _BATCH))
    is_small = workers is None and len(first) < _WORTH_PROCESSES // _BATCH
    with ExitStack() as stack:
        parts: Iterator[tuple[ShadowResult, int]] = map(watcher, chain(first, waiting))
        if cluster or (count > 1 and not is_small):
            layers.prepare(names)  # or each worker would solve the shield
            pool = stack.enter_context(open_pool(count, cluster))
            parts = pool.map(watcher, chain(first, waiting))
        for part, ridden in parts:
            result.extend(part)
            progress(done := done + ridden, chosen)
    if not result.drives:
        raise InputError(_why_no_drive(egos, vehicles))
    return result


def _why_no_drive(egos: Sequence[str], vehicles: Sequence[str]) -> str:
    wanted = f"no vehicle is called {' or '.join(map(repr, egos))}" if egos else "no car drives"
    if vehicles:
        return f"{wanted} in these logs; --ego can choose {', '.join(map(repr, vehicles))}"
    return f"{wanted} in these logs; a table needs a column 'label' with values such as 'car'"


def _chosen(log: DriveLog, patterns: Sequence[str]) -> list[str]:
    if not patterns:
        cars = (name for name, each in log.tracks.items() if each.kind == "car")
        return list(log.pedals) or [name for name in cars if not _is_parked(log.tracks[name])]
    return [
        name
        for name, track in log.tracks.items()
        if track.kind not in KINDS and any(name == p or fnmatchcase(name, p) for p in patterns)
    ]


def _is_parked(track: Track) -> bool:
    """A tracker lets a parked car drift, but by less than its length, or very slowly."""
    states = track.states[~np.isnan(track.states[:, 0])]
    return (
        len(states) < 2
        or np.hypot(*np.ptp(states[:, :VX], axis=0)) < states[0, LENGTH]
        or np.hypot(*states[:, VX:HEADING].T).max() < _PARKED_SPEED
    )


def _batches(log: DriveLog, egos: list[str]) -> Iterator[_Batch]:
    batch: list[str] = []
    for ego in sorted(egos, key=lambda name: log.tracks[name].first):
        batch.append(ego)
        if sum(len(log.tracks[name].states) for name in batch) >= _BATCH:
            yield _Batch(_excerpt(log, batch), batch)
            batch = []
    if batch:
        yield _Batch(_excerpt(log, batch), batch)


def _excerpt(log: DriveLog, egos: list[str]) -> DriveLog:
    first = min(log.tracks[name].first for name in egos)
    after = max(log.tracks[name].after for name in egos) + LONGEST_LAPSE
    tracks = {
        name: replace(
            track,
            first=max(track.first, first),
            states=track.states[max(first - track.first, 0) : after - track.first],
        )
        for name, track in log.tracks.items()
        if track.first < after and first < track.after
    }
    return replace(log, tracks=tracks)
