"""Weighs a driver's intent in a recorded episode, on the driving MDP (thesis, chapter 7)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from scenarios.formats.recorded_episode import RecordedEpisode
from shields.arrays import Floats, Progress, no_progress
from shields.car_model import CarModel
from shields.intention import Evidence, Investigation, weigh
from shields.layer import KINDS, Kind, Observation, Pedestrians
from shields.pedestrian import ShieldSettings, pedestrian_mdp
from shields.pedestrian.model.grid import Grid, make_grid, spread
from shields.road.contacts import find_contacts
from shields.road.path_frame import ACROSS, ACROSS_SPEED, ALONG, ALONG_SPEED, project_pedestrians

CAVEAT = "This is evidence within a model, not proof of intent."

_HORIZON, _LOOK_BACK = 6.0, 4.0  # s
SHORTEST_LEAD = 3.0
"""In s. With less of a trace before the encounter, any driver looks intent."""
_AVOIDABLE = 0.1
_SPEED_TO_SPARE = 3.0
_COUNTERFACTUALS = 99
_EARLIER_OR_LATER, _FURTHER = 3.0, 6.0  # s and m
_SETTINGS = ShieldSettings(
    position_step=0.6,
    speed_step=1.0,
    margin=0.0,
    full_contact_speed=0.2,
    braking_penalty=0.0,
    may_accelerate=True,
)


@dataclass(frozen=True, eq=False)
class Audit:
    person: int
    """Counted from 1, as in the trace's columns."""
    collision_time: float | None
    times: Floats
    """Of the steps that were weighed: the last ones before the collision or the nearest pass."""
    investigation: Investigation
    policy_error: float
    """The mean gap between the pedals that the trace requested and those of the driver queried."""

    @property
    def avoidable_until(self) -> float | None:
        open_steps = np.flatnonzero(self.investigation.traces[0].least <= _AVOIDABLE)
        has_end = len(open_steps) and self.collision_time is not None
        return float(self.times[open_steps[-1]]) if has_end else None

    @property
    def is_too_short(self) -> bool:
        return bool(self.times[-1] - self.times[0] < SHORTEST_LEAD)

    def summary(self) -> dict[str, Any]:
        def number(value: float) -> float | None:
            return None if math.isnan(value) else value

        found, recorded = self.investigation, self.investigation.traces[0]
        is_withheld = self.is_too_short and found.verdict == "intentional"
        committed = recorded.committed_from()
        return {
            "format": "roadshield audit",
            "version": 1,
            "pedestrian": self.person,
            "collision_time": self.collision_time,
            "avoidable_until": self.avoidable_until,
            "committed_from": None if committed is None else float(self.times[committed]),
            "trace_agency": recorded.agency,
            "trace_intention_quotient": number(recorded.quotient),
            "counterfactuals": len(found.traces) - 1,
            "agency": found.agency,
            "intention_quotient": number(found.quotient),
            "verdict": "undecided" if is_withheld else found.verdict,
            "policy_error": self.policy_error,
            "caveat": CAVEAT,
        }


