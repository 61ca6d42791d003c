"""Chooses among the fallbacks: which steering may pass, and where to swerve."""

import math

import numpy as np

from shields.arrays import Floats
from shields.guard.assumptions import Assumptions
from shields.guard.fallbacks import (
    LANE_CHANGE,
    LIKELY,
    NOBODY,
    SWERVE,
    first_intruded,
    intrusions,
    is_in_our_lane,
)
from shields.guard.rollout import STATION, Car, over_the_kerbs, roll_out
from shields.kernels import kernel
from shields.road.lane_frame import HERE, KIND, STATIONS, Frame, row_at
from shields.road.line_of_sight import is_hidden
from shields.road_users import CAR

KERB = -2
_HALVINGS, _EASING = 10, 0.05
_STEP, _WIDEST = 0.125, 6.0  # m between the swerves that are tried, and up to the last


@kernel
def nearest_steering(
    car: Car,
    firm: Car,
    frame: Frame,
    others: Floats,
    wanted: float,
    age: float,
    assume: Assumptions,
) -> tuple[float, int]:
    """The curvature nearest to `wanted` after which the car can still straighten and stop, and
    what it is kept from. Where straightening at once is not clear either, it may get no worse.

    `firm` is the same car when it uses all its grip. That reserve makes up for what the fallback
    did not foresee, such as a driver who speeds up while the car straightens.
    """
    anything = np.zeros(len(others)), 0.0, 0.0
    if _in_the_way(car, frame, others, wanted, anything, age, assume) == NOBODY:
        return wanted, NOBODY
    poses = roll_out(firm, frame, math.nan, math.nan)[0]
    depths = intrusions(car, poses, others, LANE_CHANGE, age, assume)
    for user in np.flatnonzero(depths):
        if is_in_our_lane(car, poses[-1], others[user], assume):
            depths[user] = math.inf
    right, left = over_the_kerbs(car, frame, poses, assume.path_error)
    # Small errors would add up along a kerb, so a car that is too near one is eased away from it.
    right, left = max(right, 0.0), max(left, 0.0)
    allowed = (
        depths,
        right - _EASING * max(right - left, 0.0),
        left - _EASING * max(left - right, 0.0),
    )
    away = car.offset + min(max(right - left, -assume.path_error), assume.path_error)
    safe = roll_out(firm, frame, math.nan, away if right != left else math.nan)[1]
    cause = _in_the_way(car, frame, others, wanted, allowed, age, assume)
    if cause == NOBODY:
        return wanted, NOBODY
    for _ in range(_HALVINGS):
        middle = (safe + wanted) / 2
        found = _in_the_way(car, frame, others, middle, allowed, age, assume)
        if found == NOBODY:
            safe = middle
        else:
            wanted, cause = middle, found
    return safe, cause


@kernel
def _in_the_way(
    car: Car,
    frame: Frame,
    others: Floats,
    curvature: float,
    allowed: tuple[Floats, float, float],
    age: float,
    assume: Assumptions,
) -> int:
    poses = roll_out(car, frame, curvature, math.nan)[0]
    right, left = over_the_kerbs(car, frame, poses, assume.path_error)
    if right > allowed[1] or left > allowed[2]:
        return KERB
    return first_intruded(car, poses, others, allowed[0], LANE_CHANGE, age, assume)


@kernel
def certain_crash(best: Car, frame: Frame, others: Floats, age: float, assume: Assumptions) -> int:
    """Whom the car meets in its `best` stop in lane, if everyone goes on as they do."""
    depths = intrusions(
        best, roll_out(best, frame, math.nan, math.nan)[0], others, LIKELY, age, assume
    )
    return int(depths.argmax()) if len(depths) and depths.max() > 0 else NOBODY


@kernel
def unseen_traffic(
    car: Car, frame: Frame, sensor: complex, boxes: Floats, assume: Assumptions
) -> Floats:
    """A car like ours that comes towards us on the other side of the road, from the nearest place
    where the `boxes` would hide it. It has no row if they hide none."""
    for row in range(row_at(car.ahead) + 1, len(STATIONS)):
        lane = frame.left_kerbs[row] - frame.right_kerbs[row]
        if not 2 * car.half_width < abs(lane - car.offset) < math.inf:
            continue
        point, left = frame.points[row], 1j * frame.tangents[row]
        if is_hidden(point + (lane - car.half_width) * left, sensor, boxes) and is_hidden(
            point + (lane + car.half_width) * left, sensor, boxes
        ):
            near, half = STATIONS[row - 1], car.half_width + assume.path_error
            far = near + car.ahead + car.behind
            return np.array(
                [[near, far, lane - half, lane + half, -car.speed, 0.0, 0.0, 1.0 * CAR]]
            )
    return np.empty((0, KIND + 1))


@kernel
def clear_swerve(
    car: Car, frame: Frame, others: Floats, unseen: Floats, age: float, assume: Assumptions
) -> float:
    """The offset of the smallest swerve that is clear, with room to spare if there is; or NaN."""
    for step in range(1, int(_WIDEST / _STEP) + 1):
        for side in (1.0, -1.0):
            target = car.offset + side * step * _STEP
            if _is_clear(car, frame, others, unseen, target, age, assume):
                for wider in (target + 2 * side * _STEP, target + side * _STEP):
                    if _is_clear(car, frame, others, unseen, wider, age, assume):
                        return wider
                return target
    return math.nan


@kernel
def _is_clear(
    car: Car,
    frame: Frame,
    others: Floats,
    unseen: Floats,
    target: float,
    age: float,
    assume: Assumptions,
) -> bool:
    kerbs = frame.left_kerbs if target > car.offset else frame.right_kerbs
    edge = math.copysign(1.0, target - car.offset) * target + car.half_width
    if not edge < kerbs[HERE] < math.inf:
        return False
    poses = roll_out(car, frame, math.nan, target)[0]
    is_known = kerbs[HERE : row_at(poses[-1, STATION] + car.ahead) + 2].max() < math.inf
    if not is_known or max(over_the_kerbs(car, frame, poses, assume.path_error)) > 0:
        return False
    # Of unseen traffic, it asks only that the car could stop before they meet.
    if intrusions(car, poses, unseen, LIKELY, age, assume).any():
        return False
    return first_intruded(car, poses, others, np.zeros(len(others)), SWERVE, age, assume) == NOBODY
