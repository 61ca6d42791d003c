"""The built-in `valet` scenario: a drive through a parking lot, with people drawn from a seed."""

import math
from collections.abc import Callable

import numpy as np

from scenarios.formats.route import Route, plan_route
from scenarios.formats.scenario import Ego, Pedestrian, Scenario
from shields.arrays import Floats
from shields.layer import KINDS, Kind

_CORNERS = ((0.0, 0.0), (36.0, 0.0), (36.0, 26.0), (84.0, 26.0))
_SPEED, _DURATION = 4.0, 20.0
_KIND_SHARES = (0.6, 0.2, 0.2)
_PACES: dict[Kind, tuple[float, float]] = {
    "adult": (1.0, 1.7),
    "elder": (0.6, 1.1),
    "child": (1.0, 2.4),
}
_WALKING_ACCELERATION = (1.2, 2.0)
_RESTING_CLEARANCE = 2.4  # from the centre line; nobody blocks the lane for good
_STARTING_CLEARANCE = 10.0  # from the car; nobody starts where it could not stop for them

_Random = np.random.Generator


class _Walk:
    """A track built leg by leg. Each leg starts and ends at rest, as people do."""

    def __init__(self, random: _Random, kind: Kind, start: Floats) -> None:
        self._pace = random.uniform(*_PACES[kind])
        self._acceleration = random.uniform(*_WALKING_ACCELERATION)
        self.rows = np.array([[0.0, *start]])

    def to(self, goal: Floats, after: float = 0.0) -> "_Walk":
        time, start = self.rows[-1, 0] + after, self.rows[-1, 1:]
        length = math.dist(start, goal)
        pace = min(self._pace, 0.99 * math.sqrt(length * self._acceleration))
        ramp = np.linspace(0, pace / self._acceleration, 9)
        ramp_distance = self._acceleration * ramp**2 / 2
        times = time + np.r_[ramp, length / pace + ramp[-1] - ramp[::-1]]
        shares = np.r_[ramp_distance, length - ramp_distance[::-1]] / length
        leg = np.column_stack([times, start + shares[:, None] * (goal - start)])
        self.rows = np.vstack([self.rows, leg if after > 0 else leg[1:]])
        return self

    def passing(self, point: Floats, time: float) -> Floats:
        """The track, shifted in time so that it first passes `point` at `time`."""
        times = np.arange(0, self.rows[-1, 0], 0.02)
        places = np.column_stack(
            [np.interp(times, self.rows[:, 0], self.rows[:, i]) for i in (1, 2)]
        )
        distances = np.hypot(*(places - point).T)
        first = times[np.argmax(distances <= distances.min() + 0.05)]
        shifted: Floats = self.rows + np.array([time - first, 0, 0])
        return shifted


_Behaviour = Callable[[_Random, Kind, Route, float, float], Floats]


def _cross(
    random: _Random, kind: Kind, route: Route, distance: float, time: float, away: float
) -> Floats:
    side, slant = random.choice((-1, 1)), random.uniform(-0.4, 0.4)
    middle = route.place(distance)
    across = route.place(distance, side) - middle
    step = across + slant * np.array([-across[1], across[0]])
    walk = _Walk(random, kind, middle + away * step).to(middle - random.uniform(4, 8) * step)
    return walk.passing(middle, time)


def _crossing(random: _Random, kind: Kind, route: Route, distance: float, time: float) -> Floats:
    return _cross(random, kind, route, distance, time, away=random.uniform(6, 10))


def _starting_late(
    random: _Random, kind: Kind, route: Route, distance: float, time: float
) -> Floats:
    return _cross(random, kind, route, distance, time, away=random.uniform(2.5, 4))


def _turning_back(
    random: _Random, kind: Kind, route: Route, distance: float, time: float
) -> Floats:
    """Turns anywhere from the near edge of the lane to well beyond it."""
    side = random.choice((-1, 1))
    start = route.place(distance, side * random.uniform(4, 7))
    turning_point = route.place(distance, side * random.uniform(-2.5, 1.0))
    walk = _Walk(random, kind, start).to(turning_point).to(start, after=random.uniform(0.05, 0.8))
    return walk.passing(turning_point, time)


def _walking_along(
    random: _Random, kind: Kind, route: Route, distance: float, time: float
) -> Floats:
    """Walks with or against the car, beside the lane or on its edge, then heads for a bay."""
    side, direction = random.choice((-1, 1)), random.choice((-1, 1))
    left, half = side * random.uniform(1.0, 3.2), direction * random.uniform(3, 6)
    start, end = route.place(distance - half, left), route.place(distance + half, left)
    walk = _Walk(random, kind, route.place(distance - 1.5 * half, side * 4.5)).to(start).to(end)
    walk.to(route.place(distance + 1.5 * half, side * 5.0))
    return walk.passing((start + end) / 2, time)


def _standing(random: _Random, kind: Kind, route: Route, distance: float, time: float) -> Floats:
    left = random.choice((-1, 1)) * random.uniform(2.5, 4.5)
    return np.array([[0.0, *route.place(distance, left)]])


_HAZARDS: tuple[_Behaviour, ...] = (_crossing, _starting_late)
_BEHAVIOURS = (*_HAZARDS, _turning_back, _walking_along, _standing)


def valet(seed: int) -> Scenario:
    """Five to seven people. The first is timed to meet a car that does not brake."""
    random = np.random.default_rng(seed)
    route = plan_route(_CORNERS)
    count = random.integers(5, 8)
    people: list[Pedestrian] = []
    while len(people) < count:
        choices = _BEHAVIOURS if people else _HAZARDS
        behaviour = choices[random.integers(len(choices))]
        kind = KINDS[random.choice(len(KINDS), p=_KIND_SHARES)]
        distance = random.uniform(14, 72)
        # The others come when a car that was held up on the way may be there too.
        lateness = random.uniform(-2, 5) if people else random.uniform(-0.6, 0.2)
        track = behaviour(random, kind, route, distance, distance / _SPEED + lateness)
        if _is_fair(track, route):
            name = f"{kind} {len(people) + 1}, {behaviour.__name__[1:].replace('_', ' ')}"
            people.append(Pedestrian(kind=kind, name=name, track=track.round(4).tolist()))
    ego = Ego(route=_CORNERS, speed=_SPEED, cruise_speed=_SPEED)
    return Scenario(name="Valet parking", duration=_DURATION, ego=ego, pedestrians=tuple(people))


def _is_fair(track: Floats, route: Route) -> bool:
    at_start = [np.interp(0, track[:, 0], track[:, axis]) for axis in (1, 2)]
    rests = (np.hypot(*(route.points - track[row, 1:]).T).min() for row in (0, -1))
    far_from_car = math.dist(at_start, route.points[0]) >= _STARTING_CLEARANCE
    return far_from_car and min(rests) >= _RESTING_CLEARANCE
