"""Says why a shielded car ran into someone: which assumption failed, or that the promise did."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from carla_bridge.simulator import TICK
from scenarios.episodes.collisions import true_states
from scenarios.formats.trace import Trace, all_names
from shields.arrays import Floats, Vectors
from shields.guard.check import Ego, is_threat, top_speed_of
from shields.guard.guard import Guard
from shields.guard.scene import FOOTPRINTS, describe
from shields.layer import FULL_BRAKE, Observation
from shields.road.footprints import USER
from shields.road_users import HEADING, KINDS, UNCERTAINTY, VX, VY, X, Y
from shields.validity import invalid_input

_SLACK = 1.1  # for rates that are measured from positions
_WINDOW = 4  # ticks over which they are
_SAME_SPEED, _SAME_COURSE = 0.3, 0.1  # m/s and rad


class _Moment(NamedTuple):
    """How the guard saw the victim at one tick, under the pedal that was applied."""

    is_seen: bool = False
    is_threat: bool = False
    clearance: float = math.inf
    ego: Ego | None = None


def cause_of_collision(
    trace: Trace,
    shown: Sequence[Observation],
    make_guard: Callable[[], Guard],
    index: int,
    end: int,
) -> str:
    """Replays what the layer was `shown` past a fresh guard, and tests its assumptions."""
    guard, name = make_guard(), all_names(trace)[index]
    pedals = trace["applied_pedal"]
    moments = [_replay(guard, shown[tick], float(pedals[tick]), name) for tick in range(end)]
    start = max((tick + 1 for tick, each in enumerate(moments) if not each.is_threat), default=0)
    threatened = range(start, end)
    if any(moments[tick].clearance < 0 and pedals[tick] > FULL_BRAKE for tick in threatened):
        return "promise"
    clear = [tick for tick in threatened if 0 <= moments[tick].clearance < math.inf]
    passing = [tick for tick in threatened if moments[tick].clearance == math.inf]
    if clear or passing:
        last = max(clear + passing)
        broken = _broken_assumption(trace, shown[last], moments[last], guard, index, last, end)
        return broken or ("promise" if last in clear else "passing")
    if not (start and moments[start - 1].is_seen):
        return "first sight"
    states = true_states(trace, index)[start - 1 : end + 1, :VX]
    return "path" if np.nanmax(np.ptp(states, axis=0), initial=0) < 0.01 else "staying out"


def _replay(guard: Guard, observation: Observation, pedal: float, name: str) -> _Moment:
    if invalid_input(observation, pedal, math.inf):
        return _Moment()
    users = observation.road_users
    scene, ego = guard.look(observation, users), guard.ego(observation, pedal)
    clearances = guard.check(scene, ego).clearances
    guard.record(observation, pedal)
    if name not in users.names:
        return _Moment()
    rows = np.flatnonzero(scene[FOOTPRINTS][:, USER] == users.names.index(name)).tolist()
    threatens = any(
        is_threat(describe(scene, row, ego, guard.assume[0]), guard.assume[0]) for row in rows
    )
    return _Moment(True, threatens, float(clearances[rows].min(initial=math.inf)), ego)


def _broken_assumption(
    trace: Trace,
    observation: Observation,
    moment: _Moment,
    guard: Guard,
    index: int,
    first: int,
    last: int,
) -> str:
    """The assumption that failed between the guard's last clear stop and the collision, if any."""
    assert moment.ego
    ours, assume = (trace["x"] + 1j * trace["y"])[first:last], guard.assumptions
    is_late = (last - 1 - first) * TICK > moment.ego.stopping_time
    if moment.clearance < math.inf and (
        is_late or np.abs(np.diff(ours)).sum() > moment.ego.stopping_distance
    ):
        return "braking"

    then, name = first - round(observation.age / TICK), all_names(trace)[index]
    believed = observation.road_users.states[observation.road_users.names.index(name)]
    states = true_states(trace, index)
    places = states[:, X] + 1j * states[:, Y]
    velocities = np.diff(places, prepend=2 * places[0] - places[1])[then : last + 1] / TICK
    if abs(places[then] - complex(believed[X], believed[Y])) > believed[UNCERTAINTY] + 0.01 or (
        abs(velocities[0] - complex(believed[VX], believed[VY])) > _SAME_SPEED
    ):
        return "sensing"

    window = min(_WINDOW, len(velocities) - 1)
    if states.shape[1] <= HEADING:
        top = max(
            top_speed_of(KINDS.index(trace.kinds[index]), guard.assume[0]),
            abs(velocities[0]),
        )
        rates = np.abs(velocities[window:] - velocities[:-window]) / (window * TICK)
        if (
            rates.max() > _SLACK * assume.pedestrian_acceleration
            or np.abs(velocities).max() > _SLACK * top
        ):
            return "motion"
    else:
        rates = (np.abs(velocities[window:]) - np.abs(velocities[:-window])) / (window * TICK)
        along_route = velocities / _beside_path(observation, places[then : last + 1])[1]
        # One that stood can only have started forwards, along the path.
        turns = np.angle(along_route / (along_route[0] if abs(along_route[0]) > _SAME_SPEED else 1))
        has_turned = np.any(np.abs(turns[np.abs(velocities) > _SAME_SPEED]) > _SAME_COURSE)
        if (
            has_turned
            or rates.min() < -_SLACK * assume.vehicle_braking
            or rates.max() > _SLACK * assume.vehicle_acceleration
        ):
            return "motion"

    return "path" if _beside_path(observation, ours)[0].max() > assume.path_error else ""


def _beside_path(observation: Observation, places: Vectors) -> tuple[Floats, Vectors]:
    """How far each place is from the path that the shield was given, and its direction there."""
    assert observation.path is not None
    points = observation.path @ (1, 1j)
    legs = np.diff(points)
    shares = ((places[:, None] - points[:-1]) / legs).real.clip(0, 1)
    distances = np.abs(places[:, None] - points[:-1] - shares * legs)
    return distances.min(axis=1), (legs / np.abs(legs))[distances.argmin(axis=1)]
