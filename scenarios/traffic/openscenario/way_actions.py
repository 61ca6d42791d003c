"""The actions that say where an entity goes: lane changes, offsets, routes and trajectories."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from scenarios.formats.opendrive.lane_line import LaneLine
from scenarios.formats.opendrive.road import lane_beside
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.distances import Measure
from scenarios.traffic.openscenario.entity import Entity, Pose
from scenarios.traffic.openscenario.positions import read_position, read_route
from scenarios.traffic.openscenario.routes import Route, direction_at
from scenarios.traffic.openscenario.stage import SPEED, STEERING, Action, Stage, present, spot_of
from scenarios.traffic.openscenario.trajectories import read_trajectory
from scenarios.traffic.openscenario.transitions import ROUNDING, SHAPES, Transition
from shields.layer import TICK

_ARRIVED, _ROAD_WIDTH = 2.0, 20.0  # m
_LIMITS = {"maxSpeed": "rate", "maxAcceleration": "acceleration", "maxDeceleration": "acceleration"}
_SIDES = {"any": 0, "leftToReferencedEntity": 1, "rightToReferencedEntity": -1}


def lane_change_action(stage: Stage, node: Node) -> Action:
    transition = Transition.read(node.child("LaneChangeActionDynamics"))
    aim = node.child("LaneChangeTarget").only()
    if aim.tag not in ("AbsoluteTargetLane", "RelativeTargetLane"):
        raise aim.unsupported()
    other = stage.entity(aim) if aim.tag == "RelativeTargetLane" else None
    value, offset = aim.integer("value"), node.number("targetLaneOffset", 0)

    def run(actor: Entity) -> Iterator[None]:
        spot, lane = spot_of(actor, node), value
        if other:
            there = spot_of(other, aim)
            lane = lane_beside(other.lane_at(there), value * direction_at(there, other.heading))
        if not lane or spot.road.lane_centre(lane, spot.s) is None:
            raise aim.error(f"road {spot.road.id} has no lane {lane} at s = {spot.s:g}")
        _keep_to_lane(actor, node, lane)
        yield from _shift(actor, transition, offset * direction_at(spot, actor.course))

    return Action(run, (STEERING,))


def lane_offset_action(stage: Stage, node: Node) -> Action:
    dynamics, aim = node.child("LaneOffsetActionDynamics"), node.child("LaneOffsetTarget").only()
    shape = SHAPES[dynamics.choice("dynamicsShape", SHAPES)]
    transition = Transition(
        shape, "acceleration", dynamics.number("maxLateralAcc", math.inf, least=0)
    )
    if aim.tag not in ("AbsoluteTargetLaneOffset", "RelativeTargetLaneOffset"):
        raise aim.unsupported()
    other = stage.entity(aim) if aim.tag == "RelativeTargetLaneOffset" else None
    value, is_continuous = aim.number("value"), node.flag("continuous", False)

    def target(actor: Entity) -> float:
        own = value * direction_at(spot_of(actor, node), actor.course)
        return (
            own + actor.line.project(present(other, aim).point, actor.station)[1] if other else own
        )

    def run(actor: Entity) -> Iterator[None]:
        _keep_to_lane(actor, node, None)
        yield from _shift(actor, transition, target(actor))
        while is_continuous:
            yield
            if other:
                actor.next_offset = target(actor)

    return Action(run, (STEERING,))


def lateral_distance_action(stage: Stage, node: Node) -> Action:
    """With no constraints, the actor is put at the distance, and else it moves over."""
    other, measure = stage.entity(node), Measure.read(node, "lateral")
    distance, is_continuous = node.number("distance", 0, least=0), node.flag("continuous", False)
    wanted_side = _SIDES[node.choice("displacement", _SIDES, "any")]
    bounds = [
        Transition(SHAPES["sinusoidal"], dimension, limits.number(name, math.inf, least=0))
        for limits in node.all("DynamicConstraints")
        for name, dimension in _LIMITS.items()
    ]

    def run(actor: Entity) -> Iterator[None]:
        offset = measure.separation(present(actor, node), present(other, node))[0]
        side = wanted_side or (-1 if offset.imag > 0 else 1)

        def target() -> float:
            offset, extent = measure.separation(actor, present(other, node))
            return actor.offset + actor.gear * (offset.imag + side * (distance + extent.imag))

        change = target() - actor.offset
        time = max((each.span(change) for each in bounds), default=0.0)
        yield from _shift(actor, Transition(SHAPES["sinusoidal"], "time", time), target())
        while is_continuous:
            yield
            actor.next_offset = target()

    return Action(run, (STEERING,))


def _keep_to_lane(actor: Entity, node: Node, lane: int | None) -> None:
    if lane or not isinstance(actor.line, LaneLine):
        spot = spot_of(actor, node)
        along = spot.road.line.at(spot.s)[1]
        actor.heading = along + math.pi * (direction_at(spot, actor.heading) < 0)
        actor.join_lane(lane)


def _shift(actor: Entity, transition: Transition, last: float) -> Iterator[None]:
    """Moves the actor sideways to the offset `last`, never faster than it moves at all."""
    first, done = actor.offset, 0.0
    span, by_distance = transition.span(last - first), transition.dimension == "distance"

    def offset(progress: float) -> float:
        return first + (last - first) * transition.share(progress, span)

    if not span:
        actor.follow(actor.line, actor.station, last)
        actor.slide_to(actor.station)
    actor.coming_offset = lambda ahead: offset(
        done + ahead / (1 if by_distance else max(abs(actor.speed), 0.1))
    )
    try:
        while done < span - ROUNDING:
            yield
            distance = abs(actor.speed) * TICK
            step = distance if by_distance else TICK
            done += step * min(distance / max(abs(offset(done + step) - actor.offset), 1e-12), 1.0)
            actor.next_offset = offset(done)
    finally:
        actor.coming_offset = None


def assign_route_action(stage: Stage, node: Node) -> Action:
    plan = read_route(stage, node.child("Route"))
    return Action(lambda actor: _take(actor, plan()))


def acquire_position_action(stage: Stage, node: Node) -> Action:
    place = read_position(stage, node.child("Position"))

    def run(actor: Entity) -> Iterator[None]:
        goal = place()
        _take(
            actor,
            Route(
                stage.network, [Pose(actor.point, actor.course, spot_of(actor, node)), goal], node
            ),
        )
        beside = min(abs(actor.line.project(goal.point)[1] - actor.offset), _ROAD_WIDTH)
        while abs(goal.point - actor.point) > _ARRIVED + beside + abs(actor.speed) * TICK:
            yield

    return Action(run)


def _take(actor: Entity, route: Route) -> None:
    actor.route = route.legs
    actor.plan_on()


def follow_trajectory_action(stage: Stage, node: Node) -> Action:
    """The actor is put at the trajectory's start, and then follows it exactly in either mode."""
    shape = read_trajectory(node, partial(read_position, stage))
    start = node.number("initialDistanceOffset", 0)
    for each in (*node.all("TrajectoryFollowingMode"), *node.all("TimeReference", "None")):
        each.ignore()
    timing = node.find("TimeReference", "Timing")
    scale, delay = (
        (timing.number("scale", 1, least=1e-9), timing.number("offset", 0)) if timing else (1, 0)
    )
    is_relative = (
        timing and timing.choice("domainAbsoluteRelative", ("absolute", "relative")) == "relative"
    )

    def run(actor: Entity) -> Iterator[None]:
        line, marks, times, headings = shape(
            Pose(actor.point, actor.course) if actor.is_present else None
        )
        if timing and not np.all(np.diff(times) >= 0):
            raise timing.error("needs a trajectory with a time at each point, and none that falls")
        if timing:
            skipped = np.interp(start, marks, times) - times[0] if start else 0.0
            times = (times - skipped) * scale + delay + stage.time * bool(is_relative)

        def due(time: float) -> float:
            return float(np.interp(time, times, marks))

        actor.follow(line, due(stage.time) if timing else start, 0.0)
        actor.is_on_trajectory = True
        actor.facing = (
            None if headings is None else lambda station: float(np.interp(station, marks, headings))
        )
        actor.slide_to(actor.station)
        try:
            while (
                stage.time < times[-1] - 1e-9
                if timing and actor is not stage.ego
                else actor.station < line.length
            ):
                if timing and stage.time + TICK <= times[-1] + 1e-9:
                    actor.target_speed = (
                        actor.gear * (due(stage.time + TICK) - due(stage.time)) / TICK
                    )
                yield
        finally:
            if actor.line is line:
                if math.cos(actor.course - line.at(actor.station)[1]) < 0:  # it has been backing
                    actor.gear, actor.target_speed = -actor.gear, -actor.target_speed
                actor.join_lane()

    return Action(run, (STEERING, SPEED) if timing else (STEERING,))
