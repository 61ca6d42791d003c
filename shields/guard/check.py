"""The guard: a pedal passes if, after one tick of it, full braking still stops short of everyone.

Everything is measured along and across our path. docs/shield.md has the proof.
"""

import math
from typing import NamedTuple

from shields.guard.assumptions import Assumptions
from shields.kernels import kernel

_BRAKING, _EDGING = 0.5, 0.2  # m/s² and m/s


class Ego(NamedTuple):
    """Our car, under the pedal that is being checked."""

    half_length: float
    half_width: float
    speed: float
    acceleration: float
    """The least that it has while it keeps this pedal."""
    peak_speed: float
    deceleration: float
    reaction_time: float
    stopping_time: float
    stopping_distance: float
    """These five bound the stop that follows one tick of this pedal."""
    shortest_stop: float
    """No braking can stop it in less than this distance."""


class Other(NamedTuple):
    """One road user as they were seen `age` seconds ago, enlarged by their uncertainty."""

    near: float
    far: float
    """Their two ends along the path, from our centre."""
    gap: float
    """From their edge to the side of our path; negative inside it."""
    distance_to_clear: float
    """How far they must move sideways, the way that they do, to be clear of the path."""
    along_speed: float
    approach: float
    """Their speed towards the path's centre line."""
    approach_acceleration: float
    top_speed: float
    """For a person; 0 for a vehicle, a cyclist or an obstacle."""
    is_person: bool
    has_priority: bool
    age: float
    conflict_point: float
    """Where our path first touches the ground on the course of a crossing vehicle, or −∞."""
    lasting_approach: float
    """The part of `approach` that is not only the effect of a bend in their lane or ours."""
    along_acceleration: float = 0.0


@kernel
def is_threat(other: Other, assume: Assumptions) -> bool:
    """Whether they have committed, and are not wholly behind our centre and so out of reach."""
    return other.far + max(other.along_speed, 0.0) * other.age >= 0 and has_committed(other, assume)


@kernel
def has_committed(other: Other, assume: Assumptions) -> bool:
    """Whether they are in our path, or can no longer be expected to stop short of it."""
    approach, gap = max(other.lasting_approach, 0.0), gap_now(other)
    notice = assume.priority_time * other.has_priority
    if not other.is_person:
        stopping = max(assume.drift_stopping, assume.cross_traffic_stopping * _sine(other))
        if 2 * other.approach > abs(other.along_speed) and other.approach_acceleration > -_BRAKING:
            notice = max(notice, assume.crossing_time)
    else:
        stopping = assume.pedestrian_stopping
        if other.approach_acceleration > assume.dart_acceleration:
            soon = approach + assume.dart_time * other.approach_acceleration
            soon = max(approach, min(soon, other.top_speed))
            approach, gap = soon, gap - assume.dart_time * (approach + soon) / 2
    reach = max(approach**2 / (2 * stopping), approach * notice)
    edges_in = other.is_person and approach > _EDGING and gap <= assume.edging_margin
    return edges_in or gap <= assume.path_error + reach


@kernel
def clearance(ego: Ego, other: Other, assume: Assumptions) -> float:
    """The least distance that is left ahead of our bumper during the stop, less the margin."""
    ours, time = ego.stopping_distance, ego.stopping_time + other.age
    ahead = other.near - ego.half_length - assume.stopping_margin
    if other.is_person:
        towards = travel(-other.along_speed, assume.pedestrian_acceleration, time, other.top_speed)
        return ahead - max(towards, 0.0) - ours

    # A vehicle that is too fast to stop within our path matters only until it has left it.
    leaves = time_to_cover(
        other.distance_to_clear + assume.path_error,
        abs(other.approach),
        -assume.vehicle_braking * _sine(other),
    )
    ours, time = min(ours, ego.peak_speed * leaves), min(time, leaves + other.age)
    before_their_way = other.conflict_point - ego.half_length - assume.stopping_margin
    if other.along_speed < 0:
        their_acceleration = assume.vehicle_acceleration * math.sqrt(1 - _sine(other) ** 2)
        towards = travel(-other.along_speed, their_acceleration, time, math.inf)
        return max(ahead - towards, before_their_way) - ours
    # It brakes harder than we can, so we are closest either as it enters our path or at the end.
    enters = time_to_enter(other, assume)
    at_entry = braking_travel(other.along_speed, assume.vehicle_braking, enters) - min(
        ours, ego.peak_speed * enters
    )
    at_end = braking_travel(other.along_speed, assume.vehicle_braking, leaves) - ours
    return max(ahead + min(at_entry, at_end), before_their_way - ours)


@kernel
def passes_first(ego: Ego, other: Other, assume: Assumptions) -> bool:
    """Whether it is too late to stop short of them, but the car gets by before they arrive.

    Braking would then only leave it standing in their way.
    """
    theirs = max(other.along_speed, 0.0) ** 2 / (2 * assume.vehicle_braking)
    if ego.shortest_stop <= max(other.near + theirs, other.conflict_point) - ego.half_length:
        return False
    far = other.far + max(other.along_speed, 0.0) * other.age
    closing = ego.speed - max(other.along_speed, 0.0)
    their_acceleration = (
        assume.pedestrian_acceleration
        if other.is_person
        else assume.vehicle_acceleration * math.sqrt(1 - _sine(other) ** 2)
    )
    passes = time_to_cover(far + ego.half_length, closing, ego.acceleration - their_acceleration)
    return passes < time_to_enter(other, assume)


@kernel
def top_speed_of(kind: int, assume: Assumptions) -> float:
    """The fastest that this kind of pedestrian is assumed to run."""
    return (assume.adult_speed, assume.elder_speed, assume.child_speed)[kind]


@kernel
def gap_now(other: Other) -> float:
    """The gap to our path, allowing for an approach since the observation but not for a retreat."""
    return other.gap - max(other.approach, 0.0) * other.age


@kernel
def time_to_enter(other: Other, assume: Assumptions) -> float:
    """The soonest that they can be in our path."""
    their_acceleration = (
        assume.pedestrian_acceleration
        if other.is_person
        else max(assume.drift_stopping, assume.vehicle_acceleration * _sine(other))
    )
    return max(
        time_to_cover(other.gap - assume.path_error, max(other.approach, 0.0), their_acceleration)
        - other.age,
        0.0,
    )


@kernel
def _sine(other: Other) -> float:
    """Of the angle between their course and our path."""
    return min(abs(other.approach) / max(math.hypot(other.approach, other.along_speed), 1e-9), 1.0)


@kernel
def time_to_cover(distance: float, speed: float, acceleration: float) -> float:
    """The time that a uniformly accelerated motion needs; infinite if it never gets there."""
    square = speed**2 + 2 * acceleration * distance
    if distance <= 0 or square < 0 or speed + math.sqrt(square) <= 0:
        return 0.0 if distance <= 0 else math.inf
    return 2 * distance / (speed + math.sqrt(square))


@kernel
def travel(speed: float, acceleration: float, time: float, top_speed: float) -> float:
    """How far someone gets who speeds up until they reach their top speed."""
    accelerating_time = (
        min(max(top_speed - speed, 0.0) / acceleration, time) if acceleration > 0 else 0.0
    )
    return speed * time + acceleration * accelerating_time * (time - accelerating_time / 2)


@kernel
def braking_travel(speed: float, braking: float, time: float) -> float:
    time = min(time, speed / braking)
    return time * (speed - braking * time / 2)
