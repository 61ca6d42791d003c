"""The states of a shield: the car's speed, and one pedestrian's place and velocity around it."""

import math
from dataclasses import dataclass

import numpy as np

from shields.arrays import Floats, Ints
from shields.car_model import CarModel
from shields.errors import InputError
from shields.layer import MOVING_SPEED, PEDESTRIAN_RADIUS
from shields.pedestrian.model.settings import Motion, ShieldSettings

_SPARE_STEPS = 3
_ROOM_BEHIND = 6.0
# Velocity levels as shares of the top speed. Across the path they decide who is in the way.
_ALONG_LEVELS = np.array([-1, -0.45, 0, 0.45, 1])
_ACROSS_LEVELS = np.array([-1, -0.65, -0.42, -0.21, 0, 0.21, 0.42, 0.65, 1])
# On a graded axis, the distance (or speed) over which a cell grows by its first size.
_AHEAD_DOUBLING, _BEHIND_DOUBLING, _ACROSS_DOUBLING, _SPEED_DOUBLING = 2.5, 1.0, 0.5, 16.0


@dataclass(frozen=True)
class Grid:
    """The nodes of each axis, in the order of a table's axes. The left side mirrors the right."""

    speeds: Floats
    along: Floats
    along_speeds: Floats
    across: Floats
    across_speeds: Floats

    @property
    def axes(self) -> tuple[Floats, ...]:
        return tuple(vars(self).values())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def choose_horizon(car: CarModel, settings: ShieldSettings) -> int:
    stopping_steps = round(car.stop(car.top_speed)[1] / car.time_step)
    if settings.horizon is None:
        return stopping_steps + _SPARE_STEPS
    if settings.horizon <= stopping_steps:
        raise InputError(
            f"horizon: expected at least {stopping_steps + 1} steps, to outlast a stop from "
            f"{car.top_speed:g} m/s; got {settings.horizon}"
        )
    return settings.horizon


def make_grid(car: CarModel, motion: Motion, settings: ShieldSettings) -> Grid:
    """A grid that reaches as far as the car and a pedestrian can go within the horizon."""

    def outwards(extent: float, step: float, doubling: float) -> Floats:
        if not settings.graded:
            return step * np.arange(math.ceil(extent / step) + 1, dtype=np.float64)
        count = math.ceil(math.log1p(extent / doubling) / math.log1p(step / doubling))
        return doubling * np.expm1(math.log1p(step / doubling) * np.arange(count + 1.0))

    step = settings.position_step
    duration = choose_horizon(car, settings) * car.time_step
    wander = 3 * motion.position_noise * math.sqrt(duration * car.time_step)
    walk = wander + motion.top_speed * car.stop(car.top_speed)[1]
    half_length, half_width = contact_extents(car)

    speeds = outwards(car.top_speed, settings.speed_step, _SPEED_DOUBLING)
    ahead = outwards(car.top_speed * duration, step, _AHEAD_DOUBLING)
    behind = outwards(_ROOM_BEHIND, step, _BEHIND_DOUBLING)
    beside = np.linspace(-half_length, half_length, math.ceil(half_length / step) + 1)[1:-1]
    inside = np.linspace(0, half_width, math.ceil(half_width / step) + 1)[:-1]
    outside = outwards(max(walk, 2.0), step / 2 if settings.graded else step, _ACROSS_DOUBLING)
    return Grid(
        # Without this node, a crawling car would be taken for one that mostly stands.
        speeds=np.union1d(speeds * (car.top_speed / speeds[-1]), MOVING_SPEED),
        along=np.concatenate([-half_length - behind[::-1], beside, half_length + ahead]),
        along_speeds=np.unique(_ALONG_LEVELS * motion.top_speed),
        across=np.concatenate([inside, half_width + outside]),
        across_speeds=np.unique(_ACROSS_LEVELS * motion.top_speed),
    )


def contact_extents(car: CarModel) -> tuple[float, float]:
    """How near a pedestrian's centre comes to the car's, along and across, when they touch."""
    return car.length / 2 + PEDESTRIAN_RADIUS, car.width / 2 + PEDESTRIAN_RADIUS


def spread(nodes: Floats, values: Floats) -> tuple[Ints, Floats]:
    """For each value the node below it, and the share of the node above that keeps the mean.

    >>> spread(np.array([0.0, 1.0, 3.0]), np.array([1.5]))
    (array([1]), array([0.25]))
    """
    lower = np.clip(np.searchsorted(nodes, values, "right") - 1, 0, len(nodes) - 2)
    share = (values - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
    return lower, np.clip(share, 0, 1)
