"""One road: `s` runs along its reference line, and `t` to the left of it."""

import cmath
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from scenarios.formats.opendrive.line import MAX_LENGTH, Line, clothoid, distances_along, spaced
from scenarios.formats.xml_tree import Node
from shields.arrays import Floats, Vectors

DRIVING = {"driving", "bidirectional", "entry", "exit", "onRamp", "offRamp", "connectingRamp"}
DRIVING |= {"mwyEntry", "mwyExit", "slipLane", "bus", "taxi", "HOV"}
BEHIND_KERB = {"sidewalk", "walking", "curb", "border", "median", "none", "rail"}
_SHAPES = ("line", "arc", "spiral", "poly3", "paramPoly3")


class Cubics:
    """A cubic from each start on. Before the first, it is 0 or stays at its first value."""

    def __init__(
        self,
        nodes: Iterable[Node],
        start: str,
        origin: float = 0.0,
        *,
        begins_at_zero: bool = False,
    ) -> None:
        rows = [
            [origin + each.number(start, 0), *(each.number(c, 0) for c in "abcd")] for each in nodes
        ]
        rows = ([[-1e9, 0.0, 0.0, 0.0, 0.0]] if begins_at_zero or not rows else []) + rows
        self._rows = np.array(sorted(rows, key=lambda row: row[0]))

    def __call__(self, s: Floats) -> Floats:
        pieces = (np.searchsorted(self._rows[:, 0], s, "right") - 1).clip(min=0)
        start, a, b, c, d = self._rows[pieces].T
        ds = (s - start).clip(min=0)
        values: Floats = a + ds * (b + ds * (c + ds * d))
        return values


class Lane(NamedTuple):
    kind: str
    extent: Cubics
    is_border: bool
    """Whether `extent` is its outer edge, and not its width."""
    links: dict[int, int]
    """The lane that follows it, for each direction along `s`: 1 and −1."""


class Section(NamedTuple):
    start: float
    end: float
    lanes: dict[int, Lane]


class Road:
    def __init__(self, node: Node) -> None:
        self.node, self.id, self.length = node, node.text("id"), node.number("length", least=0)
        self._pieces = sorted(node.all("planView", "geometry"), key=lambda each: each.number("s"))
        if (
            max(self.length, sum(each.number("length", least=0) for each in self._pieces))
            > MAX_LENGTH
        ):
            raise node.error(f"is longer than the limit of {MAX_LENGTH:,} m")
        self.is_in_junction = node.text("junction", "-1") != "-1"
        self.is_ring = any(
            each.text("elementType", "") == "road" and each.text("elementId", "") == self.id
            for each in node.all("link", "successor")
        )
        self._keeps_right = node.choice("rule", ("RHT", "LHT"), "RHT") == "RHT"
        self._lane_offset = Cubics(node.all("lanes", "laneOffset"), "s", begins_at_zero=True)
        self.elevation = Cubics(node.all("elevationProfile", "elevation"), "s")
        sections = sorted(node.all("lanes", "laneSection"), key=lambda each: each.number("s"))
        if not (sections and self._pieces):
            raise node.error("needs a <geometry> and a <laneSection>")
        self._starts = [each.number("s") for each in sections]
        if not -1 < self._starts[0] <= self._starts[-1] < self.length + 1:
            raise node.error(f"has a <laneSection> outside its {self.length:g} m")
        self.sections = [
            Section(start, end, _lanes(each))
            for each, start, end in zip(
                sections, self._starts, [*self._starts[1:], self.length], strict=True
            )
        ]

    @cached_property
    def line(self) -> Line:
        """The reference line, whose stations are `s`."""
        stations, points, courses = map(
            np.concatenate, zip(*map(_piece, self._pieces), strict=True)
        )
        return Line(np.maximum.accumulate(stations), points, courses)

    @cached_property
    def half_width(self) -> float:
        """How far its lanes reach from the reference line."""
        return max(
            float(
                np.abs(list(self.edges(each, np.linspace(each.start, each.end, 9)).values())).max()
            )
            for each in self.sections
        )

    def section_at(self, s: float) -> int:
        return max(bisect_right(self._starts, s) - 1, 0)

    def direction_of(self, lane: int) -> int:
        """1 if its traffic drives along `s`, and else −1."""
        return 1 if (lane <= 0) == self._keeps_right else -1

    def edges(self, section: Section, s: Floats) -> dict[int, Floats]:
        """The `t` of each lane's outer edge. Lane 0 is the centre line."""
        found = {0: self._lane_offset(s)}
        for number, lane in section.lanes.items():
            side = 1 if number > 0 else -1
            width = lane.extent(s)
            found[number] = width if lane.is_border else found[number - side] + side * width
        return found

    def lane_centre(self, lane: int, s: float) -> float | None:
        """None if there is no such lane."""
        edges = self.edges(self.sections[self.section_at(s)], np.array([s]))
        return float(centre_of(edges, lane)[0]) if lane in edges else None

    def nearest_lane(self, s: float, t: float, *, is_driving: bool) -> tuple[int, float]:
        """The nearest lane, and how far outside it the place is. `is_driving` prefers the road."""
        section = self.sections[self.section_at(s)]
        edges, gaps = self.edges(section, np.array([s])), {}
        for number in section.lanes:
            centre = float(centre_of(edges, number)[0])
            gaps[number] = abs(t - centre) - abs(float(edges[number][0]) - centre)
        driving = [number for number, lane in section.lanes.items() if lane.kind not in BEHIND_KERB]
        nearest = min((is_driving and driving) or gaps, key=gaps.__getitem__, default=0)
        return nearest, max(gaps.get(nearest, abs(t)), 0.0)

    def kerbs(self, section: Section, lane: int) -> tuple[int, int]:
        """The edges at which the carriageway around this lane ends, on the left and the right."""
        found = []
        for step in (1, -1):
            last = lane
            while (
                beside := section.lanes.get(lane_beside(last, step))
            ) and beside.kind not in BEHIND_KERB:
                last = lane_beside(last, step)
            found.append(last if last * step >= 0 else last + step)
        return found[0], found[1]


