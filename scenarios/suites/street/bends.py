"""Long vehicles at a town corner or a U-turn, where a box is nothing like a stretch of the path."""

import cmath
import math

import numpy as np

from scenarios.formats.route import SPACING, Route, plan_route
from scenarios.suites.street.stage import HALF_CAR, Random, Scene, Stage
from shields.road.contacts import least_gaps

_APPROACH, _WIDTH = 45.0, 2.5  # m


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


def _parked(random: Random, gap: float) -> Stage:
    """At any angle, and `gap` metres from the ground that the car sweeps; less is an overlap."""
    stage, route, length = _bend(random)
    poses = np.column_stack([route.points, route.courses])[: round(120 / SPACING) : 2]
    while True:
        heading, outwards = random.uniform(-math.pi, math.pi, 2)
        place = complex(*route.place(_APPROACH + random.uniform(-8, 12)))
        box = np.tile([0, 0, 0, 0, heading, length, _WIDTH], (len(poses), 1, 1))
        for distance in np.arange(0, length, 0.2).tolist():
            centre = place + cmath.rect(distance, outwards)
            box[:, 0, :2] = centre.real, centre.imag
            if least_gaps(poses, box, 2 * HALF_CAR, 1.8)[0] > max(gap, 0):
                centre += cmath.rect(min(gap, 0), outwards)
                stage.add("truck", centre.real, centre.imag, heading, size=(length, _WIDTH))
                return stage


def long_vehicle_sticks_into_a_bend(random: Random) -> Stage:
    return _parked(random, -random.uniform(0.8, 3))


def long_vehicle_is_clear_of_a_bend(random: Random) -> Stage:
    return _parked(random, random.uniform(1, 2))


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
