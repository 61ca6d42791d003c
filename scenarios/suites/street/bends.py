"""Long vehicles at a town corner or a U-turn, where a box is nothing like a stretch of the path."""

import cmath
import math

import numpy as np

from scenarios.formats.route import SPACING, Route, plan_route
from scenarios.suites.street.stage import HALF_CAR, Random, Scene, Stage
from shields.road.contacts import least_gaps

_APPROACH, _CLEAR_START, _WIDTH = 45.0, 18.0, 2.5  # m


def _bend(random: Random) -> tuple[Stage, Route, float]:
    """The stage, our route, and a vehicle's length."""
    stage, side = Stage(random, 20, 30, duration=20), random.choice([-1, 1])
    stage.straighten()
    stage.has_kerbs = False
    across = side * round(random.uniform(10, 18), 2)
    beyond = random.choice([-150 + 1j * across, _APPROACH + 200j * side])
    corners = (0.0, 0.0), (_APPROACH, 0.0), (_APPROACH, across), (beyond.real, beyond.imag)
    stage.ego = {"route": corners}
    return stage, plan_route(corners), random.uniform(10, 25)


def long_vehicle_sticks_into_a_bend(random: Random) -> Stage:
    """One of its ends is in the lane, and the rest of it lies across the inside of the bend."""
    stage, route, length = _bend(random)
    while True:
        end = complex(*route.place(_APPROACH + random.uniform(-22, 20), random.uniform(-0.8, 0.8)))
        inside = complex(*route.place(_APPROACH - 12) + route.place(_APPROACH + 18)) / 2
        heading = cmath.phase(inside - end) + random.uniform(-0.8, 0.8)
        centre = end + cmath.rect(length / 2, heading)
        if centre.real - length / 2 > _CLEAR_START:
            stage.add("truck", centre.real, centre.imag, heading, size=(length, _WIDTH))
            return stage


def long_vehicle_is_clear_of_a_bend(random: Random) -> Stage:
    """It is parked at any angle, 1 to 2 m from the ground that the car sweeps."""
    stage, route, length = _bend(random)
    poses = np.column_stack([route.points, route.courses])[::2]
    gap, (heading, outwards) = random.uniform(1, 2), random.uniform(-math.pi, math.pi, 2)
    centre = complex(*route.place(_APPROACH + random.uniform(-8, 12)))
    box = np.tile([0, 0, 0, 0, heading, length, _WIDTH], (len(poses), 1, 1))
    while True:
        centre += cmath.rect(0.2, outwards)
        box[:, 0, :2] = centre.real, centre.imag
        if least_gaps(poses, box, 2 * HALF_CAR, 1.8)[0] > gap:
            stage.add("truck", centre.real, centre.imag, heading, size=(length, _WIDTH))
            return stage


def long_vehicle_crawls_through_a_bend(random: Random) -> Stage:
    """Its centre follows our route, so both of its ends swing out."""
    stage, route, length = _bend(random)
    driven = _APPROACH + random.uniform(-8, 5) + stage.travel(random.uniform(0.4, 1.5))
    x, y = (np.interp(driven / SPACING, range(len(axis)), axis) for axis in route.points.T)
    stage.add("truck", x, y, size=(length, _WIDTH))
    return stage


SCENES: tuple[Scene, ...] = (
    long_vehicle_sticks_into_a_bend,
    long_vehicle_is_clear_of_a_bend,
    long_vehicle_crawls_through_a_bend,
)
