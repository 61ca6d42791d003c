"""Where SUMO will take a car: its path, the kerbs beside it and the speed limits along it."""

import math
from typing import NamedTuple

import numpy as np

from scenarios.traffic.sumo.network import Network, Sumo, entered
from shields.arrays import Floats, Vectors

SPACING = 1.0
_DRIFT = 0.3  # m/s sideways; less is no lane change


class Way(NamedTuple):
    path: Floats
    """Of the car's centre, with a point every `SPACING` metres."""
    left: Floats
    right: Floats
    limits: Floats
    """The speed limit at each point; 0 from the end of a lane that the car must leave."""
    lanes: list[str]


def way_ahead(
    sumo: Sumo, network: Network, name: str, nose: complex, tail: complex, reach: float
) -> Way:
    """The way on along the car's lanes.

    SUMO keeps both ends of a car on the lane's middle, so its centre cuts inside a bend.
    """
    vehicle, length = sumo.vehicle, abs(nose - tail)
    lane_name = vehicle.getLaneID(name)
    lane, share = network.lane(lane_name), vehicle.getLanePosition(name)
    side = network.side_of_higher_lanes(lane.edge)
    offset = side * vehicle.getLateralLanePosition(name)
    drift = side * vehicle.getLateralSpeed(name)
    lanes, usable = _lanes(sumo, network, name, lane_name, share + reach)

    shapes = [network.lane(each).shape for each in lanes]
    corners = np.concatenate(shapes)
    marks = np.r_[0, np.cumsum(np.abs(np.diff(corners)))]
    ends = marks[np.cumsum([len(shape) for shape in shapes]) - 1]
    start = ends[0] * share / lane.length
    ahead = np.arange(max(min(reach, ends[-1] - start), SPACING) // SPACING + 1) * SPACING
    line = _at(start + np.r_[ahead, ahead[-1] + SPACING], marks, corners, nose - tail)
    offsets = np.full(len(ahead), offset)
    if abs(drift) > _DRIFT:  # on to the next lane's middle
        to_go = lane.width * (offset * drift >= 0) - offset * math.copysign(1, drift)
        moved = abs(drift) * ahead / max(vehicle.getSpeed(name), 1.0)
        offsets += np.copysign(np.minimum(moved, to_go), drift)
    noses = line[:-1] + 1j * _unit(np.diff(line)) * offsets
    tails = _at(ahead - length, np.r_[-length, ahead], np.r_[tail, noses], 0j)
    centres = noses - _unit(noses - tails) * length / 2

    kerbs = [network.kerbs(each) for each in lanes]
    at_nose, at_centre = (
        np.searchsorted(ends[:-1], start + ahead - back) for back in (0.0, length / 2)
    )
    left, right = np.array(kerbs)[at_centre].T
    limits = np.array([sumo.lane.getMaxSpeed(each) for each in lanes])[at_nose]
    if usable:
        limits[start + ahead > ends[usable - 1] - SPACING] = 0.0
    path = np.column_stack([centres.real, centres.imag])
    return Way(path, left - offsets, right + offsets, limits, lanes)


def _lanes(
    sumo: Sumo, network: Network, name: str, first: str, reach: float
) -> tuple[list[str], int | None]:
    """Those that cover the reach, and how many the car may use before it must have changed lane.

    Where the car's lanes end, they go straight on, as the road does.
    """
    lanes, usable = list(network.through(first)), None
    links, is_past = iter(sumo.vehicle.getNextLinks(name)), False
    while sum(network.lane(lane).length for lane in lanes) < reach:
        # A lane that people may walk on also leads onto the junction's pavement.
        exits = [each for each in sumo.lane.getLinks(lanes[-1]) if not each[0].startswith(":")]
        link = next(links, None)
        # SUMO goes on listing the links of the route from the lane that the car should change to.
        if is_past or not link or entered(link) not in map(entered, exits):
            if network.lane(lanes[-1]).edge != sumo.vehicle.getRoute(name)[-1] and not is_past:
                usable = len(lanes)
            is_past, link = True, min(exits, key=_sharpness, default=None)
            if not link or link[6] == "t":
                break
        lanes += network.through(entered(link))
    return lanes, usable


def _sharpness(link: tuple[str, ...]) -> int:
    return "sRLrlt".find(link[6][:1])


def _at(stations: Floats, marks: Floats, corners: Vectors, facing: complex) -> Vectors:
    """Points of a line, which runs straight on past its end."""
    last = next((leg for leg in np.diff(corners[-3:])[::-1].tolist() if abs(leg) > 1e-6), facing)
    beyond = np.maximum(stations - marks[-1], 0) * last / (abs(last) or 1)
    points: Vectors = np.interp(stations, marks, corners) + beyond
    return points


def _unit(vectors: Vectors) -> Vectors:
    units: Vectors = vectors / np.maximum(np.abs(vectors), 1e-9)
    return units
