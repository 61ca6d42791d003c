"""Writes OpenDRIVE. Its frame is right-handed like ours; CARLA negates y as it loads a map."""

import math
from collections.abc import Sequence

import numpy as np

from shields.arrays import Floats

Lane = tuple[str, float]
"""Its type and its width."""

_APRON, _BLOCK = 15.0, 25.0
_LANE_WIDTH = 3.5
_RUN_OUT = 10.0


def road(
    identity: int,
    start: tuple[float, float, float],
    pieces: Sequence[tuple[float, float]],
    right: Sequence[Lane],
    left: Sequence[Lane] = (),
    *,
    offset: float = 0.0,
    ring: Sequence[int] = (),
    grade: float = 0.0,
) -> str:
    """A road from `start` (x, y, heading), in pieces of a length and a curvature.

    `ring` names the roads before and after it, whose lanes join its own.
    """
    (x, y, heading), along, geometry = start, 0.0, ""
    for length, curvature in pieces:
        shape = f'<arc curvature="{curvature}"/>' if curvature else "<line/>"
        geometry += (
            f'<geometry s="{along}" x="{x}" y="{y}" hdg="{heading}" length="{length}">'
            f"{shape}</geometry>"
        )
        turn = curvature * length
        chord = 2 * math.sin(turn / 2) / curvature if curvature else length
        x, y = x + chord * math.cos(heading + turn / 2), y + chord * math.sin(heading + turn / 2)
        heading, along = heading + turn, along + length
    links = ring and (
        f'<predecessor elementType="road" elementId="{ring[0]}" contactPoint="end"/>'
        f'<successor elementType="road" elementId="{ring[1]}" contactPoint="start"/>'
    )
    sides = _side("left", 1, left, bool(ring)), _side("right", -1, right, bool(ring))
    return (
        f'<road name="Road {identity}" length="{along}" id="{identity}" junction="-1">'
        f"<link>{links or ''}</link><planView>{geometry}</planView>"
        f'<elevationProfile><elevation s="0" a="0" b="{grade}" c="0" d="0"/></elevationProfile>'
        f'<lanes><laneOffset s="0" a="{offset}" b="0" c="0" d="0"/><laneSection s="0">{sides[0]}'
        f'<center><lane id="0" type="none" level="false">{_MARK}</lane></center>{sides[1]}'
        "</laneSection></lanes></road>"
    )


_MARK = '<roadMark sOffset="0" type="solid" color="white" width="0.12" laneChange="none"/>'


def _side(name: str, sign: int, lanes: Sequence[Lane], linked: bool) -> str:
    text = ""
    for number, (kind, width) in enumerate(lanes, start=1):
        identity = sign * number
        links = f'<predecessor id="{identity}"/><successor id="{identity}"/>' if linked else ""
        text += (
            f'<lane id="{identity}" type="{kind}" level="false"><link>{links}</link>'
            f'<width sOffset="0" a="{width}" b="0" c="0" d="0"/>{_MARK}</lane>'
        )
    return f"<{name}>{text}</{name}>" if text else ""


def document(*roads: str) -> str:
    header = (
        '<header revMajor="1" revMinor="4" name="roadshield" version="1">'
        "<geoReference><![CDATA[+proj=tmerc +lat_0=0 +lon_0=0]]></geoReference></header>"
    )
    return f'<?xml version="1.0" encoding="UTF-8"?><OpenDRIVE>{header}{"".join(roads)}</OpenDRIVE>'


def paved_area(places: Floats) -> Floats:
    """The lower and the upper corner of a lot around the places, in whole blocks."""
    low, high = places.min(axis=0) - _APRON, places.max(axis=0) + _APRON
    return np.array([_BLOCK * np.floor(low / _BLOCK), _BLOCK * np.ceil(high / _BLOCK)])


def lot(area: Floats, route: Floats) -> str:
    """Pavement over the area, as only lanes can be stood on, and a lane along the route."""
    (west, south), (east, north) = area.tolist()
    strips = [("shoulder", _BLOCK / 5)] * round(5 * (north - south) / _BLOCK)
    pavement = road(1, (west, north, 0.0), [(east - west, 0.0)], strips)

    legs = np.diff(route[:, 0] + 1j * route[:, 1])
    turns = np.angle(legs[1:] * legs[:-1].conjugate())
    lengths = (np.abs(legs[1:]) + np.abs(legs[:-1])) / 2
    pieces = [(float(abs(legs[0])) / 2, 0.0)]
    for length, turn in zip(lengths.tolist(), turns.tolist(), strict=True):
        curvature = turn / length if abs(turn) > 1e-7 else 0.0
        if curvature == 0 == pieces[-1][1]:
            length += pieces.pop()[0]
        pieces.append((length, curvature))
    start = (float(route[0, 0]), float(route[0, 1]), float(np.angle(legs[0])))
    driving = [("driving", _LANE_WIDTH)]
    lane = road(2, start, [*pieces, (_RUN_OUT, 0.0)], driving, offset=_LANE_WIDTH / 2)
    return document(pavement, lane)


def ring_road() -> str:
    """Two straights of 200 m joined by half circles of radius 40 m, with a lane each way."""
    lanes = [("driving", _LANE_WIDTH), ("sidewalk", 3.0)]
    straight, bend = [(200.0, 0.0)], [(40 * math.pi, 1 / 40)]
    starts = [(0.0, 0.0, 0.0), (200.0, 0.0, 0.0), (200.0, 80.0, math.pi), (0.0, 80.0, math.pi)]
    return document(
        *(
            road(
                n + 1,
                start,
                bend if n % 2 else straight,
                lanes,
                lanes,
                ring=((n - 1) % 4 + 1, (n + 1) % 4 + 1),
            )
            for n, start in enumerate(starts)
        )
    )
