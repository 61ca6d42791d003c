"""Routes: the roads that lead from waypoint to waypoint."""

import math
from collections.abc import Sequence

from scenarios.formats.opendrive.network import Leg, Network, Spot
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.entity import Pose


def direction_at(spot: Spot, heading: float) -> int:
    return 1 if math.cos(heading - spot.road.line.at(spot.s)[1]) >= 0 else -1


class Route:
    def __init__(self, network: Network, waypoints: Sequence[Pose], node: Node) -> None:
        spots = [each.spot or network.locate(*each[:2]) for each in waypoints]
        on_roads = [spot for spot in spots if spot]
        if len(on_roads) < max(len(spots), 2):
            raise node.error("needs two or more waypoints, and all on roads")
        self._network, self._start = network, on_roads[0]
        facing = direction_at(self._start, waypoints[0].heading)
        legs = self._through(on_roads, facing) or self._through(on_roads, -facing)
        if not legs:
            raise node.error("has waypoints that no road joins")
        self.legs = tuple(legs)

    def _through(self, spots: list[Spot], direction: int) -> list[Leg] | None:
        legs, s = [(spots[0].road.id, direction)], spots[0].s
        for goal in spots[1:]:
            if (more := self._network.shortest_route(legs[-1], s, goal)) is None:
                return None
            legs, s = legs + more[1:], goal.s
        return legs

    def at(self, distance: float) -> tuple[Spot, int]:
        """The place on a reference line so far from the first waypoint, and the direction there."""
        for index, (name, direction) in enumerate(self.legs):
            road = self._network.roads[name]
            s = (0.0 if direction > 0 else road.length) if index else self._start.s
            left = road.length - s if direction > 0 else s
            if distance <= left or index == len(self.legs) - 1:
                break
            distance -= left
        return Spot(road, s + direction * distance, 0.0), direction
