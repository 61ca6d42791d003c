"""SUMO's road network, read through libsumo or TraCI as it is needed."""

import heapq
import math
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

    def _neighbourhood(self, edges: frozenset[str]) -> frozenset[str]:
        """The edges that connect to these close by. Any other that comes near is on another level,
        such as a bridge, since SUMO's networks seldom have heights."""
        junctions = {junction for edge in edges for junction in self.ends(edge)}
        return frozenset().union(*map(self._around, junctions))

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
        """Whether cars on them can. Lanes may cross although SUMO knows of no conflict."""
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
        """With those inside it."""
        junctions = self._sumo.junction
        return frozenset(
            (*junctions.getIncomingEdges(junction), *junctions.getOutgoingEdges(junction))
        )

    def _search_around(self, start: str) -> frozenset[str]:
        queue, visited = [(0.0, start)], set()
        while queue:
            distance, junction = heapq.heappop(queue)
            if distance <= _NEIGHBOURHOOD and junction not in visited:
                visited.add(junction)
                for edge in self.edges_at(junction):
                    for end in () if edge.startswith(":") else self.ends(edge):
                        heapq.heappush(queue, (distance + self.lane(f"{edge}_0").length, end))
        return frozenset().union(*map(self.edges_at, visited))


def entered(link: tuple[str, ...]) -> str:
    """The lane in the junction, or else the one after it."""
    return link[4] or link[0]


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
