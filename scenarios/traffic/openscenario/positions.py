"""Each kind of position, as a function that says where it is now."""

import cmath
import math
from collections.abc import Callable
from functools import cache, partial

from scenarios.formats.opendrive.lane_line import Stretch, lane_line
from scenarios.formats.opendrive.network import Spot
from scenarios.formats.opendrive.road import Road, lane_beside
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.entity import Pose
from scenarios.traffic.openscenario.routes import Route, direction_at
from scenarios.traffic.openscenario.stage import Stage, present, spot_of
from scenarios.traffic.openscenario.trajectories import Position, read_trajectory

_PAST_THE_END = 1.0  # m of a road that a position may lie


def read_position(stage: Stage, owner: Node) -> Position:
    """`owner` holds one of the kinds. Without an orientation, it faces along its lane or line."""
    node = owner.only()
    if node.tag not in _KINDS:
        raise node.unsupported()
    place = _KINDS[node.tag](stage, node)
    if orientation := node.find("Orientation"):
        place = _oriented(stage, orientation, place)
    return place if any(each.has("entityRef") for each in node.walk()) else cache(place)


def read_route(stage: Stage, node: Node) -> Callable[[], Route]:
    places = [read_position(stage, each) for each in node.all("Waypoint", "Position")]
    if node.flag("closed", False):
        raise node.unsupported("that is closed")
    return lambda: Route(stage.network, [place() for place in places], node)


def _oriented(stage: Stage, node: Node, place: Position) -> Position:
    usual = "absolute" if stage.version < (1, 3) and node.has("h") else "relative"
    is_relative = node.choice("type", ("relative", "absolute"), usual) == "relative"
    angle = node.number("h", 0) * (-1 if stage.is_carla else 1)

    def turned() -> Pose:
        pose = place()
        return pose._replace(heading=angle + pose.heading * is_relative)

    return turned


def _world(stage: Stage, node: Node) -> Position:
    hand = -1 if stage.is_carla else 1
    pose = Pose(complex(node.number("x"), hand * node.number("y")), hand * node.number("h", 0))
    return lambda: pose


def _beside_entity(stage: Stage, node: Node) -> Position:
    other = stage.entity(node)
    offset = complex(node.number("dx"), node.number("dy") * (-1 if stage.is_carla else 1))
    turns = node.tag == "RelativeObjectPosition"
    return lambda: Pose(
        present(other, node).point + offset * cmath.rect(1, other.heading * turns), other.heading
    )


def _road(stage: Stage, node: Node) -> Position:
    road, s, t = _road_in(stage, node), node.number("s"), node.number("t")
    direction = road.direction_of(1 if t > 0 else -1) if stage.is_carla else 1
    return lambda: _on_road(node, Spot(road, s, t), direction)


def _lane(stage: Stage, node: Node) -> Position:
    road, s, lane = _road_in(stage, node), node.number("s"), node.integer("laneId")
    offset = node.number("offset", 0)
    return lambda: _in_lane(node, Spot(road, s, offset), lane, road.direction_of(lane))


def _relative_road(stage: Stage, node: Node) -> Position:
    other, ds, dt = stage.entity(node), node.number("ds"), node.number("dt")

    def place() -> Pose:
        spot = spot_of(other, node)
        way = direction_at(spot, other.heading) if stage.is_carla else 1
        moved, sense = _further(stage, spot, way * ds)
        return _on_road(node, moved._replace(t=sense * (spot.t + way * dt)), sense * way)

    return place


def _relative_lane(stage: Stage, node: Node) -> Position:
    other, lanes, offset = stage.entity(node), node.integer("dLane"), node.number("offset", 0)
    is_along_lane = node.has("dsLane")
    distance = node.number("dsLane" if is_along_lane else "ds")

    def place() -> Pose:
        spot = spot_of(other, node)
        lane = other.lane_at(spot)
        way = direction_at(spot, other.heading) if is_along_lane or stage.is_carla else 1
        moved, sense = _further(stage, spot, way * distance, is_along_lane)
        if moved.road is not spot.road:
            lane = moved.road.nearest_lane(moved.s, moved.t, is_driving=True)[0]
        lane = lane_beside(lane, lanes * way * sense)
        return _in_lane(
            node, moved._replace(t=offset * way * sense), lane, moved.road.direction_of(lane)
        )

    return place


