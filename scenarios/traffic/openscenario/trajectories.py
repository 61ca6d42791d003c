"""Trajectories as lines: polylines, clothoids, clothoid splines and NURBS."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenarios.formats.opendrive.line import MAX_LENGTH, Line, clothoid, distances_along, spaced
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.entity import Pose
from shields.arrays import Floats, Vectors

Position = Callable[[], Pose]
Reader = Callable[[Node], Position]

_CORNER = 1.0  # m before and after a polyline's corner in which the heading turns


class Trajectory(NamedTuple):
    line: Line
    marks: Floats
    """The stations of its vertices, or of its segments' ends."""
    times: Floats
    """At each mark; NaN where the file gives none."""
    headings: Floats | None = None
    """At each mark, if the file gives all."""


Shape = Callable[[Pose | None], Trajectory]
"""A spline with no start of its own begins at this pose."""


def read_trajectory(owner: Node, position: Reader) -> Shape:
    node = (owner.find("TrajectoryRef") or owner).child("Trajectory")
    shape = node.child("Shape").only()
    if node.flag("closed", False):
        raise node.unsupported("that is closed")
    if shape.tag not in _SHAPES:
        raise shape.unsupported()
    return _SHAPES[shape.tag](shape, position)


def _polyline(node: Node, position: Reader) -> Shape:
    vertices = node.all("Vertex")
    if len(vertices) < 2:
        raise node.error("needs two or more vertices")
    places = [position(each.child("Position")) for each in vertices]
    times = np.array([each.number("time", math.nan) for each in vertices])
    is_oriented = all(any(below.has("h") for below in each.walk()) for each in vertices)

    def build(start: Pose | None) -> Trajectory:
        poses = [place() for place in places]
        points = np.array([pose.point for pose in poses], np.complex128)
        headings = np.unwrap([pose.heading for pose in poses])
        # Some files give every vertex the heading 0, for lack of a better one.
        faces = headings if is_oriented and headings.any() else None
        return Trajectory(_through(points, poses[0].heading), distances_along(points), times, faces)

    return build


def _through(points: Vectors, heading: float) -> Line:
    points = points[np.r_[True, np.abs(np.diff(points)) > 1e-9]]
    if len(points) < 2:
        return Line.straight(complex(points[0]), heading)
    corners, courses = distances_along(points), np.unwrap(np.angle(np.diff(points)))
    rounding = np.minimum(np.diff(corners) / 2, _CORNER)
    turns = np.column_stack([corners[:-1] + rounding, corners[1:] - rounding]).ravel()
    stations = np.unique(np.r_[corners, turns].round(9))
    return Line(
        stations,
        np.interp(stations, corners, points),
        np.interp(stations, turns, np.repeat(courses, 2)),
    )


def _clothoids(node: Node, position: Reader) -> Shape:
    if node.tag == "Clothoid":
        first, length = node.number("curvature"), node.number("length", least=0)
        rate = node.number("curvaturePrime", node.number("curvatureDot", 0))
        starts: list[Position | None] = [position(node.child("Position"))]
        segments = [((first, first + rate * length), length, 0.0)]
        times = [node.number(name, math.nan) for name in ("startTime", "stopTime")]
    else:
        nodes = node.all("ClothoidSplineSegment")
        starts = [
            position(start) if (start := each.find("PositionStart")) else None for each in nodes
        ]
        segments = [
            (
                (each.number("curvatureStart"), each.number("curvatureEnd")),
                each.number("length", least=0),
                each.number("hOffset", 0),
            )
            for each in nodes
        ]
        times = [
            *(each.number("timeStart", math.nan) for each in nodes),
            node.number("timeEnd", math.nan),
        ]
    marks = np.r_[0, np.cumsum([length for _, length, _ in segments])]
    if not 0 < marks[-1] <= MAX_LENGTH:
        raise node.error(f"expected a length above 0, and up to {MAX_LENGTH:,} m")

    def build(pose: Pose | None) -> Trajectory:
        pieces = []
        for start, (curvatures, length, turn), mark in zip(starts, segments, marks, strict=False):
            if (pose := start() if start else pose) is None:
                raise node.error("has no <PositionStart>, and no entity to start from")
            stations, points, courses = clothoid(
                pose.point, pose.heading + turn, curvatures, length
            )
            pieces.append((mark + stations, points, courses))
            pose = Pose(complex(points[-1]), float(courses[-1]))
        return Trajectory(
            Line(*map(np.concatenate, zip(*pieces, strict=True))), marks, np.array(times)
        )

    return build


def _nurbs(node: Node, position: Reader) -> Shape:
    from scipy.interpolate import BSpline

    controls, degree = node.all("ControlPoint"), node.integer("order") - 1
    places = [position(each.child("Position")) for each in controls]
    knots = np.array([each.number("value") for each in node.all("Knot")])
    weights = np.array([each.number("weight", 1, least=1e-9) for each in controls])
    times = [each.number("time", math.nan) for each in controls]
    is_sound = 0 < degree < len(controls) == len(knots) - degree - 1 and np.all(np.diff(knots) >= 0)
    if not (is_sound and knots[degree] < knots[-degree - 1]):
        raise node.error(
            "expected rising knots, as many as its order and its control points together"
        )

    def build(start: Pose | None) -> Trajectory:
        corners = np.array([place().point for place in places], np.complex128)
        weighted = (
            np.column_stack([corners.real, corners.imag, times, np.ones(len(times))])
            * weights[:, None]
        )
        count = len(spaced(0, min(distances_along(corners)[-1], MAX_LENGTH)))
        x, y, time, weight = BSpline(knots, weighted, degree)(
            np.linspace(knots[degree], knots[-degree - 1], count)
        ).T
        points = (x + 1j * y) / weight
        return Trajectory(_through(points, 0.0), distances_along(points), time / weight)

    return build


_SHAPES = {
    "Polyline": _polyline,
    "Clothoid": _clothoids,
    "ClothoidSpline": _clothoids,
    "Nurbs": _nurbs,
}
