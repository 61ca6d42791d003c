"""The lanes near a drive, for the replay to draw."""

from functools import lru_cache

import numpy as np

from scenarios.formats.opendrive.line import spaced
from scenarios.formats.opendrive.network import Network
from scenarios.formats.opendrive.road import BEHIND_KERB, Road, centre_of
from scenarios.formats.trace import Street
from shields.arrays import Floats

_SHOWN = 60.0  # m around the drive
_STRIDE, _PIECE = 8, 50  # a point every 2 m, in pieces of 100 m


def streets_near(network: Network, driven: Floats) -> tuple[Street, ...]:
    places = driven[:: int(_SHOWN)] @ (1, 1j)
    return tuple(
        street
        for road in network.roads.values()
        for middle, streets in _pieces(road)
        if np.abs(places - middle).min() <= _SHOWN + _PIECE
        for street in streets
    )


@lru_cache(maxsize=4096)
def _pieces(road: Road) -> list[tuple[complex, list[Street]]]:
    found = []
    for section in road.sections:
        stations = np.r_[spaced(section.start, section.end)[:-1:_STRIDE], section.end]
        for first in range(0, len(stations) - 1, _PIECE):
            s, streets = stations[first : first + _PIECE + 1], []
            edges = road.edges(section, s)
            for number, lane in section.lanes.items():
                t, is_pavement = centre_of(edges, number), lane.kind in ("sidewalk", "walking")
                if is_pavement or lane.kind not in BEHIND_KERB:
                    points = road.line.sample(s, t)[0]
                    width = 2 * float(np.abs(edges[number] - t).mean())
                    line = np.column_stack([points.real, points.imag])
                    if is_pavement:
                        streets.append(Street("pavement", width, line))
                    else:
                        streets.append(
                            Street("junction" if road.is_in_junction else "lane", width, line)
                        )
            found.append((road.line.at(float(s.mean()))[0], streets))
    return found
