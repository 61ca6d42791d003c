"""The centre line of a lane, as it goes on from road to road."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scenarios.formats.opendrive.line import Line, distances_along, spaced
from scenarios.formats.opendrive.network import Leg, Network, Spot
from scenarios.formats.opendrive.road import DRIVING, Road, centre_of
from shields.arrays import Floats, Vectors

_PLANNED, _MOST_STRETCHES = 3000.0, 1000  # m beyond the first stretch
_LANE_CHANGE = 40.0  # m in which a lane that does not go on leads over to one that does


class Stretch(NamedTuple):
    """One lane in one section of a road."""

    road: Road
    section: int
    lane: int
    direction: int


class LaneLine(Line):
    def __init__(self, stretches: list[Stretch], is_dead_end: bool) -> None:
        self._stretches, self.is_dead_end = stretches, is_dead_end
        pieces, columns = zip(*map(_sampled, stretches), strict=True)
        owners = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        points, begins = np.concatenate(pieces), np.flatnonzero(np.diff(owners)) + 1
        for begin in begins[np.abs(points[begins] - points[begins - 1]) > 0.01].tolist():
            share = (1 - distances_along(points[:begin][::-1])[::-1] / _LANE_CHANGE).clip(min=0)
            points[:begin] += (points[begin] - points[begin - 1]) * share**2 * (3 - 2 * share)
        is_apart = np.r_[True, np.abs(np.diff(points)) > 0.011]
        is_apart[-1] |= is_apart.sum() < 2
        points, self._owners = points[is_apart], owners[is_apart]
        self._s, self.left_kerbs, self.right_kerbs, heights = np.concatenate(columns, axis=1)[
            :, is_apart
        ]
        stations = distances_along(points) + 1e-12 * np.arange(len(points))
        ways = np.gradient(points, stations, edge_order=2 if len(points) > 2 else 1)
        super().__init__(stations, points, np.angle(ways))
        self.slopes = np.arctan(np.gradient(heights, stations))

    def spot_near(self, station: float) -> Spot:
        return Spot(self.stretch_at(station).road, float(self._s[self._index(station)]), 0.0)

    def stretch_at(self, station: float) -> Stretch:
        return self._stretches[int(self._owners[self._index(station)])]

    def _index(self, station: float) -> int:
        return min(int(np.searchsorted(self.stations, station)), len(self._s) - 1)

    def station_near(self, s: float) -> float:
        """For a place in the first stretch."""
        return float(self.stations[np.argmin(np.abs(self._s[self._owners == 0] - s))])


@lru_cache(maxsize=64)
def lane_line(network: Network, first: Stretch, route: tuple[Leg, ...]) -> LaneLine:
    """Along the route while it lasts, and then as straight on as each junction allows."""
    here = (first.road.id, first.direction)
    ahead = list(route[route.index(here) + 1 :] if here in route else ())
    stretches = [first]
    length = 0.0
    while length < _PLANNED and len(stretches) < _MOST_STRETCHES:
        if (following := _following(network, stretches[-1], ahead)) is None:
            return LaneLine(stretches, is_dead_end=True)
        section = following.road.sections[following.section]
        length += section.end - section.start
        stretches.append(following)
    return LaneLine(stretches, is_dead_end=False)


def _following(network: Network, last: Stretch, ahead: list[Leg]) -> Stretch | None:
    road, section, lane, direction = last
    if 0 <= section + direction < len(road.sections):
        own = road.sections[section].lanes[lane]
        return _entered(
            last, Stretch(road, section + direction, own.links.get(direction, 0), direction)
        )
    exits = list(_exits(network, last))
    wanted = ahead.pop(0) if ahead else None
    exits = [each for each in exits if (each.road.id, each.direction) == wanted] or exits
    best = min(exits, key=lambda each: (not each.lane, _turn(each)), default=None)
    return best and _entered(last, best)


def _exits(network: Network, last: Stretch) -> Iterator[Stretch]:
    for (name, direction), lanes in network.exits((last.road.id, last.direction)):
        road = network.roads[name]
        yield Stretch(
            road, 0 if direction > 0 else len(road.sections) - 1, lanes.get(last.lane, 0), direction
        )


def _turn(stretch: Stretch) -> float:
    courses = stretch.road.line.courses
    return abs(float(courses[-1] - courses[0]))


def _entered(last: Stretch, linked: Stretch) -> Stretch | None:
    """Where no link says which lane follows, it is the nearest one that runs the same way."""
    road, section = linked.road, linked.road.sections[linked.section]
    if linked.lane in section.lanes:
        return linked
    flow = last.road.direction_of(last.lane) * last.direction
    kinds = {*DRIVING, last.road.sections[last.section].lanes[last.lane].kind}
    options = [
        linked._replace(lane=number)
        for number, lane in section.lanes.items()
        if lane.kind in kinds and road.direction_of(number) * linked.direction == flow
    ]
    end = _sampled(last)[0][-1]
    return min(options, key=lambda each: abs(_sampled(each)[0][0] - end), default=None)


def _sampled(stretch: Stretch) -> tuple[Vectors, Floats]:
    """A stretch's points; and at each, `s`, the distances to both kerbs, and the height."""
    road, section = stretch.road, stretch.road.sections[stretch.section]
    s = spaced(section.start, section.end)[:: stretch.direction]
    edges = road.edges(section, s)
    t = centre_of(edges, stretch.lane)
    kerbs = [np.abs(edges[edge] - t) for edge in road.kerbs(section, stretch.lane)][
        :: stretch.direction
    ]
    if road.is_in_junction:  # its lanes' edges are crossed by other lanes
        kerbs = [np.full(len(s), math.inf)] * 2
    return road.line.sample(s, t)[0], np.array([s, *kerbs, road.elevation(s)])
