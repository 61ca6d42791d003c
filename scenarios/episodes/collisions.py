"""Finds an episode's collisions, and says for each whether our car ran into the other."""

import cmath
from collections.abc import Callable

import numpy as np

from scenarios.formats.trace import Collision, Trace, all_names
from shields.arrays import Floats, Ints
from shields.layer import MOVING_SPEED, TICK
from shields.road.boxes import distance_to_box
from shields.road.contacts import find_contacts, find_crashes, least_gaps
from shields.road_users import HEADING, UNCERTAINTY, VX, X, Y

CAUSES = {
    "promise": "the shield broke its promise",
    "braking": "the car braked less than its model's bound says",
    "path": "the car left the path that the shield expected",
    "sensing": "what the shield saw was further off than its stated uncertainty",
    "motion": "they sped up, braked or turned more than is assumed",
    "staying out": "they were expected to stay out of the path until it was too late to stop",
    "first sight": "they were already too close for a stop when they were first seen",
    "passing": "it was too late to stop, and the car then slowed instead of passing ahead of them",
    "no promise": "this layer makes no promise",
    "at rest": "they hit the car while it stood",
    "behind": "they hit the car's rear half",
}


def contacts(trace: Trace) -> tuple[Ints, Floats, Ints]:
    """For each person: the tick of the collision, its speed, and the tick of the first touch."""
    speeds = np.ascontiguousarray(trace["speed"])
    return find_contacts(_poses(trace), speeds, trace.people, trace.body.length, trace.body.width)


def crashes(trace: Trace) -> Ints:
    """For each box, the tick of the collision, whether or not our car was moving."""
    return find_crashes(_poses(trace), trace.cars, trace.body.length, trace.body.width)


def least_gap(trace: Trace, ticks: slice, name: str | None = None) -> float:
    """From our box to this road user in these ticks, or to anyone if there is no such name."""
    poses = _poses(trace)[ticks]
    size, names = (trace.body.length, trace.body.width), all_names(trace)
    gaps = np.concatenate(
        [least_gaps(poses, each[ticks].copy(), *size) for each in (trace.people, trace.cars)]
    )
    return float(gaps[names.index(name)] if name in names else gaps.min(initial=np.inf))


def find_collisions(
    trace: Trace, cause_of: Callable[[int, int], str] | None = None
) -> tuple[Collision, ...]:
    """By time. Where we ran into someone, `cause_of` is given their index and the tick."""
    (hits, speeds, _), found = contacts(trace), []
    for index, tick in enumerate([*hits.tolist(), *crashes(trace).tolist()]):
        if tick < 0:
            continue
        is_person = index < len(hits)
        speed = float(speeds[index] if is_person else trace["speed"][tick])
        if not (is_person or speed > 0 or trace["speed"][tick - 1] > MOVING_SPEED):
            cause = "at rest"
        elif _contact_point(trace, index, tick) < 0:
            cause = "behind"
        else:
            cause = cause_of(index, tick) if cause_of else "no promise"
        name, time = all_names(trace)[index], round(float(trace["t"][tick]), 6)
        ran_into = cause not in ("at rest", "behind")
        found.append(
            Collision(
                name, trace.kinds[index], time, round(speed, 3), ran_into, cause, CAUSES[cause]
            )
        )
    return tuple(sorted(found, key=lambda collision: collision.time))


def closing_speed(trace: Trace, collision: Collision) -> float:
    """Our speed less theirs in our direction, as Euro NCAP measures an impact."""
    tick = int(np.searchsorted(trace["t"], collision.time - TICK / 2))
    states = true_states(trace, all_names(trace).index(collision.name))
    move = np.nan_to_num(states[tick, :VX] - states[tick - 1, :VX]) @ (1, 1j)
    return abs(collision.speed - float((move * cmath.rect(1, -trace["heading"][tick])).real) / TICK)


def true_states(trace: Trace, index: int) -> Floats:
    """By tick: x and y for a person, and the row of `Cars.states` for anyone else."""
    people = len(trace.names)
    return trace.people[:, index] if index < people else trace.cars[:, index - people]


def _poses(trace: Trace) -> Floats:
    return np.column_stack([trace["x"], trace["y"], trace["heading"]])


def _contact_point(trace: Trace, index: int, tick: int) -> float:
    """How far ahead of our centre the middle of the contact is."""
    state, facing = true_states(trace, index)[tick].tolist(), cmath.rect(1, trace["heading"][tick])
    offset = complex(trace["x"][tick] - state[X], trace["y"][tick] - state[Y])
    if len(state) <= HEADING:
        return -(offset / facing).real
    ahead, left = np.meshgrid(
        np.linspace(-0.5, 0.5, 31) * trace.body.length, np.linspace(-0.5, 0.5, 9) * trace.body.width
    )
    points = offset + facing * (ahead + 1j * left).ravel()
    gaps = np.array(
        [distance_to_box(point, *state[HEADING:UNCERTAINTY]) for point in points.tolist()]
    )
    return float(ahead.ravel()[gaps <= gaps.min() + 0.01].mean())
