"""The guard's fallbacks that steer: straighten and brake, or swerve and brake.

Each is rolled out along the path. It is clear if the car stays between the kerbs, and out of all
the ground that the others can reach. docs/steering.md has the argument.
"""

import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.guard.assumptions import Assumptions
from shields.guard.check import braking_travel, travel
from shields.kernels import borrowing_kernel, kernel
from shields.layer import TICK
from shields.road.lane_frame import (
    ALONG_ACCELERATION,
    ALONG_SPEED,
    FAR,
    KIND,
    LEFT,
    LEFT_SPEED,
    NEAR,
    RIGHT,
    Frame,
    row_at,
)
from shields.road_users import CYCLIST

TIME, STATION, OFFSET, ANGLE, BEND = range(5)
"""The columns of a rollout: the rear axle's place and direction by the path, and its bend."""
LIKELY, LANE_CHANGE, SWERVE = range(3)
"""What the others are taken to do: go on as they do, or the worst that each manoeuvre allows."""
NOBODY = -1

_MOST_STEPS = 1000
_STEEPEST, _STRAIGHT = 0.35, 0.002  # rad to the path
_MORE_GRIP = 1.5  # times what it can count on, which a driver's steering may find
_CRAWLING = 1.0  # m/s
_RESERVE, _DAMPING = 0.7, 2.5
_SPARE = 0.1  # m, so that the guard along the path does not brake for what passes here


class Car(NamedTuple):
    """Our car, and how it can steer and stop."""

    ahead: float
    behind: float
    """Its two ends, from the rear axle."""
    half_width: float
    offset: float
    angle: float
    curvature: float
    """Those three say how its rear axle moves now."""
    speed: float
    reaction_time: float
    deceleration: float
    turning_deceleration: float
    sideways: float
    """The sideways acceleration that the fallback plans with."""
    grip: float
    """The most that it can count on."""
    tightest: float
    lag: float


@kernel
def aim(car: Car, offset: float, angle: float, speed: float, bend: float, target: float) -> float:
    """The curvature that brings the car parallel to the path: at `target`, or if NaN anywhere."""
    square = max(speed, 1.0) ** 2
    most, settling = (
        min(car.sideways / square, car.tightest),
        max(speed * (2 * TICK + car.lag / 2), 0.3),
    )
    wanted = 0.0
    if not math.isnan(target):
        error = target - offset - angle * settling
        steepest = min(
            math.sqrt(2 * _RESERVE * most * abs(error)), abs(error) / (_DAMPING * settling)
        )
        wanted = math.copysign(min(steepest, _STEEPEST), error)
    turn = min(max((wanted - angle) / settling, -most), most)
    limit = min(car.grip / square, car.tightest)
    return min(max(bend / max(1 - bend * offset, 0.1) + turn, -limit), limit)


@kernel
def roll_out(car: Car, frame: Frame, first: float, target: float) -> tuple[Floats, float]:
    """The car steers with the curvature `first` for a tick, or if NaN as `aim` says, and then aims
    for `target` and brakes. Also gives the curvature of that tick.

    Where it only straightens, it may not brake at all, so its line is that for its present speed.
    If it stands before it is straight, the line goes on, with a time of infinity.
    """
    poses, time, station, speed = np.empty((_MOST_STEPS, 5)), 0.0, 0.0, car.speed
    offset, angle, steered, is_swerve = car.offset, car.angle, car.curvature, not math.isnan(target)
    for step in range(_MOST_STEPS):
        bend = frame.bends[row_at(station)]
        poses[step] = time, station, offset, angle, bend
        if speed <= 0 and step > 0:
            if abs(angle) < _STRAIGHT:
                break
            time, target = math.inf, math.nan
        pace, stretch = (
            max(speed if is_swerve else car.speed, _CRAWLING),
            max(1 - bend * offset, 0.1),
        )
        most = _MORE_GRIP * car.grip / pace**2
        coming = (min(max(steered, -most), most) - bend / stretch) * pace * car.lag
        asked = aim(car, offset, angle + coming, pace, bend, target)
        if step == 0:
            asked = first = asked if math.isnan(first) else first
        is_turning = abs(asked - bend) * speed**2 > car.sideways / 3 or abs(angle) > _STRAIGHT
        duration = TICK if is_turning or step == 0 else 2 * TICK
        later = lagged(steered, asked, duration, car.lag)
        curvature = min(max(asked - (later - steered) * car.lag / duration, -most), most)
        braking = min(max(time + duration - car.reaction_time, 0.0), duration)
        shed = min(braking * (car.turning_deceleration if is_turning else car.deceleration), speed)
        covered = speed * duration - shed * braking / 2
        if not is_swerve or time == math.inf:
            covered = max(covered, pace * TICK * (time == math.inf))
            later = lagged(steered, asked, covered / pace, car.lag)
        turn = covered * (curvature - bend * math.cos(angle) / stretch)
        station += covered * math.cos(angle + turn / 2) / stretch
        offset += covered * math.sin(angle + turn / 2)
        time, angle, speed, steered = time + duration, angle + turn, speed - shed, later
    return poses[: step + 1], first