def _further(stage: Stage, spot: Spot, ds: float, is_along_lane: bool = False) -> tuple[Spot, int]:
    """The place so much further along `s`, and −1 if it is on a road that runs the other way."""
    road, s, t = spot
    lane = road.nearest_lane(s, t, is_driving=True)[0]
    if not lane or (0 <= s + ds <= road.length and not is_along_lane):
        return Spot(road, s + ds, t), 1
    way = 1 if ds >= 0 else -1
    line = lane_line(stage.network, Stretch(road, road.section_at(s), lane, way), ())
    station = line.project(road.line.at(s, t)[0], line.station_near(s))[0] + abs(ds)
    point, course, _ = line.at(station)
    near = line.spot_near(station)
    found = Spot(near.road, *near.road.line.project(point, near.s))
    return found, way * direction_at(found, course)


def _on_route(stage: Stage, node: Node) -> Position:
    plan = read_route(stage, node.child("RouteRef", "Route"))
    where = node.child("InRoutePosition").only()
    if where.tag == "FromCurrentEntity":
        other = stage.entity(where)
        return lambda: Pose(present(other, where).point, other.heading, other.spot)
    if where.tag not in ("FromLaneCoordinates", "FromRoadCoordinates"):
        raise where.unsupported()
    distance = where.number("pathS")
    lane = where.integer("laneId") if where.tag == "FromLaneCoordinates" else None
    t = where.number("t") if lane is None else where.number("laneOffset", 0)

    def place() -> Pose:
        route = plan()
        spot, direction = route.at(distance)
        side = direction * route.legs[0][1]  # sides are named as on the route's first road
        if lane is None:
            return _on_road(where, spot._replace(t=side * t), direction)
        return _in_lane(where, spot._replace(t=side * t), side * lane, direction)

    return place


def _on_trajectory(stage: Stage, node: Node) -> Position:
    shape = read_trajectory(node, partial(read_position, stage))
    s = node.number("s")
    t = node.number("t", 0)
    return lambda: Pose(*shape(None).line.at(s, t)[:2])


def _road_in(stage: Stage, node: Node) -> Road:
    if (road := stage.network.roads.get(node.text("roadId").strip())) is None:
        raise node.error(f"roadId: the road network has no road '{node.text('roadId')}'")
    return road


def _on_road(node: Node, spot: Spot, direction: int) -> Pose:
    road, s, t = spot
    if not -_PAST_THE_END <= s <= road.length + _PAST_THE_END:
        raise node.error(f"lies at s = {s:g}, but road {road.id} is {road.length:g} m long")
    point, course, _ = road.line.at(s, t)
    return Pose(point, course + math.pi * (direction < 0), spot)


def _in_lane(node: Node, offset: Spot, lane: int, direction: int) -> Pose:
    """The `t` of `offset` is from the lane's centre."""
    if (centre := offset.road.lane_centre(lane, offset.s)) is None:
        raise node.error(f"road {offset.road.id} has no lane {lane} at s = {offset.s:g}")
    return _on_road(node, offset._replace(t=centre + offset.t), direction)._replace(lane=lane)


_KINDS = {
    "WorldPosition": _world,
    "RelativeWorldPosition": _beside_entity,
    "RelativeObjectPosition": _beside_entity,
    "RoadPosition": _road,
    "RelativeRoadPosition": _relative_road,
    "LanePosition": _lane,
    "RelativeLanePosition": _relative_lane,
    "RoutePosition": _on_route,
    "TrajectoryPosition": _on_trajectory,
}
