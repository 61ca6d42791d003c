"""Rolls the car out along the path as it steers and brakes, with the lag of its steering."""

import math
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.kernels import borrowing_kernel, kernel
from shields.layer import TICK
from shields.road.lane_frame import (
    Frame,
    row_at,
)

TIME, STATION, OFFSET, ANGLE, PATH_CURVATURE = range(5)
"""The columns of a rollout: the rear axle's place and direction by the path, and its bend."""
_MOST_STEPS = 1000
_STEEPEST, _STRAIGHT = 0.35, 0.002  # rad to the path
_MORE_GRIP = 1.5  # times what it can count on, which a driver's steering may find
CRAWLING_SPEED = 1.0  # m/s
_RESERVE, _DAMPING = 0.7, 2.5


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
    lateral_acceleration: float
    """The sideways acceleration that the fallback plans with."""
    grip: float
    """The most that it can count on."""
    max_curvature: float
    lag: float


@kernel
def aim(
    car: Car, offset: float, angle: float, speed: float, path_curvature: float, target: float
) -> float:
    """The curvature that brings the car parallel to the path: at `target`, or if NaN anywhere."""
    square = max(speed, 1.0) ** 2
    most = min(car.lateral_acceleration / square, car.max_curvature)
    settling = max(speed * (2 * TICK + car.lag / 2), 0.3)
    wanted = 0.0
    if not math.isnan(target):
        error = target - offset - angle * settling
        steepest = min(
            math.sqrt(2 * _RESERVE * most * abs(error)), abs(error) / (_DAMPING * settling)
        )
        wanted = math.copysign(min(steepest, _STEEPEST), error)
    turn = min(max((wanted - angle) / settling, -most), most)
    limit = min(car.grip / square, car.max_curvature)
    return min(max(path_curvature / max(1 - path_curvature * offset, 0.1) + turn, -limit), limit)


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
        path_curvature = frame.curvatures[row_at(station)]
        poses[step] = time, station, offset, angle, path_curvature
        if speed <= 0 and step > 0:
            if abs(angle) < _STRAIGHT:
                break
            time, target = math.inf, math.nan
        pace = max(speed if is_swerve else car.speed, CRAWLING_SPEED)
        stretch = max(1 - path_curvature * offset, 0.1)
        most = _MORE_GRIP * car.grip / pace**2
        coming = (min(max(steered, -most), most) - path_curvature / stretch) * pace * car.lag
        asked = aim(car, offset, angle + coming, pace, path_curvature, target)
        if step == 0:
            asked = first = asked if math.isnan(first) else first
        is_turning = (
            abs(asked - path_curvature) * speed**2 > car.lateral_acceleration / 3
            or abs(angle) > _STRAIGHT
        )
        duration = TICK if is_turning or step == 0 else 2 * TICK
        later = lagged(steered, asked, duration, car.lag)
        curvature = min(max(asked - (later - steered) * car.lag / duration, -most), most)
        braking = min(max(time + duration - car.reaction_time, 0.0), duration)
        shed = min(braking * (car.turning_deceleration if is_turning else car.deceleration), speed)
        covered = speed * duration - shed * braking / 2
        if not is_swerve or time == math.inf:
            covered = max(covered, pace * TICK * (time == math.inf))
            later = lagged(steered, asked, covered / pace, car.lag)
        turn = covered * (curvature - path_curvature * math.cos(angle) / stretch)
        station += covered * math.cos(angle + turn / 2) / stretch
        offset += covered * math.sin(angle + turn / 2)
        time, angle, speed, steered = time + duration, angle + turn, speed - shed, later
    return poses[: step + 1], first


@kernel
def lagged(curvature: float, asked: float, duration: float, lag: float) -> float:
    return asked + (curvature - asked) * math.exp(-duration / lag) if lag > 0 else asked


@borrowing_kernel
def body_edges(car: Car, pose: Floats, rear: float, front: float) -> tuple[float, float]:
    """The right and left edge of the part of the body between these distances from the axle."""
    sine, half_curvature = math.sin(pose[ANGLE]), pose[PATH_CURVATURE] / 2
    at_rear, at_front = (
        rear * (sine - half_curvature * rear),
        front * (sine - half_curvature * front),
    )
    axle = min(max(0.0, rear), front)
    at_axle, half = axle * (sine - half_curvature * axle), car.half_width * math.cos(pose[ANGLE])
    return (
        pose[OFFSET] + min(at_rear, at_front, at_axle) - half,
        pose[OFFSET] + max(at_rear, at_front, at_axle) + half,
    )


@kernel
def over_the_kerbs(car: Car, frame: Frame, poses: Floats, margin: float) -> tuple[float, float]:
    """By how much the car goes over the right kerb and the left; −∞ for one that is not known."""
    right = left = -math.inf
    for pose in poses:
        low, high = body_edges(car, pose, -car.behind, car.ahead)
        for row in range(row_at(pose[STATION] - car.behind), row_at(pose[STATION] + car.ahead) + 2):
            right = max(right, -low - frame.right_kerbs[row])
            left = max(left, high - frame.left_kerbs[row])
    return right + margin, left + margin
