"""The contract of every safety layer: observation and requested pedal in, decision out.

All values are in SI units and radians, in a right-handed frame. A pedal runs from −1 (full brake)
to 1 (full throttle).
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from shields.arrays import Floats
from shields.errors import InputError
from shields.road_users import KINDS as KINDS
from shields.road_users import NO_CARS as NO_CARS
from shields.road_users import PEDESTRIAN_RADIUS as PEDESTRIAN_RADIUS
from shields.road_users import Cars as Cars
from shields.road_users import Kind as Kind
from shields.road_users import Pedestrians as Pedestrians
from shields.road_users import RoadUsers, lists_to_arrays

TICK = 0.05
"""The time between two decisions of an episode, in seconds."""
MOVING_SPEED = 0.1
"""Above this speed in m/s, any contact with a person is a collision. Up to it, only contact that
the car's own motion causes is one."""
FULL_BRAKE = -1.0
MAX_OBSERVATION_AGE = 0.25
"""What a layer built for no delay still carries forward, in seconds."""
MAX_DELAY = 5.0


@dataclass(frozen=True, slots=True)
class CarBody:
    """The car's box: its `length` and `width` in metres.

    Raises:
        InputError: A side is negative or not finite.
    """

    length: float = 4.5
    width: float = 1.8

    def __post_init__(self) -> None:
        if not (0 <= self.length < math.inf and 0 <= self.width < math.inf):
            raise InputError(
                f"body: expected a finite length and width in metres, got {self.length} and "
                f"{self.width}"
            )


@dataclass(frozen=True, slots=True)
class Road:
    """What is known of the road along the path.

    `left` and `right` say how far each kerb is from the path, in metres, and are infinite where
    there is none. Each is one distance for the whole path, or an array with one for each point.
    """

    left: float | Floats = math.inf
    right: float | Floats = math.inf
    priority: frozenset[str] | None = None
    """The names of the vehicles that have the right of way over us, if that is known."""
    apart: frozenset[str] = frozenset()
    """With `priority`: those who follow lanes that do not meet the path. They are not committed,
    wherever they point, until they are in it."""

    def __post_init__(self) -> None:
        lists_to_arrays(self, left=None, right=None)


@dataclass(frozen=True, slots=True)
class Observation:
    """What a safety layer knows at one moment."""

    x: float
    """With `y`, the centre of the car's box, in m."""
    y: float
    heading: float
    """In radians, anticlockwise from the x axis."""
    speed: float
    """In m/s. A negative one gets the full brake."""
    acceleration: float
    """Along the heading, in m/s²."""
    pedestrians: Pedestrians
    """The people on foot."""
    path: Floats | None = None
    """The points (x, y) that the car's centre is about to follow, if they are known."""
    curvature: float = 0.0
    """Of the arc that the steering gives, in 1/m, positive to the left. Stands in for `path`."""
    age: float = 0.0
    """How long ago the pedestrians and the cars were measured, in s."""
    may_leave_path: bool = False
    """Whether the driver may stray from `path`, so that the arc must be guarded as well."""
    cars: Cars = NO_CARS
    """The vehicles, cyclists and obstacles."""
    time: float = 0.0
    """Now, on any clock that runs in seconds. Layers that keep state need it."""
    road: Road | None = None
    """The kerbs along `path`, if they are known."""
    slope: float = 0.0
    """Of the road under the car, in radians, positive uphill."""

    def __post_init__(self) -> None:
        lists_to_arrays(self, path=2)

    @property
    def road_users(self) -> RoadUsers:
        """`pedestrians` and then `cars`, as one array."""
        return RoadUsers.of(self.pedestrians, self.cars)

    def with_road_users(self, users: RoadUsers, age: float = 0.0) -> "Observation":
        """Returns a copy that has `users` as its road users, measured `age` seconds before."""
        return replace(self, pedestrians=users.pedestrians, cars=users.cars, age=age)


@dataclass(frozen=True, slots=True)
class Decision:
    """The pedal to apply, and why."""

    pedal: float
    """The one to apply, from −1 (full brake) to 1 (full throttle)."""
    requested_pedal: float
    """The driver's."""
    reason: str = ""
    """Empty when the requested pedal passes."""
    layer: str = ""
    """The layer that overruled the driver, such as "shield" or "aeb"."""
    pedestrian: str | None = None
    """The road user who matters most to this decision."""
    requested_risk: float | None = None
    """The chance of hitting that person under the requested pedal; None if it was not computed."""
    applied_risk: float | None = None
    """The same under the applied pedal."""
    tier: str = ""
    """Which part of the shield overruled the driver: "guard" or "anticipation"."""
    can_wait: bool = False
    """Whether the guard would pass the requested pedal all the same, for this one tick."""
    curvature: float | None = None
    """The steering to apply, as in `Observation`; None when the driver's passes."""

    @property
    def intervened(self) -> bool:
        """Whether the layer changed the pedal or the steering."""
        return self.pedal != self.requested_pedal or self.curvature is not None


class SafetyLayer(Protocol):
    """Sits between a driver and the pedals. Only `shield+steer` steers as well."""

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        """Decides for one tick.

        Args:
            observation: The car's state, its path and the other road users.
            requested_pedal: The driver's, from −1 (full brake) to 1 (full throttle).

        Returns:
            The pedal to apply until the next call, and the reason if it is not the requested one.
            The built-in shields answer input that is invalid or too old with the full brake.
        """


def check_delay(delay: float) -> float:
    if not 0 <= delay <= MAX_DELAY:
        raise InputError(f"delay: expected 0 to {MAX_DELAY:g} seconds, got {delay}")
    return float(delay)


def find_doubt(observation: Observation, requested_pedal: float, oldest: float) -> str:
    """Why no decision can rest on these inputs, or nothing if one can."""
    people = observation.pedestrians
    if not math.isfinite(requested_pedal):
        return "the requested pedal is not a finite number"
    if not math.isfinite(
        observation.x
        + observation.y
        + observation.heading
        + observation.speed
        + observation.acceleration
        + observation.curvature
        + observation.slope
    ):
        return "the car's state is not finite"
    if observation.speed < 0:
        return "the car moves backwards, which is outside the model"
    if not 0 <= observation.age <= oldest + 1e-6:
        age = observation.age
        return f"the observation is stale: {age:.2f} s old, above the bound of {oldest:g} s"
    count = len(people.names)
    if people.states.shape != (count, 4) or people.kinds.shape != (count,):
        return "the pedestrians' names, kinds and states do not match in size"
    if not _are_lengths(people.uncertainty, count):
        return "the pedestrians' uncertainties are not one finite length each"
    if (cars := observation.cars) is not NO_CARS:
        count = len(cars.names)
        if cars.states.shape != (count, 7) or (cars.kinds is not None and len(cars.kinds) != count):
            return "the cars' names, kinds and states do not match in size"
        if not _are_lengths(cars.uncertainty, count):
            return "the cars' uncertainties are not one finite length each"
    if observation.path is not None and (
        observation.path.ndim != 2 or observation.path.shape[1] != 2
    ):
        return "the path is not a list of points (x, y)"
    return ""


def _are_lengths(values: Floats | None, count: int) -> bool:
    if values is None:
        return True
    if values.shape != (count,):
        return False
    lengths = values.tolist()  # for the usual few, NumPy's reductions take five times as long
    return not count or (math.isfinite(sum(lengths)) and min(lengths) >= 0)


def brake_in_doubt(layer: str, doubt: str, requested_pedal: float, tier: str = "") -> Decision:
    return Decision(FULL_BRAKE, requested_pedal, f"braking in doubt: {doubt}", layer, tier=tier)
