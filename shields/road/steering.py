"""Where a driver who steers freely may take the car, given the path that they mean to follow."""

import cmath
import math

import numpy as np

from shields.arrays import Floats
from shields.kernels import kernel
from shields.road.corridor import FINEST_SPACING, X, Y, follow_path

# Drivers aim at a point of the path some way ahead; the further, the more they cut a corner. Each
# style has that distance at a standstill in m, its growth with the speed in s, and how much harder
# than on a circle through the point the driver steers. The last is like CARLA's agents.
STYLES = ((2.0, 0.15, 1.5), (3.0, 0.4, 1.5), (4.0, 0.6, 3.0))
_STEERING_TIME = 0.1  # s that the wheel takes to follow
_TIGHTEST = 0.25  # 1/m
_REAR_AXLE = 1.4  # m behind the centre, which so moves to the inside of where the car points
_JERKIEST = 1.5  # times its style's steering, for a driver who aims from waypoint to waypoint
_PERSISTENCE = 1.0  # s for which steering that strays is held

STRAYING = 0.02
"""Steering that is so far beyond all styles, in 1/m, is not that of a driver on the path."""


@kernel
def steering_misfit(
    path: Floats, pose: tuple[float, float, float], speed: float, curvature: float
) -> float:
    """How far the steering is from that of any style along this path; infinite off the path."""
    plan = np.zeros((int(_furthest_aim(speed) / FINEST_SPACING) + 3, 2))
    if not follow_path(plan, path, pose[0], pose[1], pose[2], FINEST_SPACING, True):
        return math.inf
    return _misfit(plan, pose, speed, curvature, FINEST_SPACING)


@kernel
def steer_along(
    corridor: Floats,
    plan: Floats,
    style: int,
    pose: tuple[float, float, float],
    speed: float,
    curvature: float,
    spacing: float,
) -> None:
    """Fills in the corridor of a driver with this style, from the car's pose and steering."""
    place, heading, nearest = complex(pose[0], pose[1]), pose[2], 0
    # Steering that no style explains is a driver leaving the path, so one corridor keeps to it.
    is_straying = style == 0 and _misfit(plan, pose, speed, curvature, spacing) >= STRAYING
    held = (2 + _PERSISTENCE * speed) * is_straying
    # A driver who is cutting a corner does not swing back out to the plan in the middle of it, but
    # rejoins it by the furthest point that a driver aims at.
    beside = (place - _point(plan, 0)) * (style == 0)
    rejoining = _furthest_aim(speed)
    follows = -math.expm1(-spacing / (_STEERING_TIME * speed + 1e-9))
    for point in range(len(corridor)):
        corridor[point, X], corridor[point, Y] = place.real, place.imag
        while nearest + 1 < len(plan) and abs(_point(plan, nearest + 1) - place) <= abs(
            _point(plan, nearest) - place
        ):
            nearest += 1
        if point * spacing >= held:
            still_beside = beside * max(1 - point * spacing / rejoining, 0.0)
            wanted = _wanted_curvature(
                plan, nearest, place - still_beside, heading, STYLES[style], speed, spacing
            )
            curvature += follows * (wanted - curvature)
        slip = math.atan(_REAR_AXLE * curvature)
        place += cmath.rect(spacing, heading + slip + curvature * spacing / 2)
        heading += curvature * spacing


@kernel
def _furthest_aim(speed: float) -> float:
    return STYLES[-1][0] + STYLES[-1][1] * speed


@kernel
def _misfit(
    plan: Floats, pose: tuple[float, float, float], speed: float, curvature: float, spacing: float
) -> float:
    place, lowest, highest = complex(pose[0], pose[1]), math.inf, -math.inf
    for style in STYLES:
        wanted = _wanted_curvature(plan, 0, place, pose[2], style, speed, spacing)
        lowest = min(lowest, wanted, _JERKIEST * wanted)
        highest = max(highest, wanted, _JERKIEST * wanted)
    return max(lowest - curvature, curvature - highest, 0.0)


@kernel
def _wanted_curvature(
    plan: Floats,
    nearest: int,
    place: complex,
    heading: float,
    style: tuple[float, float, float],
    speed: float,
    spacing: float,
) -> float:
    # With less than a few points to go, the corridor's steps would overshoot the aim.
    distance, last = max(style[0] + style[1] * speed, 2 * style[2] * spacing), len(plan) - 1
    aim = min(nearest + round(distance / spacing), last)
    to_aim = _point(plan, aim) - place
    if aim == last:  # the plan runs straight on
        to_aim += (_point(plan, last) - _point(plan, last - 1)) * distance / spacing
    error = cmath.phase(to_aim * cmath.rect(1.0, -heading))
    return min(max(style[2] * 2 * error / max(abs(to_aim), spacing), -_TIGHTEST), _TIGHTEST)


@kernel
def _point(plan: Floats, index: int) -> complex:
    return complex(plan[index, X], plan[index, Y])