@kernel
def lagged(curvature: float, asked: float, duration: float, lag: float) -> float:
    return asked + (curvature - asked) * math.exp(-duration / lag) if lag > 0 else asked


@borrowing_kernel
def _sides(car: Car, pose: Floats, rear: float, front: float) -> tuple[float, float]:
    """The right and left edge of the part of the body between these distances from the axle."""
    sine, half_bend = math.sin(pose[ANGLE]), pose[BEND] / 2
    at_rear, at_front = rear * (sine - half_bend * rear), front * (sine - half_bend * front)
    axle = min(max(0.0, rear), front)
    at_axle, half = axle * (sine - half_bend * axle), car.half_width * math.cos(pose[ANGLE])
    return (
        pose[OFFSET] + min(at_rear, at_front, at_axle) - half,
        pose[OFFSET] + max(at_rear, at_front, at_axle) + half,
    )


@kernel
def over_the_kerbs(car: Car, frame: Frame, poses: Floats, margin: float) -> tuple[float, float]:
    """By how much the car goes over the right kerb and the left; −∞ for one that is not known."""
    right = left = -math.inf
    for pose in poses:
        low, high = _sides(car, pose, -car.behind, car.ahead)
        for row in range(row_at(pose[STATION] - car.behind), row_at(pose[STATION] + car.ahead) + 2):
            right, left = (
                max(right, -low - frame.right_kerbs[row]),
                max(left, high - frame.left_kerbs[row]),
            )
    return right + margin, left + margin


@kernel
def intrusions(
    car: Car, poses: Floats, others: Floats, outlook: int, age: float, assume: Assumptions
) -> Floats:
    """For each road user, how far sideways the car gets into their ground; 0 if it stays clear."""
    swept, depths = _sweep(car, poses), np.zeros(len(others))
    for user in range(len(others)):
        depths[user] = _depth(car, swept, others[user], 0.0, outlook, age, assume)
    return depths


@kernel
def first_intruded(
    car: Car,
    poses: Floats,
    others: Floats,
    allowed: Floats,
    outlook: int,
    age: float,
    assume: Assumptions,
) -> int:
    """The first road user into whose ground the car gets deeper than is `allowed`, or NOBODY."""
    swept = _sweep(car, poses)
    for user in range(len(others)):
        if _depth(car, swept, others[user], allowed[user], outlook, age, assume) > allowed[user]:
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
        lows[step], highs[step] = _sides(car, poses[step], -car.behind, car.ahead)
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
    outlook: int,
    age: float,
    assume: Assumptions,
) -> float:
    """The deepest intrusion, or `depth` if that is more."""
    poses, stop = swept.poses, swept.stop
    end = poses[stop]
    way = end[OFFSET] - car.offset
    rightmost, leftmost = _band(car, other, end[TIME] + age, outlook, way, assume)
    if min(swept.highest - rightmost, leftmost - swept.lowest) <= depth:
        return depth
    is_ahead = other[NEAR] + min(other[ALONG_SPEED], 0.0) * age > car.ahead
    if not (is_ahead or _holds_their_lane(car, other, end, outlook, age, assume)):
        return depth
    near = nearest = -math.inf
    far, last = math.inf, len(poses) - 1
    if is_ahead:  # they are left to the pedals once the car could have stopped
        nearest, last = _ends(other, end[TIME] + age, True, outlook, assume)[0], stop
        nearest = min(nearest, other[NEAR] - assume.stopping_margin)
    for step in range(last, -1, -1):
        if swept.fronts[step] < nearest:
            break
        if min(swept.highs[step] - rightmost, leftmost - swept.lows[step]) <= depth:
            continue
        pose, time = poses[step], min(poses[step, TIME], end[TIME]) + age
        if is_ahead:
            near, far = _ends(other, time, step == stop, outlook, assume)
        # Until the next step, the car gets this much further.
        onwards = (poses[min(step + 1, stop), STATION] - pose[STATION]) * (outlook != LIKELY)
        if near > swept.fronts[step] or far < pose[STATION] - car.behind - car.half_width:
            continue
        corner = car.half_width * abs(math.sin(pose[ANGLE]))
        cosine = max(math.cos(pose[ANGLE]), 0.1)
        rear = max((near - pose[STATION] - onwards - corner) / cosine, -car.behind)
        front = min((far - pose[STATION] + corner) / cosine, car.ahead)
        if rear <= front:
            low, high = _sides(car, pose, rear, front)
            right, left = _band(car, other, time, outlook, way, assume)
            depth = max(depth, min(high - right, left - low))
    return depth


