"""The geometry of boxes. A point or a direction in the plane is a complex number."""

import cmath
import math

from shields.arrays import Floats
from shields.kernels import inlined_kernel, kernel
from shields.road_users import HEADING, LENGTH, WIDTH, X, Y


@inlined_kernel
def distance_to_box(offset: complex, heading: float, length: float, width: float) -> float:
    """From a point at `offset` from the box's centre; 0 inside it."""
    local = offset * cmath.rect(1.0, -heading)
    return math.hypot(max(abs(local.real) - length / 2, 0.0), max(abs(local.imag) - width / 2, 0.0))


@inlined_kernel
def half_extents(facing: complex, length: float, width: float) -> tuple[float, float]:
    """How far a box reaches from its centre along x and along y. `facing` is a unit vector."""
    cos, sin = abs(facing.real), abs(facing.imag)
    return (cos * length + sin * width) / 2, (sin * length + cos * width) / 2


@kernel
def boxes_overlap(
    offset: complex, one: tuple[float, float, float], other: tuple[float, float, float]
) -> bool:
    """Each box is a heading, a length and a width, and `offset` joins their centres."""
    for own, opposite in ((one, other), (other, one)):
        local = offset * cmath.rect(1.0, -own[0])
        along, across = half_extents(cmath.rect(1.0, opposite[0] - own[0]), *opposite[1:])
        if abs(local.real) > own[1] / 2 + along or abs(local.imag) > own[2] / 2 + across:
            return False
    return True


@kernel
def gap_between(
    offset: complex, one: tuple[float, float, float], other: tuple[float, float, float]
) -> float:
    """The distance between two boxes, which are given as for `boxes_overlap`."""
    gap = 0.0 if boxes_overlap(offset, one, other) else math.inf
    for own, opposite, centre in ((one, other, offset), (other, one, -offset)):
        for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
            arm = complex(corner.real * opposite[1], corner.imag * opposite[2]) / 2
            gap = min(gap, distance_to_box(centre + arm * cmath.rect(1.0, opposite[0]), *own))
    return gap


@inlined_kernel
def time_inside(
    position: complex, velocity: complex, half_length: float, half_width: float
) -> tuple[float, float]:
    """When a moving point enters and leaves an upright box at the origin. A miss leaves first."""
    enters, leaves = -math.inf, math.inf
    for start, speed, half in (
        (position.real, velocity.real, half_length),
        (position.imag, velocity.imag, half_width),
    ):
        if speed != 0:
            one, other = (-half - start) / speed, (half - start) / speed
            enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
        elif abs(start) > half:
            return math.inf, -math.inf
    return enters, leaves


@inlined_kernel
def crosses_box(start: complex, end: complex, box: Floats) -> bool:
    """Whether the line between two points passes through a road user's box."""
    turn = cmath.rect(1.0, -box[HEADING])
    origin = (start - complex(box[X], box[Y])) * turn
    enters, leaves = time_inside(origin, (end - start) * turn, box[LENGTH] / 2, box[WIDTH] / 2)
    return max(enters, 0.0) < min(leaves, 1.0)
