"""All that a safety layer needs to know around one car in SUMO."""

import cmath
import math
from typing import NamedTuple

from scenarios.traffic.sumo.neighbours import Census, Neighbours, heading_of
from scenarios.traffic.sumo.network import Network, Sumo
from scenarios.traffic.sumo.right_of_way import RightOfWay
from scenarios.traffic.sumo.way import Way, way_ahead
from shields.car_model import BrakingBound
from shields.guard.guard import look_ahead
from shields.layer import Road
from shields.road_users import RoadUsers

_REFRESH = 0.45  # s for which the way ahead, and the choice of neighbours, hold
_SHIFT = 0.05  # m/s or m sideways, after which the way ahead is another
_SPARE = 15.0  # m of the way that the car may use up before that


class View(NamedTuple):
    x: float
    y: float
    heading: float
    users: RoadUsers
    way: Way
    road: Road


class Surroundings:
    def __init__(
        self, sumo: Sumo, network: Network, census: Census, name: str, braking: BrakingBound
    ) -> None:
        self._sumo, self._network, self._census = sumo, network, census
        self._name, self._braking = name, braking
        self._length, self._neighbours = sumo.vehicle.getLength(name), Neighbours(sumo, name)
        self._planned_at, self._lane, self._drift, self._count = -math.inf, "", 0.0, -1
        self._road = Road()
        self._right_of_way = RightOfWay(sumo, network)
        self.edges: frozenset[str] = frozenset()
        """On which it looks for neighbours."""

    def view(self, time: float) -> View:
        """Call it once after each step."""
        vehicle, name = self._sumo.vehicle, self._name
        nose, heading = complex(*vehicle.getPosition(name)), heading_of(vehicle.getAngle(name))
        tail = nose - cmath.rect(self._length, heading)
        lane, drift = vehicle.getLaneID(name), vehicle.getLateralSpeed(name)
        is_stale = not 0 <= time - self._planned_at < _REFRESH
        if must_plan := is_stale or lane != self._lane or abs(drift - self._drift) > _SHIFT:
            self._planned_at, self._lane, self._drift = time, lane, drift
            self._plan(nose, tail)
        self._census.update(time, _REFRESH)
        if self._count != self._census.count:
            self._count = self._census.count
            self._neighbours.choose(self._census, self._way.path, self.edges)
        if must_plan:
            way = self._way
            priority, apart = self._right_of_way.judge(way.lanes, self._neighbours.vehicles)
            # A car that changes lane may meet anyone.
            self._road = Road(way.left, way.right, priority, frozenset() if drift else apart)
        centre = (nose + tail) / 2
        users = self._neighbours.read(time)
        return View(centre.real, centre.imag, heading, users, self._way, self._road)

    def _plan(self, nose: complex, tail: complex) -> None:
        speed, network = self._sumo.vehicle.getSpeed(self._name), self._network
        reach = look_ahead(self._braking, speed, 0.0) + _SPARE
        self._way = way = way_ahead(self._sumo, network, self._name, nose, tail, reach)
        self.edges = network.neighbourhood(frozenset(network.lane(lane).edge for lane in way.lanes))