@kernel
def is_in_our_lane(car: Car, end: Floats, other: Floats, assume: Assumptions) -> bool:
    """Ahead or behind, now and at the `end` of the fallback, so the pedals must deal with them."""
    right, left = _band(car, other, math.inf, LANE_CHANGE, 0.0, assume)
    reach = car.half_width - _margin(other, assume)
    is_beside = other[NEAR] <= car.ahead and other[FAR] >= -car.behind
    rightmost, leftmost = min(car.offset, end[OFFSET]), max(car.offset, end[OFFSET])
    return not is_beside and right < rightmost + reach and left > leftmost - reach


@borrowing_kernel
def _holds_their_lane(
    car: Car, other: Floats, end: Floats, outlook: int, age: float, assume: Assumptions
) -> bool:
    """Whether someone beside or behind the car is too close for it to move in before them."""
    speed = max(other[ALONG_SPEED], 0.0)
    gap = -car.behind - other[FAR] - speed * age - assume.stopping_margin
    if outlook == LIKELY or gap < 0 or other[KIND] < CYCLIST or speed == 0:
        return outlook != LIKELY and gap < 0
    if outlook == LANE_CHANGE:
        closing = max(speed - car.speed, 0.0)
        slowing = closing * (assume.follower_reaction + closing / (2 * assume.follower_braking))
        return bool(gap < slowing + speed * assume.follower_gap)
    theirs = (
        travel(speed, assume.vehicle_acceleration, end[TIME], math.inf) + speed * assume.return_time
    )
    return not _overlaps_us(car, other) and gap + end[STATION] < theirs


@borrowing_kernel
def _ends(
    other: Floats, time: float, is_last: bool, outlook: int, assume: Assumptions
) -> tuple[float, float]:
    """The nearest and the furthest that they can be by then."""
    speed = other[ALONG_SPEED]
    if outlook == LIKELY:
        slowing = -other[ALONG_ACCELERATION] * math.copysign(1.0, speed)
        covered = math.copysign(braking_travel(abs(speed), max(slowing, 1e-9), time), speed)
        return other[NEAR] + covered, other[FAR] + covered
    push, top = assume.vehicle_acceleration, math.inf
    if other[KIND] < CYCLIST:
        push, top = assume.pedestrian_acceleration, _top_speed(other, assume)
    least = -max(travel(-speed, push, time, top), 0.0)
    if other[KIND] >= CYCLIST and speed > -0.1:
        least = braking_travel(max(speed, 0.0), assume.vehicle_braking, time)
    elif other[KIND] >= CYCLIST and is_last:  # the car stands in their lane, so they need room
        slowing = assume.follower_reaction - speed / (2 * assume.follower_braking)
        least += speed * max(slowing, assume.return_time * (outlook == SWERVE))
    most = max(travel(speed, push, time, top), 0.0)
    return other[NEAR] + least - assume.stopping_margin, other[FAR] + most


@borrowing_kernel
def _band(
    car: Car, other: Floats, time: float, outlook: int, way: float, assume: Assumptions
) -> tuple[float, float]:
    """The right and left edge of the ground that they can have touched by then."""
    speed, is_person = other[LEFT_SPEED], other[KIND] < CYCLIST
    if outlook == LIKELY:
        drift = speed * time
        return other[RIGHT] + min(drift, 0.0), other[LEFT] + max(drift, 0.0)
    drift, margin = abs(speed) * time if speed else 0.0, _margin(other, assume)
    is_swerved_to = (
        other[LEFT] if way > 0 else other[RIGHT]
    ) * way > car.offset * way - car.half_width * abs(way)
    is_third_party = outlook == SWERVE and is_swerved_to and not _overlaps_us(car, other)
    if outlook == LANE_CHANGE or not is_swerved_to:
        stopping = assume.pedestrian_stopping if is_person else assume.drift_stopping
        drift = min(drift, speed**2 / (2 * stopping))
    elif is_third_party and abs(other[ALONG_SPEED]) > _CRAWLING:
        margin = max(margin, assume.lane_wander)
    right, left = drift if speed < 0 else 0.0, drift if speed > 0 else 0.0
    if outlook == SWERVE and is_swerved_to and is_person:
        push, top = assume.pedestrian_acceleration, _top_speed(other, assume)
        right, left = (
            max(travel(-speed, push, time, top), 0.0),
            max(travel(speed, push, time, top), 0.0),
        )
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


@borrowing_kernel
def _top_speed(person: Floats, assume: Assumptions) -> float:
    return float((assume.adult_speed, assume.elder_speed, assume.child_speed)[int(person[KIND])])
