"""Shows one vehicle's recorded drive to a safety layer, and judges each of its interventions."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.episodes.collisions import least_gap
from scenarios.episodes.recorded_drive import CRAWL, RecordedDrive
from scenarios.evaluation.judge import CLEAR, HARD_BRAKING
from scenarios.formats.route import driven_route
from scenarios.formats.trace import COLUMNS, Trace, make_trace
from shields.layer import MOVING_SPEED, TICK, Decision, Observation, SafetyLayer
from shields.pedal_map import PedalMap

SEVERITIES = {"light": 1.0, "moderate": HARD_BRAKING, "hard": np.inf}
"""The most deceleration that each asks for, in m/s²."""

_CHUNK = 200  # ticks
_PAUSE, _OUTCOME, _LEAD_IN = 20, 60, 80  # ticks within, after and before an intervention


def severity_of(deceleration: float) -> str:
    return next(name for name, most in SEVERITIES.items() if deceleration <= most)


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
    deceleration_at_speed: float | None
    """The most that the layer asked for above a crawl. None for a hold."""
    hard_brakings: int
    """How many it has above a crawl. Gentle braking between two does not make them one."""
    needless_hard_brakings: int
    """Those in which the driver never braked hard, and touched nobody."""

    def describe(self, layer: str) -> str:
        outcome = {True: "went on safely", False: "came too close", None: "ends there"}
        gap = "" if self.least_gap is None else f"{self.least_gap:g} m clear, "
        return (
            f"{Path(self.log).name}, {self.ego} at {self.time:g} s: '{layer}' asks for "
            f"{self.deceleration:.1f} m/s², {self.reason}. The recording "
            f"{outcome[self.went_on_safely]} ({gap}braking at {self.driver_deceleration:.1f} m/s²)."
        )


def watch(drive: RecordedDrive, layer: SafetyLayer, pedal_map: PedalMap) -> list[Decision]:
    """What the layer decides at each tick. Without a recorded pedal, it is the car model's."""
    motion = drive.accelerations.tolist(), drive.speeds.tolist()
    pedals = list(map(pedal_map.pedal, *motion)) if drive.pedals is None else drive.pedals.tolist()
    rows = np.column_stack(
        [drive.places.real, drive.places.imag, drive.headings, drive.speeds, drive.accelerations]
    )
    decisions = []
    for start in range(0, len(rows), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        around = drive.around(start, drive.places[chunk], drive.speeds[chunk])
        for tick, users in enumerate(around, start):
            (x, y, heading, speed, acceleration), people = rows[tick].tolist(), users.pedestrians
            path = drive.way.path_from(drive.way.progress[tick])
            seen = Observation(
                x, y, heading, speed, acceleration, people, path, cars=users.cars, time=tick * TICK
            )
            decisions.append(layer.decide(seen, pedals[tick]))
    return decisions


def interventions(
    drive: RecordedDrive, decisions: list[Decision], pedal_map: PedalMap
) -> Iterator[tuple[Intervention, Trace]]:
    """Each stretch in which the layer overrules a moving car, with the trace around it."""
    is_going = (drive.speeds > MOVING_SPEED) | (drive.accelerations > MOVING_SPEED)
    ticks = np.flatnonzero(is_going & [each.intervened for each in decisions])
    for spell in _spells(ticks.tolist()):
        asked = {
            tick: -pedal_map.acceleration(decisions[tick].pedal, drive.speeds[tick])
            for tick in spell
        }
        yield _judged(drive, asked, decisions)


def _spells(ticks: list[int]) -> list[list[int]]:
    """Ticks that are at most a second apart belong together."""
    parts = np.split(np.array(ticks, int), np.flatnonzero(np.diff(ticks) > _PAUSE) + 1)
    return [part.tolist() for part in parts if len(part)]


def _judged(
    drive: RecordedDrive, asked: dict[int, float], decisions: list[Decision]
) -> tuple[Intervention, Trace]:
    """`asked` is the deceleration at each overruled tick."""
    first, last, hardest = min(asked), max(asked), max(asked, key=asked.__getitem__)
    decision, deceleration = decisions[hardest], max(asked[hardest], 0.0)
    start, stop = max(first - _LEAD_IN, 0), min(last + _OUTCOME, len(decisions))
    trace = recorded_trace(drive, start, stop, decisions[start:stop])
    gap = least_gap(trace, slice(first - start, None), decision.pedestrian)
    braking = max(-float(drive.accelerations[first:stop].min()), 0.0)
    is_cut_short = last + _PAUSE > len(decisions) and drive.speeds[-1] > MOVING_SPEED
    is_safe = None if is_cut_short and gap >= CLEAR else gap >= CLEAR
    at_speed = {tick: max(each, 0.0) for tick, each in asked.items() if drive.speeds[tick] > CRAWL}
    hard = _spells([tick for tick, each in at_speed.items() if each > HARD_BRAKING])

    def is_needless(spell: list[int]) -> bool:
        begins, ends = spell[0], min(spell[-1] + _OUTCOME, stop)
        return bool(
            begins + _PAUSE <= stop  # later, it is unknown what the driver was about to do
            and -drive.accelerations[begins:ends].min() <= HARD_BRAKING
            and least_gap(trace, slice(begins - start, ends - start), decisions[begins].pedestrian)
            > 0
        )

    rounded = partial(round, ndigits=2)
    found = Intervention(
        str(drive.log.path),
        drive.ego,
        rounded((drive.first + first) * TICK),
        rounded((last + 1 - first) * TICK),
        rounded(float(drive.speeds[hardest])),
        severity_of(deceleration),
        rounded(deceleration),
        decision.tier,
        decision.pedestrian,
        decision.reason,
        rounded(braking),
        rounded(gap) if gap < np.inf else None,
        is_safe,
        bool(is_safe) and braking < deceleration,
        rounded(max(at_speed.values())) if at_speed else None,
        len(hard),
        sum(map(is_needless, hard)),
    )
    return found, trace


def recorded_trace(
    drive: RecordedDrive, start: int, stop: int, decisions: Sequence[Decision] = ()
) -> Trace:
    """These ticks of the drive, with the `decisions` that a layer made in them."""
    shown = tuple(decisions) or (Decision(0.0, 0.0),) * (stop - start)
    places, speeds = drive.places[start:stop], drive.speeds[start:stop]
    rows = np.zeros((stop - start, len(COLUMNS)))
    rows[:, :7] = np.column_stack(
        [
            np.arange(stop - start) * TICK,
            places.real,
            places.imag,
            drive.headings[start:stop],
            speeds,
            [(each.requested_pedal, each.pedal) for each in shown],
        ]
    )
    route = driven_route(places, drive.headings[start])
    return make_trace(rows, shown, drive.around(start, places, speeds), drive.body, route, None)
