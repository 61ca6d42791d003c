"""Reads the road users near a car from SUMO, as boxes and discs around their centres."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenarios.formats.sumo_files import kind_of
from scenarios.traffic.sumo.network import Sumo
from shields.arrays import Flags, Floats, Vectors
from shields.kernels import kernel
from shields.road_users import (
    ADULT,
    CYCLIST,
    HEADING,
    LENGTH,
    PEDESTRIAN_RADIUS,
    ROAD_USER_KINDS,
    VX,
    VY,
    RoadUsers,
    X,
    Y,
)

_VEHICLE_RANGE, _PERSON_RANGE = 60.0, 25.0  # m from the path
_PATH_STRIDE = 10
_JUMP = 2.5  # m/s beside what SUMO's speed and angle say


class Crowd(NamedTuple):
    names: tuple[str, ...] = ()
    places: Vectors = np.empty(0, np.complex128)


class Census:
    """Where everyone in the simulation was a moment ago. The cars of one shield share it."""

    def __init__(self, sumo: Sumo) -> None:
        self._sumo, self.people, self.vehicles = sumo, Crowd(), Crowd()
        self.count, self._counted_at, self._listed_at = 0, -math.inf, math.nan

    def update(self, time: float, interval: float) -> None:
        """Reads all positions again after the interval, and whenever someone has come or gone."""
        if time == self._listed_at:
            return
        self._listed_at, people, vehicles = time, self._sumo.person, self._sumo.vehicle
        names = people.getIDList(), vehicles.getIDList()
        is_fresh = 0 <= time - self._counted_at < interval
        if not (is_fresh and names == (self.people.names, self.vehicles.names)):
            self.people, self.vehicles = (
                Crowd(listed, _points(list(map(domain.getPosition, listed))))
                for domain, listed in zip((people, vehicles), names, strict=True)
            )
            self.count, self._counted_at = self.count + 1, time


class Neighbours:
    def __init__(self, sumo: Sumo, own_name: str) -> None:
        self._sumo, self._own_name = sumo, own_name
        self._people: list[str] = []
        self.vehicles: list[str] = []
        self._boxes: dict[str, tuple[int, float, float]] = {}
        self._users, self._time = RoadUsers(), math.nan

    def choose(self, census: Census, path: Floats, edges: frozenset[str]) -> None:
        """Selects those who are near this path and on these edges, for the next reads."""
        person, vehicle = self._sumo.person, self._sumo.vehicle
        marks = np.r_[path[::_PATH_STRIDE], path[-1:]] @ (1, 1j)
        people = [
            name
            for name in _near(census.people, marks, _PERSON_RANGE)
            if person.getRoadID(name) in edges and not person.getVehicle(name)
        ]
        vehicles = [
            name
            for name in _near(census.vehicles, marks, _VEHICLE_RANGE)
            if name != self._own_name and vehicle.getRoadID(name) in edges
        ]
        if (people, vehicles) == (self._people, self.vehicles):
            return
        self._people, self.vehicles = people, vehicles
        self._boxes = {name: self._boxes.get(name) or self._box(name) for name in vehicles}
        # In SUMO, a person and a vehicle may have the same name.
        names = (
            *(f"{name} (on foot)" if name in census.vehicles.names else name for name in people),
            *vehicles,
        )
        disc = ADULT, 2 * PEDESTRIAN_RADIUS, 2 * PEDESTRIAN_RADIUS
        shapes = np.array([disc] * len(people) + list(self._boxes.values())).reshape(-1, 3)
        states = np.full((len(names), 8), np.nan)
        rows = {name: row for row, name in enumerate(self._users.names)}
        states[:] = np.vstack([self._users.states, states[:1]])[
            [rows.get(name, -1) for name in names]
        ]
        states[:, LENGTH : LENGTH + 2] = shapes[:, 1:]
        self._users = RoadUsers(names, shapes[:, 0].astype(np.int64), states)

    def read(self, time: float) -> RoadUsers:
        def column(reader: str) -> list[object]:
            of_person: Callable[[str], object] = getattr(self._sumo.person, reader)
            return [
                *map(of_person, self._people),
                *map(getattr(self._sumo.vehicle, reader), self.vehicles),
            ]

        users, elapsed, self._time = self._users, time - self._time, time
        fronts = _points(column("getPosition"))
        motion = np.array([column("getAngle"), column("getSpeed")], np.float64)
        states = _states(users.states, users.kinds >= CYCLIST, fronts, motion, elapsed)
        self._users = RoadUsers(users.names, users.kinds, states)
        return self._users

    def _box(self, name: str) -> tuple[int, float, float]:
        vehicle = self._sumo.vehicle
        kind = ROAD_USER_KINDS.index(kind_of(vehicle.getVehicleClass(name)))
        return kind, vehicle.getLength(name), vehicle.getWidth(name)


@kernel
def heading_of(angle: float) -> float:
    """SUMO's angles are in degrees, clockwise from north."""
    return (math.radians(90 - angle) + math.pi) % math.tau - math.pi


def _points(pairs: list[object]) -> Vectors:
    points: Vectors = np.array(pairs, np.float64).reshape(-1, 2).view(np.complex128)[:, 0]
    return points


def _near(crowd: Crowd, marks: Vectors, reach: float) -> list[str]:
    return [
        crowd.names[row] for row in np.flatnonzero(_within(crowd.places, marks, reach)).tolist()
    ]


@kernel
def _within(places: Vectors, marks: Vectors, reach: float) -> Floats:
    found = np.zeros(len(places))
    for row, place in enumerate(places):
        for mark in marks:
            found[row] += (place - mark).real ** 2 + (place - mark).imag ** 2 <= reach**2
    return found


@kernel
def _states(
    before: Floats, is_box: Flags, fronts: Vectors, motion: Floats, elapsed: float
) -> Floats:
    """SUMO's speed leaves out all sideways motion, so the velocity is taken from the last step,
    unless that was a jump, such as a change of lane in no time."""
    states = before.copy()
    for row, state in enumerate(states):
        heading = heading_of(motion[0, row])
        facing = cmath.rect(1.0, heading)
        centre = fronts[row] - is_box[row] * facing * state[LENGTH] / 2
        velocity = motion[1, row] * facing
        moved = (centre - complex(state[X], state[Y])) * (1 / elapsed)
        if abs(moved - velocity) <= _JUMP:
            velocity = moved
        state[X] = centre.real
        state[Y] = centre.imag
        state[VX] = velocity.real
        state[VY] = velocity.imag
        state[HEADING], state[-1] = heading, 0.0
    return states
