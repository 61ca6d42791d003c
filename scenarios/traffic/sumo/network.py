"""SUMO's road network, read through libsumo or TraCI as it is needed."""

import cmath
import heapq
import math
from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Vectors
from shields.kernels import kernel

Sumo = Any
"""The module `libsumo` or `traci`, or a TraCI connection."""

_TOUCHING = 2.0  # m between the middles of two lanes
_NEIGHBOURHOOD = 100.0  # m along the roads


class Lane(NamedTuple):
    edge: str
    shape: Vectors
    length: float
    """As SUMO counts it, which need not be the length of its shape."""
    width: float
    is_pavement: bool


class Network:
    def __init__(self, sumo: Sumo) -> None:
        self._sumo = sumo
        self.lane, self.kerbs = cache(self._lane), cache(self._kerbs)
        self.lanes_of, self.ends = cache(self._lanes_of), cache(self._ends)
        self.through, self.foes = cache(self._through), cache(self._foes)
        self.goes_first = cache(lambda start, goal: frozenset(sumo.lane.getFoes(start, goal)))
        """The lanes to whose traffic a car gives way between these two."""
        self.touch, self._points = cache(self._touch), cache(self._points_of)
        self.neighbourhood = lru_cache(64)(self._neighbourhood)
        self.edges_at, self._around = cache(self._edges_at), cache(self._search_around)
        self._is_bridge = cache(self._passes_over_or_under)

    def _neighbourhood(self, edges: frozenset[str]) -> frozenset[str]:
        """The edges that connect to these close by. Any other that comes near is on another level,
        such as a bridge, since SUMO's networks seldom have heights."""
        ours = self._distances(edges)
        roads = [edge for edge in edges if not edge.startswith(":")]
        ends = Counter(end for edge in edges for end in self.ends(edge))
        bridges = {
            edge
            for edge in self._edges_at_any(ours) - edges
            if not edge.startswith(":")
            and all(ends[end] < 2 for end in self.ends(edge))  # we drive through neither
            and any(self._is_bridge(edge, road) for road in roads)
        }
        # Ramps connect the two levels. Each junction is on the one that is nearer by road.
        theirs = self._distances(bridges)
        level = [name for name, distance in ours.items() if distance <= theirs.get(name, math.inf)]
        return self._edges_at_any(level) - bridges

    def _edges_at_any(self, junctions: Iterable[str]) -> frozenset[str]:
        return frozenset().union(*map(self.edges_at, junctions))

    def _distances(self, edges: Iterable[str]) -> dict[str, float]:
        """By road, from the ends of these to each junction close by."""
        nearest: dict[str, float] = {}
        for start in {junction for edge in edges for junction in self.ends(edge)}:
            for junction, distance in self._around(start).items():
                nearest[junction] = min(distance, nearest.get(junction, math.inf))
        return nearest

    def _passes_over_or_under(self, edge: str, road: str) -> bool:
        """Whether they cross, and the way by road from the one to the other is long."""
        theirs, ours = self.lane(f"{edge}_0").shape, self.lane(f"{road}_0").shape
        if cmath.isnan(place := _crossing(theirs, ours)):
            return False
        return all(
            abs(place - here) + self._around(start).get(goal, math.inf) + abs(there - place)
            > _NEIGHBOURHOOD
            for start, here in zip(self.ends(road), ours[[0, -1]], strict=True)
            for goal, there in zip(self.ends(edge), theirs[[0, -1]], strict=True)
        )

    def side_of_higher_lanes(self, edge: str) -> float:
        """1 for the left, as where traffic keeps to the right, and otherwise −1."""
        first, *others = (self.lane(name).shape for name in self.lanes_of(edge)[:2])
        across = (others[0][0] - first[0]) * (first[1] - first[0]).conjugate() if others else 1j
        return math.copysign(1.0, across.imag)

    def _lane(self, name: str) -> Lane:
        lanes = self._sumo.lane
        return Lane(
            lanes.getEdgeID(name),
            np.array([complex(*point[:2]) for point in lanes.getShape(name)]),
            lanes.getLength(name),
            lanes.getWidth(name),
            tuple(lanes.getAllowed(name)) == ("pedestrian",),
        )

    def _through(self, lane: str) -> tuple[str, ...]:
        """This lane and, if it lies in a junction, those up to the first one after it."""
        if not lane.startswith(":"):
            return (lane,)
        return (lane, *self.through(entered(self._sumo.lane.getLinks(lane)[0])))

    def _foes(self, lane: str) -> tuple[str, ...]:
        """The lanes in a junction that cross or join this one."""
        return tuple(self._sumo.lane.getInternalFoes(lane)) if lane.startswith(":") else ()

    def _touch(self, one: str, other: str) -> bool:
        """Whether cars on two lanes can touch. Lanes may cross although SUMO knows no conflict."""
        return _come_within(self._points(one), self._points(other), _TOUCHING)

    def _points_of(self, name: str) -> Vectors:
        shape = self.lane(name).shape
        marks = np.r_[0, np.cumsum(np.abs(np.diff(shape)))]
        points: Vectors = np.interp(np.linspace(0, marks[-1], int(marks[-1]) + 2), marks, shape)
        return points

    def _lanes_of(self, edge: str) -> list[str]:
        return [f"{edge}_{index}" for index in range(self._sumo.edge.getLaneNumber(edge))]

    def _kerbs(self, name: str) -> tuple[float, float]:
        """From the lane's middle to the pavement on the left and on the right, if it has one."""
        if name.startswith(":"):
            return math.inf, math.inf
        lane = self.lane(name)
        names = self.lanes_of(lane.edge)
        index, found = names.index(name), []
        for beside in (names[index + 1 :], names[:index][::-1]):
            distance, kerb = lane.width / 2, math.inf
            for other in map(self.lane, beside):
                kerb = min(kerb, distance) if other.is_pavement else kerb
                distance += other.width
            found.append(kerb)
        higher, lower = found
        return (higher, lower) if self.side_of_higher_lanes(lane.edge) > 0 else (lower, higher)

    def _ends(self, edge: str) -> tuple[str, str]:
        return self._sumo.edge.getFromJunction(edge), self._sumo.edge.getToJunction(edge)

    def _edges_at(self, junction: str) -> frozenset[str]:
        """The edges into, out of and inside a junction."""
        junctions = self._sumo.junction
        return frozenset(
            (*junctions.getIncomingEdges(junction), *junctions.getOutgoingEdges(junction))
        )

    def _search_around(self, start: str) -> dict[str, float]:
        queue, visited = [(0.0, start)], dict[str, float]()
        while queue:
            distance, junction = heapq.heappop(queue)
            if distance <= _NEIGHBOURHOOD and junction not in visited:
                visited[junction] = distance
                for edge in self.edges_at(junction):
                    for end in () if edge.startswith(":") else self.ends(edge):
                        heapq.heappush(queue, (distance + self.lane(f"{edge}_0").length, end))
        return visited


def entered(link: tuple[str, ...]) -> str:
    """The lane in the junction, or else the one after it."""
    return link[4] or link[0]


@kernel
def _crossing(one: Vectors, other: Vectors) -> complex:
    """A point where two lines cross, or NaN."""
    for row in range(len(one) - 1):
        leg = one[row + 1] - one[row]
        for column in range(len(other) - 1 if abs(leg) else 0):
            start, end = (other[column] - one[row]) / leg, (other[column + 1] - one[row]) / leg
            if (start.imag < 0) != (end.imag < 0):
                share = start.real + (end - start).real * start.imag / (start - end).imag
                if 0 <= share <= 1:
                    return complex(one[row] + share * leg)
    return complex(math.nan, math.nan)


@kernel
def _come_within(one: Vectors, other: Vectors, distance: float) -> bool:
    """For two lines whose points are a metre apart at the most."""
    for point in one:
        index = 0
        while index < len(other):
            spare = abs(other[index] - point) - distance
            if spare < 0:
                return True
            index += int(spare) + 1
    return False