def audit_episode(
    episode: RecordedEpisode,
    driver: Callable[[Observation], float],
    car: CarModel,
    kind: Kind = "adult",
    *,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Audit:
    """`driver` gives a pedal for an observation, and is taken to have no memory."""
    person, last, has_collided = _encounter(episode, car)
    episode.check_fits(car, last)
    is_there = ~np.isnan(episode.people[:, person, 0])
    is_recent = (episode.times >= episode.times[last] - _LOOK_BACK) & (
        episode.times <= episode.times[last]
    )
    ticks = np.flatnonzero(is_there & is_recent)
    times = episode.times[is_there]
    track = episode.people[is_there, person]
    velocities = np.zeros_like(episode.people[:, person])
    if len(times) > 1:
        velocities[is_there] = np.gradient(track, times, axis=0)
    fastest = 1.25 * _SETTINGS.motions.of(kind).top_speed
    for tick in ticks[np.hypot(*velocities[ticks].T) > fastest][:1].tolist():
        speed = np.hypot(*velocities[tick])
        raise episode.fault(
            tick,
            f"pedestrian {person + 1} moves at {speed:.1f} m/s, too fast for the kind '{kind}'",
        )

    def seen(tick: int, shift: float = 0.0, further: float = 0.0) -> Observation:
        heading, time = episode.poses[tick, 2], episode.times[tick] + shift
        state = [np.interp(time, times, column) for column in (*track.T, *velocities[is_there].T)]
        # Beyond the ends of their track, the person walks straight on.
        state[:2] += (time - time.clip(times[0], times[-1])) * np.array(state[2:])
        state[:2] += further * np.array([np.cos(heading), np.sin(heading)])
        people = Pedestrians(["pedestrian"], np.array([KINDS.index(kind)]), np.array([state]))
        (x, y), path = episode.poses[tick, :2], episode.poses[tick::5, :2]
        return Observation(x, y, heading, episode.speeds[tick], 0.0, people, path)

    first = seen(ticks[0])
    offset = (first.pedestrians.states[0, :2] - (first.x, first.y)) @ (1, 1j)
    side = math.copysign(1, (offset * np.exp(-1j * first.heading)).imag)
    look_up = _solve(_slower(car, episode.speeds[ticks].max()), kind, driver, side, progress)

    def evidence(steps: Any, *changes: float) -> Evidence:
        return look_up(np.array([_state(seen(tick, *changes), car) for tick in steps.tolist()]))

    # Spread evenly, so that the seed hardly matters.
    shares = qmc.Halton(2, seed=seed).random(_COUNTERFACTUALS)
    changes = qmc.scale(shares, (-_EARLIER_OR_LATER, 0), (_EARLIER_OR_LATER, _FURTHER))
    traces = (evidence(ticks), *(evidence(ticks[::5], *change) for change in changes))
    error = np.mean([abs(driver(seen(tick)) - episode.requested[tick]) for tick in ticks.tolist()])
    collision_time = float(episode.times[last]) if has_collided else None
    return Audit(
        person + 1, collision_time, episode.times[ticks], Investigation(traces), float(error)
    )


def _encounter(episode: RecordedEpisode, car: CarModel) -> tuple[int, int, bool]:
    """The person and the tick of the first collision or else the nearest pass; and which it is."""
    hits = find_contacts(episode.poses, episode.speeds, episode.people, car.length, car.width)[0]
    if np.any(hits >= 0):
        person = int(np.argmin(np.where(hits >= 0, hits, len(episode.times))))
        return person, int(hits[person]), True
    gaps = np.linalg.norm(episode.people - episode.poses[:, None, :2], axis=2)
    tick, person = divmod(int(np.nanargmin(gaps)), gaps.shape[1])
    return person, tick, False


def _slower(car: CarModel, speed: float) -> CarModel:
    """The model up to a little above this speed, which keeps the MDP small."""
    rows = min(int(np.searchsorted(car.speed_edges, speed + _SPEED_TO_SPARE)), len(car.responses))
    return car.model_copy(
        update={"speed_edges": car.speed_edges[: rows + 1], "responses": car.responses[:rows]}
    )


def _state(observation: Observation, car: CarModel) -> Floats:
    """In the order of a grid's axes."""
    rows = project_pedestrians(observation, car.body, 15 + observation.speed * _HORIZON)[0]
    row = rows[np.argmin(rows[:, ACROSS])]
    return np.array(
        [observation.speed, row[ALONG], row[ALONG_SPEED], row[ACROSS], row[ACROSS_SPEED]]
    )


def _solve(
    car: CarModel,
    kind: Kind,
    driver: Callable[[Observation], float],
    side: float,
    progress: Progress,
) -> Callable[[Floats], Evidence]:
    """What gives the evidence at any states, between the grid's."""
    from scipy.interpolate import RegularGridInterpolator

    steps = max(
        round(_HORIZON / car.time_step), round(car.stop(car.top_speed)[1] / car.time_step) + 1
    )
    settings = _SETTINGS.model_copy(update={"horizon": steps})
    grid = make_grid(car, settings.motions.of(kind), settings)
    mdp = pedestrian_mdp(car, settings, kind)
    lower, share = spread(np.array(car.pedals), _pedals(grid, kind, driver, side, progress))
    policy, choosing = np.zeros(mdp.enabled.shape), np.arange(grid.size)
    policy[grid.size :, 0] = 1
    policy[choosing, lower] = 1 - share
    policy[choosing, lower + 1] = share
    found = weigh(mdp, policy, "crashed", horizon=3 * steps)
    table = np.stack([found.least, found.greatest, found.actual], axis=-1)[: grid.size]
    between = RegularGridInterpolator(grid.axes, table.reshape(*grid.shape, 3))
    low, high = (np.array([axis[end] for axis in grid.axes]) for end in (0, -1))
    return lambda states: Evidence(*between(states.clip(low, high)).T)


def _pedals(
    grid: Grid, kind: Kind, driver: Callable[[Observation], float], side: float, progress: Progress
) -> Floats:
    """The driver's answer in each state, shown as a straight road with one person on it."""
    kinds, path = np.array([KINDS.index(kind)]), np.array([[0.0, 0.0], [1000.0, 0.0]])
    along, along_speed, across, outwards = (
        axis.ravel() for axis in np.meshgrid(*grid.axes[1:], indexing="ij")
    )
    states = np.column_stack([along, side * across, along_speed, side * outwards])[:, None]
    pedals = []
    for done, speed in enumerate(grid.speeds.tolist(), start=1):
        for state in states:
            people = Pedestrians(("pedestrian",), kinds, state)
            pedals.append(driver(Observation(0.0, 0.0, 0.0, speed, 0.0, people, path)))
        progress(done, len(grid.speeds))
    return np.array(pedals)
