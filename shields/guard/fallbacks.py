"""Tests the guard's fallbacks that steer: straighten and brake, or swerve and brake.

A rollout is clear if the car stays out of all the ground that the others can reach.
docs/steering.md has the argument.
"""

import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.guard.assumptions import Assumptions
from shields.guard.check import braking_travel, top_speed_of, travel
from shields.guard.rollout import ANGLE, CRAWLING_SPEED, OFFSET, STATION, TIME, Car, body_edges
from shields.kernels import borrowing_kernel, kernel
from shields.road.lane_frame import (
    ALONG_ACCELERATION,
    ALONG_SPEED,
    FAR,
    KIND,
    LEFT,
    LEFT_SPEED,
    NEAR,
    RIGHT,
)
from shields.road_users import CYCLIST

LIKELY, LANE_CHANGE, SWERVE = range(3)
"""What the others are taken to do: go on as they do, or the worst that each manoeuvre allows."""
NOBODY = -1

_SPARE = 0.1  # m, so that the guard along the path does not brake for what passes here


@kernel
def intrusions(
    car: Car, poses: Floats, others: Floats, prediction: int, age: float, assume: Assumptions
) -> Floats:
    """For each road user, how far sideways the car gets into their ground; 0 if it stays clear."""
    swept, depths = _sweep(car, poses), np.zeros(len(others))
    for user in range(len(others)):
        depths[user] = _depth(car, swept, others[user], 0.0, prediction, age, assume)
    return depths


@kernel
def first_intruded(
    car: Car,
    poses: Floats,
    others: Floats,
    allowed: Floats,
    prediction: int,
    age: float,
    assume: Assumptions,
) -> int:
    """The first road user into whose ground the car gets deeper than is `allowed`, or NOBODY."""
    swept = _sweep(car, poses)
    for user in range(len(others)):
        if _depth(car, swept, others[user], allowed[user], prediction, age, assume) > allowed[user]:
            return user
    return NOBODY


class _Sweep(NamedTuple):
    poses: Floats
    stop: int
    """The step at which the car stands."""
    lows: Floats
    highs: Floats
    fronts: Floats
    """For each step: the body's right and left edge, and the furthest that it has reached."""
    lowest: float
    highest: float


@kernel
def _sweep(car: Car, poses: Floats) -> _Sweep:
    count, front = len(poses), -math.inf
    lows, highs, fronts = np.empty(count), np.empty(count), np.empty(count)
    for step in range(count):
        lows[step], highs[step] = body_edges(car, poses[step], -car.behind, car.ahead)
        front = max(front, poses[step, STATION], poses[min(step + 1, count - 1), STATION])
        fronts[step] = front + car.ahead + car.half_width
    stop = int(np.sum(poses[:, TIME] < math.inf)) - 1
    return _Sweep(poses, stop, lows, highs, fronts, lows.min(), highs.max())


@borrowing_kernel
def _depth(
    car: Car,
    swept: _Sweep,
    other: Floats,
    depth: float,
    prediction: int,
    age: float,
    assume: Assumptions,
) -> float:
    """The deepest intrusion, or `depth` if that is more."""
    poses, stop = swept.poses, swept.stop
    end = poses[stop]
    way = end[OFFSET] - car.offset
    rightmost, leftmost = _band(car, other, end[TIME] + age, prediction, way, assume)
    if min(swept.highest - rightmost, leftmost - swept.lowest) <= depth:
        return depth
    is_ahead = other[NEAR] + min(other[ALONG_SPEED], 0.0) * age > car.ahead
    if not (is_ahead or _holds_their_lane(car, other, end, prediction, age, assume)):
        return depth
    near = nearest = -math.inf
    far, last = math.inf, len(poses) - 1
    if is_ahead:  # they are left to the pedals once the car could have stopped
        nearest, last = _ends(other, end[TIME] + age, True, prediction, assume)[0], stop
        nearest = min(nearest, other[NEAR] - assume.stopping_margin)
    for step in range(last, -1, -1):
        if swept.fronts[step] < nearest:
            break
        if min(swept.highs[step] - rightmost, leftmost - swept.lows[step]) <= depth:
            continue
        pose, time = poses[step], min(poses[step, TIME], end[TIME]) + age
        if is_ahead:
            near, far = _ends(other, time, step == stop, prediction, assume)
        # Until the next step, the car gets this much further.
        onwards = (poses[min(step + 1, stop), STATION] - pose[STATION]) * (prediction != LIKELY)
        if near > swept.fronts[step] or far < pose[STATION] - car.behind - car.half_width:
            continue
        corner = car.half_width * abs(math.sin(pose[ANGLE]))
        cosine = max(math.cos(pose[ANGLE]), 0.1)
        rear = max((near - pose[STATION] - onwards - corner) / cosine, -car.behind)
        front = min((far - pose[STATION] + corner) / cosine, car.ahead)
        if rear <= front:
            low, high = body_edges(car, pose, rear, front)
            right, left = _band(car, other, time, prediction, way, assume)
            depth = max(depth, min(high - right, left - low))
    return depth


