"""The kerbs and the slope along any line through a road network."""

import math
from typing import NamedTuple

import numpy as np

from scenarios.formats.opendrive.lane_line import LaneLine
from scenarios.formats.opendrive.line import Line
from scenarios.formats.opendrive.network import Network, Spot
from shields.arrays import Floats

_SPACING, _MOST_SAMPLES = 10.0, 500  # m
_ALONG = 0.9  # the cosine within which a line runs along a road


class Roadside(NamedTuple):
    stations: Floats
    left: Floats
    right: Floats
    """How far each kerb is; infinite where there is none."""
    slopes: Floats


def roadside_of(network: Network, line: Line) -> Roadside:
    if isinstance(line, LaneLine):
        return Roadside(line.stations, line.left_kerbs, line.right_kerbs, line.slopes)
    stations = np.linspace(0, line.length, min(int(line.length / _SPACING) + 2, _MOST_SAMPLES))
    rows, spot = [], None
    for station in stations.tolist():
        point, course, _ = line.at(station)
        spot = network.locate(point, course, spot)
        rows.append(_at(spot, course) if spot else (math.inf, math.inf, 0.0))
    return Roadside(stations, *np.transpose(rows))


def _at(spot: Spot, course: float) -> tuple[float, float, float]:
    road, s, t = spot
    along, section = math.cos(course - road.line.at(s)[1]), road.sections[road.section_at(s)]
    slope = math.atan(along * float(np.diff(road.elevation(s + np.array([-0.5, 0.5])))[0]))
    lane, outside = road.nearest_lane(s, t, is_driving=True)
    if road.is_in_junction or outside or abs(along) < _ALONG:
        return math.inf, math.inf, slope
    edges = road.edges(section, np.array([s]))
    left, right = (abs(float(edges[edge][0]) - t) for edge in road.kerbs(section, lane))
    return (left, right, slope) if along > 0 else (right, left, slope)
