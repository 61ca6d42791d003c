"""Searches for the course of one road user that makes a safety layer fail."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from carla_bridge.simulator import TICK, Simulator
from scenarios.episodes.collisions import true_states
from scenarios.episodes.drivers import DriverMaker, follow_path
from scenarios.episodes.loop import run_episode
from scenarios.evaluation.commitment import REACTION_TIME, committed_since
from scenarios.evaluation.courses import GENES, TOP_SPEEDS, with_road_user
from scenarios.evaluation.search import minimise
from scenarios.formats.scenario import Ego, Scenario
from scenarios.formats.trace import Trace, all_names
from shields.arrays import Floats, Progress, no_progress
from shields.baselines.time_to_collision import time_to_collision
from shields.errors import InputError
from shields.layer import (
    FULL_BRAKE,
    KINDS,
    Decision,
    Observation,
    SafetyLayer,
)
from shields.road.boxes import distance_to_box

Verdict = Literal["late", "sudden", "unavoidable"]
VERDICTS: dict[Verdict, str] = {
    "late": "avoidable, even by full braking once the other was on a collision course",
    "sudden": "avoidable by full braking at first sight, but not once they were on that course",
    "unavoidable": "unavoidable: full braking at first sight hits too",
}

_LOOK_AHEAD = 4.0
_RANK: dict[Verdict, float] = {"late": -20.0, "sudden": -1.0, "unavoidable": 5.0}
_BREACH = -40.0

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
    is_breach: bool = False
    """Whether the car ran into them, although full braking just after they committed avoids it."""


@dataclass
class _Overruled:
    """Follows the layer, but brakes fully from a given time, or else from the first sight."""

    layer: SafetyLayer
    person: str
    since: float | None = None

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if self.since is None and self.person in observation.road_users.names:
            self.since = observation.time
        if self.since is not None and observation.time >= self.since:
            return Decision(FULL_BRAKE, requested_pedal)
        return self.layer.decide(observation, requested_pedal)


@dataclass
class _Recorder:
    """Keeps what the layer was shown."""

    layer: SafetyLayer
    seen: list[Observation]

    @property
    def make_guard(self) -> object:
        return getattr(self.layer, "make_guard", None)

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
    recorder = _Recorder(trial.make_layer(), [])
    trace = trial.drive(scenario, recorder)
    # Nothing that the pedals do keeps a vehicle from hitting a car that stands, or its rear.
    hits = [each for each in trace.collisions or () if each.ran_into or each.kind in KINDS]
    if not hits:
        return trace, None
    hit, onset = hits[0], round(hits[0].time / TICK)
    while onset > 0 and _is_on_course(recorder.seen[onset - 1], hit.name, trace):
        onset -= 1

    def avoids(since: float | None) -> bool:
        again = trial.drive(scenario, _Overruled(trial.make_layer(), hit.name, since))
        return all(each.name != hit.name for each in again.collisions or ())

    verdict: Verdict = "unavoidable"
    if avoids(None):
        verdict = "late" if avoids(onset * TICK - 1e-6) else "sudden"
    committed = committed_since(trace, all_names(trace).index(hit.name), hit.time)
    seen_from = next(
        (seen.time for seen in recorder.seen if hit.name in seen.road_users.names), math.inf
    )
    is_breach = hit.ran_into and (
        hit.cause == "promise"
        or avoids(max(committed + trial.delay, seen_from) + REACTION_TIME - 1e-6)
    )
    return trace, Finding(scenario, verdict, hit.speed, is_breach)


def _is_on_course(observation: Observation, name: str, trace: Trace) -> bool:
    users = observation.road_users
    if name not in users.names:
        return False
    alone = observation.with_road_users(
        users.select(np.array([users.names.index(name)])), observation.age
    )
    return time_to_collision(alone, trace.body, observation.speed, _LOOK_AHEAD)[0] <= _LOOK_AHEAD


def falsify(
    trial: Trial,
    scene: Scenario = DEFAULT_SCENE,
    *,
    kind: str = "adult",
    budget: int = 1000,
    seed: int = 0,
    progress: Progress = no_progress,
) -> list[Finding]:
    """Tries `budget` courses in place of the scene's people, by differential evolution.

    The collisions come back with the layer's clearest faults first.
    """
    if not 1 <= budget <= 100_000 or kind not in TOP_SPEEDS:
        raise InputError(
            f"expected a budget of 1 to 100,000 courses, and a kind of {', '.join(TOP_SPEEDS)}"
        )
    findings: list[Finding] = []

    def score(genes: Floats) -> float:
        trace, finding = judge(with_road_user(scene, genes, kind), trial)
        if not finding:
            return _closeness(trace, 0 if kind in KINDS else trace.car_names.index(f"the {kind}"))
        findings.append(finding)
        # Slow impacts lie next to the avoidable ones, so the search is led towards them.
        lead = finding.impact_speed / 100 * (-1 if finding.verdict == "late" else 1)
        return _RANK[finding.verdict] + lead + _BREACH * finding.is_breach

    minimise(score, GENES, budget, seed, progress)
    return sorted(
        findings, key=lambda found: (not found.is_breach, _RANK[found.verdict], -found.impact_speed)
    )


def _closeness(trace: Trace, index: int) -> float:
    """About the least gap between this road user and the moving car."""
    states, is_moving = true_states(trace, index), trace["speed"] > 0
    offsets = (states[:, :2] @ (1, 1j) - trace["x"] - 1j * trace["y"])[is_moving]
    poses = zip(offsets.tolist(), trace["heading"][is_moving].tolist(), strict=True)
    size = trace.body.length, trace.body.width
    return min((distance_to_box(*pose, *size) for pose in poses), default=100.0)
