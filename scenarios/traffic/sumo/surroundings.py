"""All that a safety layer needs to know around one car in SUMO."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

from scenarios.traffic.sumo.neighbours import Census, Neighbours, heading_of
from scenarios.traffic.sumo.network import Network, Sumo
from scenarios.traffic.sumo.way import Way, way_ahead
from shields.car_model import BrakingBound
from shields.guard.guard import look_ahead
from shields.layer import Road
from shields.road_users import RoadUsers

_REFRESH = 0.45  # s for which the way ahead, and the choice of neighbours, hold
_SHIFT = 0.05  # m/s or m sideways, after which the way ahead is another
_SPARE = 15.0  # m of the way that the car may use up before that
_LINKS = 4  # junctions that another vehicle may reach while we drive the way ahead
_MUST_STOP, _MAY_GO = "ruy", "G"  # the states of a signal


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
        self._road = Road(priority=frozenset())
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
        if must_plan and not drift:  # a car that changes lane may meet anyone
            self._road = replace(
                self._road, apart=frozenset(filter(self._is_apart, self._neighbours.vehicles))
            )
        centre = (nose + tail) / 2
        users = self._neighbours.read(time)
        return View(centre.real, centre.imag, heading, users, self._way, self._road)

    def _plan(self, nose: complex, tail: complex) -> None:
        speed, network = self._sumo.vehicle.getSpeed(self._name), self._network
        reach = look_ahead(self._braking, speed, 0.0) + _SPARE
        self._way = way = way_ahead(self._sumo, network, self._name, nose, tail, reach)
        self.edges = network.neighbourhood(frozenset(network.lane(lane).edge for lane in way.lanes))
        priority = self._with_priority(reach)
        if self._lane.startswith(":"):  # the signal that we passed still decides
            priority |= self._road.priority or frozenset()
        self._road = Road(way.left, way.right, priority)
        self._conflicts = frozenset(way.lanes).union(*map(network.foes, way.lanes))

    def _is_apart(self, name: str) -> bool:
        """Whether this vehicle keeps to lanes that neither cross nor join those ahead of us."""
        vehicle = self._sumo.vehicle
        if vehicle.getLateralSpeed(name):
            return False
        links = vehicle.getNextLinks(name)[:_LINKS]
        lanes = (vehicle.getLaneID(name), *(link[4] or link[0] for link in links))
        return all(self._conflicts.isdisjoint(self._network.through(lane)) for lane in lanes)

    def _with_priority(self, reach: float) -> frozenset[str]:
        """Those whose way crosses ours, and to whom the signals or the signs make us give way."""
        vehicle, found = self._sumo.vehicle, set()
        for foe, ours, theirs, *_, we_yield, _ in vehicle.getJunctionFoes(self._name, reach):
            own, other = self._signal(self._name, ours), self._signal(foe, theirs)
            if other not in _MUST_STOP and (own in _MUST_STOP or (we_yield and own != _MAY_GO)):
                found.add(foe)
        return frozenset(found)

    def _signal(self, name: str, within: float) -> str:
        """The state of the last one before a crossing that is so far ahead, or "-"."""
        signals = self._sumo.vehicle.getNextTLS(name)
        return str(next((state for *_, at, state in signals[::-1] if at <= within), "-"))
