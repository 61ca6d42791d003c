"""Searches for the walk of one pedestrian that makes a safety layer fail."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from carla_bridge.simulator import TICK, Simulator
from scenarios.episodes.collisions import contacts
from scenarios.episodes.drivers import DriverMaker, follow_path
from scenarios.episodes.loop import run_episode
from scenarios.evaluation.search import minimise
from scenarios.formats.scenario import Ego, Pedestrian, Scenario
from scenarios.formats.trace import Trace
from shields.arrays import Floats, Progress, no_progress
from shields.baselines.time_to_collision import time_to_collision
from shields.errors import InputError
from shields.layer import (
    FULL_BRAKE,
    MOVING_SPEED,
    PEDESTRIAN_RADIUS,
    Decision,
    Kind,
    Observation,
    Pedestrians,
    SafetyLayer,
)
from shields.road.boxes import distance_to_box

Verdict = Literal["late", "sudden", "unavoidable"]
VERDICTS: dict[Verdict, str] = {
    "late": "avoidable, even by full braking once the person was on a collision course",
    "sudden": "avoidable by full braking at first sight, but not once they were on that course",
    "unavoidable": "unavoidable: full braking at first sight hits too",
}

TOP_SPEEDS: dict[Kind, float] = {"adult": 3.0, "elder": 1.5, "child": 4.0}
ACCELERATION = 2.5
_LEGS, _STEP = 4, 0.1
_LOOK_AHEAD = 4.0
_RANK: dict[Verdict, float] = {"late": -20.0, "sudden": -1.0, "unavoidable": 5.0}

DEFAULT_SCENE = Scenario(
    name="Straight road",
    duration=9.0,
    ego=Ego(route=((0, 0), (300, 0)), speed=6.0, cruise_speed=6.0),
)


@dataclass(frozen=True)
class Finding:
    scenario: Scenario
    verdict: Verdict
    impact_speed: float


@dataclass
class _Overruled:
    """Follows the layer, but brakes fully from a given time, or else from the first sight."""

    layer: SafetyLayer
    person: str
    since: float | None = None

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if self.since is None and self.person in observation.pedestrians.names:
            self.since = observation.time
        if self.since is not None and observation.time >= self.since:
            return Decision(FULL_BRAKE, requested_pedal)
        return self.layer.decide(observation, requested_pedal)


@dataclass
class _Witness:
    """Keeps what the layer was shown."""

    layer: SafetyLayer
    seen: list[Observation]

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        self.seen.append(observation)
        return self.layer.decide(observation, requested_pedal)


@dataclass(frozen=True)
class Trial:
    """All that a search holds fixed."""

    simulator: Simulator
    make_layer: Callable[[], SafetyLayer]
    driver: DriverMaker = follow_path
    delay: float = 0.0

    def drive(self, scenario: Scenario, layer: SafetyLayer) -> Trace:
        return run_episode(scenario, self.simulator, layer, driver=self.driver, delay=self.delay)


def judge(scenario: Scenario, trial: Trial) -> tuple[Trace, Finding | None]:
    """Drives the scenario and, if the car hits someone, tries whether braking would have helped."""
    witness = _Witness(trial.make_layer(), [])
    trace = trial.drive(scenario, witness)
    hits, speeds, _ = contacts(trace)
    if not np.any(hits >= 0):
        return trace, None
    person = int(np.argmin(np.where(hits >= 0, hits, len(trace.rows))))
    name, onset = trace.names[person], int(hits[person])
    while onset > 0 and _is_on_course(witness.seen[onset - 1], name, trace):
        onset -= 1

    def avoids(since: float | None) -> bool:
        again = trial.drive(scenario, _Overruled(trial.make_layer(), name, since))
        return bool(contacts(again)[0][person] < 0)

    verdict: Verdict = "unavoidable"
    if avoids(None):
        verdict = "late" if avoids(onset * TICK - 1e-6) else "sudden"
    return trace, Finding(scenario, verdict, float(speeds[person]))


def _is_on_course(seen: Observation, name: str, trace: Trace) -> bool:
    people = seen.pedestrians
    if name not in people.names:
        return False
    row = [list(people.names).index(name)]
    alone = replace(seen, pedestrians=Pedestrians([name], people.kinds[row], people.states[row]))
    return time_to_collision(alone, trace.body, seen.speed, _LOOK_AHEAD)[0] <= _LOOK_AHEAD


def falsify(
    trial: Trial,
    scene: Scenario = DEFAULT_SCENE,
    *,
    kind: Kind = "adult",
    budget: int = 1000,
    seed: int = 0,
    progress: Progress = no_progress,
) -> list[Finding]:
    """Tries `budget` walks in place of the scene's people, by differential evolution.

    The collisions come back with the layer's clearest faults first.
    """
    if not 1 <= budget <= 100_000 or kind not in TOP_SPEEDS:
        raise InputError(
            f"expected a budget of 1 to 100,000 walks, and a kind of {', '.join(TOP_SPEEDS)}"
        )
    findings: list[Finding] = []

    def score(genes: Floats) -> float:
        trace, finding = judge(_with_walker(scene, genes, kind), trial)
        if not finding:
            return _closeness(trace)
        findings.append(finding)
        # Slow impacts lie next to the avoidable ones, so the search is led towards them.
        lead = finding.impact_speed / 100 * (-1 if finding.verdict == "late" else 1)
        return _RANK[finding.verdict] + lead

    minimise(score, 3 + 3 * _LEGS, budget, seed, progress)
    return sorted(findings, key=lambda found: (_RANK[found.verdict], -found.impact_speed))


def _closeness(trace: Trace) -> float:
    """The least gap between the person and the moving car."""
    offsets = trace.people[:, 0] @ (1, 1j) - trace["x"] - 1j * trace["y"]
    is_moving, size = trace["speed"] > MOVING_SPEED, (trace.body.length, trace.body.width)
    poses = zip(offsets[is_moving].tolist(), trace["heading"][is_moving].tolist(), strict=True)
    return min((distance_to_box(*pose, *size) for pose in poses), default=100.0) - PEDESTRIAN_RADIUS


def _with_walker(scene: Scenario, genes: Floats, kind: Kind) -> Scenario:
    """The genes give some legs, each with a length and a velocity, and a point that they pass."""
    route, legs = scene.ego.plan(), genes[3:].reshape(-1, 3)
    meeting = (0.2 + 0.5 * genes[0]) * scene.duration
    distance = min(scene.ego.cruise_speed * meeting * (0.7 + 0.4 * genes[1]), route.length)
    point = complex(*route.place(distance, 8 * (genes[2] - 0.5)))
    changes = meeting - 3 + np.cumsum(0.3 + 1.7 * legs[:-1, 0])
    times = np.arange(0, scene.duration + _STEP, _STEP)
    wanted = [cmath.rect(TOP_SPEEDS[kind] * pace, math.tau * way) for _, pace, way in legs.tolist()]
    velocities = [wanted[0]]
    for leg in np.searchsorted(changes, times[1:]).tolist():
        change = wanted[leg] - velocities[-1]
        velocities.append(
            velocities[-1] + change * min(ACCELERATION * _STEP / (abs(change) or 1), 1)
        )
    places = np.cumsum(velocities) * _STEP
    places += point - places[int(meeting / _STEP)]
    track = np.column_stack([times, places.real, places.imag]).round(4).tolist()
    return scene.model_copy(update={"pedestrians": (Pedestrian(kind=kind, track=track),)})
