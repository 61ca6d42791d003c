"""The roads of an OpenDRIVE file: which leads into which, and which one a point is on."""

import heapq
import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.formats.opendrive.road import DRIVING, Road
from scenarios.formats.xml_tree import Node, read_xml
from shields.arrays import Floats, Ints, Vectors

MAX_NETWORK_LENGTH = 1_000_000
_VERGE = 5.0  # m beside its lanes in which a place still counts as on a road
_COARSE = 8  # points of a reference line, 2 m
_SOLID = {"obstacle", "barrier", "car", "van", "bus", "trailer", "bike", "motorbike", "pedestrian"}
_SOLID |= {"pole", "tree", "building"}
_HEADROOM = 4.0  # m

Leg = tuple[str, int]
"""A road's id, and 1 or −1 for driving along or against its `s`."""


class Spot(NamedTuple):
    road: Road
    s: float
    t: float


class Network:
    def __init__(self, root: Node | None = None) -> None:
        self.roads = {road.id: road for road in map(Road, root.all("road") if root else ())}
        self._junctions = {each.text("id"): each for each in (root.all("junction") if root else ())}
        if root and sum(road.length for road in self.roads.values()) > MAX_NETWORK_LENGTH:
            raise root.error(f"has more road than the limit of {MAX_NETWORK_LENGTH:,} m")

    def exits(self, leg: Leg) -> Iterator[tuple[Leg, dict[int, int]]]:
        """Each road that follows, and which of its lanes each of ours leads into."""
        road, direction = self.roads[leg[0]], leg[1]
        link = road.node.find("link", "successor" if direction > 0 else "predecessor")
        if link is None or not link.has("elementId"):
            return
        if link.text("elementType", "road") == "road":
            lanes = road.sections[-1 if direction > 0 else 0].lanes.items()
            links = {
                number: lane.links[direction] for number, lane in lanes if direction in lane.links
            }
            yield from self._entered(link, "elementId", links)
        elif junction := self._junctions.get(link.text("elementId")):
            for way in junction.all("connection"):
                links = {each.integer("from"): each.integer("to") for each in way.all("laneLink")}
                is_ours = not links or direction in map(road.direction_of, links)
                if way.text("incomingRoad", "") == road.id and is_ours:
                    yield from self._entered(
                        way, "linkedRoad" if way.has("linkedRoad") else "connectingRoad", links
                    )
                if way.text("linkedRoad", "") == road.id:  # a direct junction leads both ways
                    yield from self._back_through(junction, way, {b: a for a, b in links.items()})

    def _back_through(
        self, junction: Node, way: Node, lanes: dict[int, int]
    ) -> Iterator[tuple[Leg, dict[int, int]]]:
        if road := self.roads.get(way.text("incomingRoad", "")):
            ends_here = any(
                each.text("elementId", "") == junction.text("id")
                and each.text("elementType", "") == "junction"
                for each in road.node.all("link", "successor")
            )
            yield (road.id, -1 if ends_here else 1), lanes

    def _entered(
        self, link: Node, name: str, lanes: dict[int, int]
    ) -> Iterator[tuple[Leg, dict[int, int]]]:
        if link.text(name) in self.roads:  # a map that was cut out of a larger one has loose ends
            yield (
                (link.text(name), 1 if link.text("contactPoint", "start") == "start" else -1),
                lanes,
            )

    def shortest_route(self, start: Leg, s: float, goal: Spot) -> list[Leg] | None:
        if start[0] == goal.road.id and (goal.s - s) * start[1] >= 0:
            return [start]
        queue, done = [(0.0, [start])], set()
        while queue:
            length, legs = heapq.heappop(queue)
            if legs[1:] and legs[-1][0] == goal.road.id:
                return legs
            for leg, _ in () if legs[-1] in done else self.exits(legs[-1]):
                heapq.heappush(queue, (length + self.roads[leg[0]].length, [*legs, leg]))
            done.add(legs[-1])
        return None

    def locate(self, point: complex, heading: float, near: Spot | None = None) -> Spot | None:
        """The road that a point is on: that of `near` while it lasts, and else by the heading."""
        if near and (spot := _on(near.road, point, near.s)):
            return spot
        if not self.roads:
            return None
        roads, (points, owners, stations, reach) = list(self.roads.values()), self._marks
        distances = np.abs(points - point)
        close = np.flatnonzero(distances <= reach)
        close = close[np.argsort(distances[close])]
        firsts = close[np.unique(owners[close], return_index=True)[1]].tolist()
        spots = filter(None, (_on(roads[owners[i]], point, float(stations[i])) for i in firsts))
        return min(spots, key=lambda spot: _misfit(spot, heading), default=None)

    @cached_property
    def _marks(self) -> tuple[Vectors, Ints, Floats, Floats]:
        lines = [road.line for road in self.roads.values()]
        owners = np.repeat(np.arange(len(lines)), [len(line.points[::_COARSE]) for line in lines])
        reach = np.array([road.half_width + _VERGE + 2 for road in self.roads.values()])
        points = np.concatenate([line.points[::_COARSE] for line in lines])
        return (
            points,
            owners,
            np.concatenate([line.stations[::_COARSE] for line in lines]),
            reach[owners],
        )


def _on(road: Road, point: complex, near: float) -> Spot | None:
    s, t = road.line.project(point, near)
    return (
        Spot(road, s, t)
        if -1e-3 <= s <= road.length + 1e-3 and abs(t) <= road.half_width + _VERGE
        else None
    )


def _misfit(spot: Spot, heading: float) -> float:
    lane, outside = spot.road.nearest_lane(spot.s, spot.t, is_driving=True)
    along = math.cos(heading - spot.road.line.at(spot.s)[1]) * spot.road.direction_of(lane)
    return outside + 1 - along


def read_network(path: Path) -> Network:
    return _network(read_xml(path))


@lru_cache(maxsize=16)
def _network(root: Node) -> Network:
    if root.tag != "OpenDRIVE":
        raise root.error("is no OpenDRIVE file")
    network = Network(root)
    for road in network.roads.values():
        for each in road.node.all("objects", "object"):
            place = next(iter(each.all("repeat")), each)
            s, t = place.number("s"), place.number("tStart", each.number("t", 0))
            if each.text("type", "") in _SOLID and each.number("zOffset", 0) < _HEADROOM:
                lane, outside = road.nearest_lane(s, t, is_driving=True)
                if (
                    lane
                    and not outside
                    and road.sections[road.section_at(s)].lanes[lane].kind in DRIVING
                ):
                    raise each.unsupported("that stands in a driving lane")
    return network
