"""The bound on our own stop, on which the guard rests."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.car_model import BrakingBound, CarModel

GRAVITY = 9.81
_SPARE = 1.02  # for the speeds between those that were measured
_LEAST_SHARE = 0.05  # of the brakes that is taken to be left on a slope too steep for them


class Stop(NamedTuple):
    """The longest that the car can take to hold a pedal for one more tick, and then brake fully."""

    speed: float
    """The highest that it reaches."""
    deceleration: float
    reaction_time: float
    time: float
    distance: float


def downhill_acceleration(slope: float) -> float:
    """What gravity adds, in m/s². Uphill, the shield assumes a level road."""
    return GRAVITY * math.sin(max(-slope, 0.0))


def plan_stop(
    bound: BrakingBound,
    throttle_lag: float,
    tick: float,
    speed: float,
    acceleration: float,
    slope: float,
) -> Stop:
    """`acceleration` is the most that the car may be speeding up on the level."""
    downhill, reaction = downhill_acceleration(slope), tick + bound.reaction_time
    speed += max(acceleration, 0.0) * (tick + throttle_lag) + downhill * reaction
    # Above the measured speeds, the brakes are taken to absorb no more power than they did there.
    level = bound.deceleration * min(bound.top_speed / max(speed, 1e-9), 1.0)
    braking = max(level - downhill, _LEAST_SHARE * level)
    distance = speed * (reaction + speed / (2 * braking))
    return Stop(speed, braking, reaction, reaction + speed / braking, distance)


def fit_bound(speeds: Floats, distances: Floats, times: Floats) -> BrakingBound:
    """The tightest bound that covers these stops, in distance and in time."""
    reactions = np.r_[np.arange(0, 1, 0.005), np.geomspace(1, 100, 300)][:, None]
    by_distance = 2 * (_SPARE * distances - reactions * speeds) / speeds**2
    slowness = np.maximum(by_distance, (times - reactions) / speeds).max(axis=1).clip(min=0.01)
    planned = speeds * (reactions + speeds * slowness[:, None] / 2)
    best = int(np.argmin((planned / (distances + 1)).mean(axis=1)))
    return BrakingBound(
        reaction_time=math.ceil(reactions[best, 0] * 1000 - 1e-9) / 1000,
        deceleration=max(math.floor(1000 / slowness[best]) / 1000, 0.001),
        top_speed=round(float(speeds.max()), 3),
    )


def braking_bound(car: CarModel) -> BrakingBound:
    return car.braking or _from_responses(car.model_dump_json())


@lru_cache(maxsize=8)
def _from_responses(car_json: str) -> BrakingBound:
    """The model's own stops pay the brakes' lag anew in every step, so this bound is cautious."""
    car = CarModel.model_validate_json(car_json)
    speeds = np.linspace(min(1.0, car.top_speed / 2), car.top_speed, 100)
    distances, times = np.transpose([car.stop(speed) for speed in speeds.tolist()])
    # Its times are whole steps. Brakes that only build up cover at least half of speed × time.
    return fit_bound(speeds, distances, np.minimum(times, 2 * distances / speeds))