@kernel
def is_in_our_lane(car: Car, end: Floats, other: Floats, assume: Assumptions) -> bool:
    """Whether they are ahead or behind in our lane, now and at the `end` of the rollout."""
    right, left = _band(car, other, math.inf, LANE_CHANGE, 0.0, assume)
    reach = car.half_width - _margin(other, assume)
    is_beside = other[NEAR] <= car.ahead and other[FAR] >= -car.behind
    rightmost, leftmost = min(car.offset, end[OFFSET]), max(car.offset, end[OFFSET])
    return not is_beside and right < rightmost + reach and left > leftmost - reach


@borrowing_kernel
def _holds_their_lane(
    car: Car, other: Floats, end: Floats, prediction: int, age: float, assume: Assumptions
) -> bool:
    """Whether someone beside or behind the car is too close for it to move in before them."""
    speed = max(other[ALONG_SPEED], 0.0)
    gap = -car.behind - other[FAR] - speed * age - assume.stopping_margin
    if prediction == LIKELY or gap < 0 or other[KIND] < CYCLIST or speed == 0:
        return prediction != LIKELY and gap < 0
    if prediction == LANE_CHANGE:
        closing = max(speed - car.speed, 0.0)
        slowing = closing * (assume.follower_reaction + closing / (2 * assume.follower_braking))
        return bool(gap < slowing + speed * assume.follower_gap)
    theirs = (
        travel(speed, assume.vehicle_acceleration, end[TIME], math.inf) + speed * assume.return_time
    )
    return not _overlaps_us(car, other) and gap + end[STATION] < theirs


@borrowing_kernel
def _ends(
    other: Floats, time: float, is_last: bool, prediction: int, assume: Assumptions
) -> tuple[float, float]:
    """The nearest and the furthest that they can be by then."""
    speed = other[ALONG_SPEED]
    if prediction == LIKELY:
        slowing = -other[ALONG_ACCELERATION] * math.copysign(1.0, speed)
        covered = math.copysign(braking_travel(abs(speed), max(slowing, 1e-9), time), speed)
        return other[NEAR] + covered, other[FAR] + covered
    their_acceleration, top = assume.vehicle_acceleration, math.inf
    if other[KIND] < CYCLIST:
        their_acceleration, top = (
            assume.pedestrian_acceleration,
            top_speed_of(int(other[KIND]), assume),
        )
    least = -max(travel(-speed, their_acceleration, time, top), 0.0)
    if other[KIND] >= CYCLIST and speed > -0.1:
        least = braking_travel(max(speed, 0.0), assume.vehicle_braking, time)
    elif other[KIND] >= CYCLIST and is_last:  # the car stands in their lane, so they need room
        slowing = assume.follower_reaction - speed / (2 * assume.follower_braking)
        least += speed * max(slowing, assume.return_time * (prediction == SWERVE))
    most = max(travel(speed, their_acceleration, time, top), 0.0)
    return other[NEAR] + least - assume.stopping_margin, other[FAR] + most


@borrowing_kernel
def _band(
    car: Car, other: Floats, time: float, prediction: int, way: float, assume: Assumptions
) -> tuple[float, float]:
    """The right and left edge of the ground that they can have touched by then."""
    speed, is_person = other[LEFT_SPEED], other[KIND] < CYCLIST
    if prediction == LIKELY:
        drift = speed * time
        return other[RIGHT] + min(drift, 0.0), other[LEFT] + max(drift, 0.0)
    drift, margin = abs(speed) * time if speed else 0.0, _margin(other, assume)
    is_swerved_to = (
        other[LEFT] if way > 0 else other[RIGHT]
    ) * way > car.offset * way - car.half_width * abs(way)
    is_third_party = prediction == SWERVE and is_swerved_to and not _overlaps_us(car, other)
    if prediction == LANE_CHANGE or not is_swerved_to:
        stopping = assume.pedestrian_stopping if is_person else assume.drift_stopping
        drift = min(drift, speed**2 / (2 * stopping))
    elif is_third_party and abs(other[ALONG_SPEED]) > CRAWLING_SPEED:
        margin = max(margin, assume.lane_wander)
    right, left = drift if speed < 0 else 0.0, drift if speed > 0 else 0.0
    if prediction == SWERVE and is_swerved_to and is_person:
        their_acceleration, top = (
            assume.pedestrian_acceleration,
            top_speed_of(int(other[KIND]), assume),
        )
        right = max(travel(-speed, their_acceleration, time, top), 0.0)
        left = max(travel(speed, their_acceleration, time, top), 0.0)
    if is_third_party:  # the car never crosses their way to get round them as well
        right, left = (right, math.inf) if way > 0 else (math.inf, left)
    return other[RIGHT] - right - margin, other[LEFT] + left + margin


@borrowing_kernel
def _overlaps_us(car: Car, other: Floats) -> bool:
    return bool(
        other[RIGHT] < car.offset + car.half_width and other[LEFT] > car.offset - car.half_width
    )


@borrowing_kernel
def _margin(other: Floats, assume: Assumptions) -> float:
    return _SPARE + max(assume.path_error, assume.edging_margin * (other[KIND] < CYCLIST))
