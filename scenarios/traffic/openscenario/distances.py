"""How far one entity is from another, or from a place."""

import cmath
import math
from dataclasses import dataclass

from typing_extensions import Self

from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.entity import Entity, Pose
from scenarios.traffic.openscenario.routes import direction_at
from shields.road.boxes import gap_between, half_extents

_KINDS = ("longitudinal", "lateral", "euclidianDistance", "cartesianDistance")
_SYSTEMS = ("entity", "road", "lane", "trajectory")

Target = Entity | Pose


def box_of(target: Target) -> tuple[complex, tuple[float, float, float]]:
    """Its centre; and its heading, length and width."""
    if isinstance(target, Entity):
        return target.centre, (target.heading, target.role.length, target.role.width)
    return target.point, (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Measure:
    kind: str
    system: str
    is_between_boxes: bool
    """Or else between the reference points."""

    @classmethod
    def read(cls, node: Node, kind: str = "euclidianDistance") -> Self:
        along_route = node.flag("alongRoute", False)
        return cls(
            node.choice("relativeDistanceType", _KINDS, "longitudinal" if along_route else kind),
            node.choice("coordinateSystem", _SYSTEMS, "road" if along_route else "entity"),
            node.flag("freespace", False),
        )

    def __call__(self, own: Entity, target: Target) -> tuple[float, bool]:
        """The distance, and whether the target is ahead. On one axis, overlap is negative."""
        offset, extent = self.separation(own, target)
        if self.kind == "longitudinal":
            distance = abs(offset.real) - extent.real
        elif self.kind == "lateral":
            distance = abs(offset.imag) - extent.imag
        elif self.is_between_boxes:
            (centre, box), (other_centre, other_box) = box_of(own), box_of(target)
            distance = gap_between(other_centre - centre, box, other_box)
        else:
            distance = abs(target.point - own.point)
        return distance, offset.real >= 0

    def separation(self, own: Entity, target: Target) -> tuple[complex, complex]:
        """Ahead and to the left: where the target is, and how much of that the two boxes fill."""
        offset, courses = self._frame(own, target)
        extent = 0j
        for side, each, course in zip((-1, 1), (own, target), courses, strict=True):
            if self.is_between_boxes and isinstance(each, Entity):
                facing = cmath.rect(1, each.heading - course)
                offset += side * each.role.centre * facing
                extent += complex(*half_extents(facing, each.role.length, each.role.width))
        return offset, extent

    def _frame(self, own: Entity, target: Target) -> tuple[complex, tuple[float, float]]:
        """From one reference point to the other, and the direction of "ahead" at each."""
        if self.system == "entity":
            return (target.point - own.point) * cmath.rect(1, -own.heading), (
                own.heading,
                own.heading,
            )
        here, there = (own.spot, target.spot) if self.system == "road" else (None, None)
        if here and there and here.road is there.road and not here.road.is_ring:
            way, line = direction_at(here, own.heading), here.road.line
            offset, stations = way * complex(there.s - here.s, there.t - here.t), (here.s, there.s)
        else:
            way, line = own.gear, own.line
            station, left = line.project(target.point, about=own.station)
            offset = way * complex(station - own.station, left - own.offset)
            stations = (own.station, station)
        turn = math.pi * (way < 0)
        return offset, (line.at(stations[0])[1] + turn, line.at(stations[1])[1] + turn)
