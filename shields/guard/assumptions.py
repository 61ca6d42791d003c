"""All that the guard takes for granted. docs/shield.md derives its promise from these."""

import math
from dataclasses import dataclass, fields

from shields.errors import InputError


@dataclass(frozen=True)
class Assumptions:
    """What the guard assumes of our car and of the other road users, in metres and seconds.

    It also assumes that the car brakes as hard as its model's bound says, and that an observation
    is no older than the delay and within its stated uncertainty.

    >>> cautious = Assumptions(pedestrian_stopping=1.0, path_error=0.3)

    Raises:
        InputError: A value is negative or not finite, or a rate is zero.
    """

    path_error: float = 0.1
    """How far the car may stray to either side of its path."""
    edging_margin: float = 0.35
    """A person who is this close to the side of our path, and moves towards it, counts as in it."""
    stopping_margin: float = 0.2
    """What must be left between the car and someone ahead after an emergency stop."""

    vehicle_braking: float = 10.0
    """The hardest that a vehicle or cyclist in our path brakes. They never start backwards."""
    vehicle_acceleration: float = 3.0
    """The hardest that one who comes towards us or our path speeds up."""

    pedestrian_acceleration: float = 2.5
    """A person in our path may stop, turn and come towards us at this rate."""
    adult_speed: float = 3.0
    elder_speed: float = 1.5
    child_speed: float = 4.0
    """With `adult_speed` and `elder_speed`, each kind's top speed, unless the person is seen to be
    faster."""

    pedestrian_stopping: float = 1.5
    """Someone outside our path is expected to stay out while they can still stop short of it at
    this deceleration. Past that point they are *committed*."""
    drift_stopping: float = 1.0
    """The same for the sideways speed of a vehicle that drives beside our path."""
    cross_traffic_stopping: float = 4.0
    """The same for a vehicle that crosses it."""
    crossing_time: float = 0.8
    """One that is not braking is committed from so many seconds before it arrives, however slow."""
    priority_time: float = 3.0
    """Oncoming traffic has the right of way when we turn across it. It is not expected to stop, and
    is committed from so many seconds before it reaches our path."""

    dart_acceleration: float = 1.2
    dart_time: float = 0.6
    """A person who speeds up towards our path at over `dart_acceleration` is judged by where, and
    how fast, they will be after this time."""

    follower_gap: float = 1.0
    follower_reaction: float = 1.4
    follower_braking: float = 3.0
    """Only for steering. Someone in a lane that we move into starts to brake after
    `follower_reaction`, and this hard. If they come from behind, they must then still have the time
    gap `follower_gap`."""
    lane_wander: float = 0.8
    """How far a moving vehicle may come to the side, without a sign, as we swerve its way."""
    return_time: float = 5.0
    """Nobody is asked to brake for a swerve. Its lane must stay free until the car could have
    stopped there, and for so much longer."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value, may_be_zero = getattr(self, field.name), not field.name.endswith(("ing", "ion"))
            if not (0 <= value < math.inf and (value > 0 or may_be_zero)):
                least = "0 or more" if may_be_zero else "more than 0"
                raise InputError(f"assumptions: {field.name}: expected {least}, got {value}")