def lane_beside(lane: int, steps: int) -> int:
    """So many lanes to the left. The centre line is none.

    >>> lane_beside(-2, 1), lane_beside(-1, 1), lane_beside(1, -2)
    (-1, 1, -2)
    """
    moved = lane + steps
    return moved if moved * lane > 0 or not lane else moved + (1 if steps > 0 else -1)


def centre_of(edges: dict[int, Floats], lane: int) -> Floats:
    return (edges[lane] + edges[lane - int(np.sign(lane))]) / 2


def _lanes(section: Node) -> dict[int, Lane]:
    """From the centre line outwards."""
    if section.flag("singleSide", False):
        raise section.unsupported("for a single side")
    found: dict[int, Lane] = {}
    for node in sorted(
        (*section.all("left", "lane"), *section.all("right", "lane")),
        key=lambda each: abs(each.integer("id")),
    ):
        number, widths = node.integer("id"), node.all("width")
        if number in found or not (abs(number) == 1 or number - np.sign(number) in found):
            raise node.error(f"id: expected lanes that count outwards from 1 and -1, got {number}")
        links = {
            direction: link.integer("id")
            for direction, tag in ((1, "successor"), (-1, "predecessor"))
            for link in node.all("link", tag)[:1]
        }
        extent = Cubics(widths or node.all("border"), "sOffset", section.number("s"))
        found[number] = Lane(
            node.text("type", "none"), extent, not widths and bool(node.all("border")), links
        )
    return found


def _piece(geometry: Node) -> tuple[Floats, Vectors, Floats]:
    start, course = complex(geometry.number("x"), geometry.number("y")), geometry.number("hdg")
    length = geometry.number("length")
    shape = next((each for each in geometry.children if each.tag in _SHAPES), None)
    if shape is None:
        raise geometry.error(f"expected one of the shapes {', '.join(_SHAPES)}")
    if shape.tag in ("poly3", "paramPoly3") and length > 0:
        stations, points, courses = _cubic_curve(shape, length)
        points, courses = start + points * cmath.rect(1, course), course + courses
    else:
        first, last = (
            shape.number(name, shape.number("curvature", 0)) for name in ("curvStart", "curvEnd")
        )
        stations, points, courses = clothoid(start, course, (first, last), length)
    return geometry.number("s") + stations, points, courses


def _cubic_curve(shape: Node, length: float) -> tuple[Floats, Vectors, Floats]:
    if shape.tag == "poly3":
        terms = np.array([0, 1, 0, 0]) + 1j * np.array([shape.number(c) for c in "abcd"])
        end = length
    else:
        terms = np.array([complex(shape.number(f"{c}U"), shape.number(f"{c}V")) for c in "abcd"])
        end = (
            length
            if shape.choice("pRange", ("arcLength", "normalized"), "normalized") == "arcLength"
            else 1
        )
    curve, stations = Polynomial(terms), spaced(0, length)
    fine = np.linspace(0, end, 4 * len(stations))
    along = distances_along(np.asarray(curve(fine), np.complex128))
    # The parameter does not run evenly along the curve, but s does.
    parameters = np.interp(
        stations * (1 if shape.tag == "poly3" else along[-1] / length), along, fine
    )
    return (
        stations,
        np.asarray(curve(parameters), np.complex128),
        np.angle(curve.deriv()(parameters)),
    )
