"""Bounding boxes as CARLA reports them, some of which are empty or absurd."""

from typing import Any, NamedTuple

from shields.road_users import CAR, CYCLIST, MOTORCYCLE, OBSTACLE, TRUCK

_USUAL = {
    CYCLIST: (2.0, 0.8),
    MOTORCYCLE: (2.4, 1.0),
    CAR: (5.0, 2.2),
    TRUCK: (10.0, 3.0),
    OBSTACLE: (1.0, 1.0),
}
_LONGEST, _WIDEST, _HIGHEST = 30.0, 6.0, 6.0  # m
_RIDER, _WALKER_CENTRE = 0.6, 0.9  # m


class Box(NamedTuple):
    length: float
    width: float
    height: float
    offset: complex
    """From the actor's origin to the centre, ahead and to the left."""
    foot: float
    """From the origin up to the ground that it stands on."""


def plausible_box(box: Any | None, kind: int) -> Box:
    """The actor's box, with impossible values replaced by large ones that suit its kind."""
    usual_length, usual_width = _USUAL.get(kind, (_RIDER, _RIDER))
    usual = Box(usual_length, usual_width, 2.0, 0j, -_WALKER_CENTRE * (kind < CYCLIST))
    if box is None:
        return usual
    length, width, height = 2 * box.extent.x, 2 * box.extent.y, 2 * box.extent.z
    offset, foot = complex(box.location.x, -box.location.y), box.location.z - box.extent.z
    if not (0 < height < _HIGHEST and abs(foot) < _HIGHEST / 3):
        height, foot = usual.height, usual.foot
    least = 0.0 if kind == OBSTACLE else _RIDER
    if kind < CYCLIST or not (least < length < _LONGEST and abs(offset) < length):
        return usual._replace(height=height, foot=foot)
    if not (width < (_LONGEST if kind == OBSTACLE else _WIDEST) and width > least * (kind >= CAR)):
        width = usual.width
    return Box(length, max(width, least), height, offset, foot)  # a rider is wider than the cycle
