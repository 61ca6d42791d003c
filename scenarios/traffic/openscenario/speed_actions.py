"""The actions that set an entity's speed."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate

import numpy as np

from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.distances import Measure
from scenarios.traffic.openscenario.entity import Entity
from scenarios.traffic.openscenario.positions import read_position
from scenarios.traffic.openscenario.stage import SPEED, Action, Stage, present
from scenarios.traffic.openscenario.transitions import ROUNDING, Transition
from shields.layer import TICK

_SIDES = {"any": 0, "leadingReferencedEntity": 1, "trailingReferencedEntity": -1}
_THERE, _SETTLING_TIME = 0.05, 1.0  # m and s, for an entity that drives to a distance
_SHARPEST = 20.0  # m/s²; it only bounds the last corrections of a synchronisation


def speed_action(stage: Stage, node: Node) -> Action:
    dynamics, aim = node.child("SpeedActionDynamics"), node.child("SpeedActionTarget").only()
    transition = Transition.read(dynamics)
    is_limited = dynamics.choice("followingMode", ("position", "follow"), "position") == "follow"
    if aim.tag not in ("AbsoluteTargetSpeed", "RelativeTargetSpeed"):
        raise aim.unsupported()
    other = stage.entity(aim) if aim.tag == "RelativeTargetSpeed" else None
    target, is_continuous = _speed_of(aim, other), aim.flag("continuous", False)
    # scenario_runner keeps the speed of a step for the step's time or distance.
    holds = stage.is_carla and not transition.shape.steepest and transition.dimension != "rate"

    def run(actor: Entity) -> Iterator[None]:
        first, last, time = actor.target_speed, target(), 0.0
        span = transition.span(last - first)
        if transition.dimension == "distance":
            span /= max(abs(first + last) / 2, 1e-9)
        limits = _Limits(actor.role.node.find("Performance") if is_limited and span else None)
        if not span:
            actor.target_speed = last
        if holds and stage.time:
            span = transition.value / (
                1 if transition.dimension == "time" else max(abs(last), 1e-9)
            )
            first = last
        while (
            is_continuous
            or time < span - ROUNDING
            or abs(actor.target_speed - limits.capped(last)) > 1e-9
        ):
            yield
            time, last = time + TICK, target() if is_continuous else last
            actor.target_speed = limits.towards(
                actor.target_speed, first + (last - first) * transition.share(time, span)
            )

    return Action(run, (SPEED,))


def speed_profile_action(stage: Stage, node: Node) -> Action:
    entries = node.all("SpeedProfileEntry")
    other = stage.entity(node) if node.has("entityRef") else None
    if node.choice("followingMode", ("position", "follow")) == "follow":
        raise node.unsupported("in the mode 'follow'")
    for idle in node.all("DynamicConstraints"):  # they bind only in that mode
        idle.ignore()
    times = [0.0, *accumulate(each.number("time", 0, least=0) for each in entries)]
    speeds = [each.number("speed") for each in entries]

    def run(actor: Entity) -> Iterator[None]:
        profile = [actor.target_speed, *(speed + (other.speed if other else 0) for speed in speeds)]
        for tick in range(math.ceil(times[-1] / TICK) + 1):
            if tick:
                yield
            actor.target_speed = float(np.interp(tick * TICK, times, profile))

    return Action(run, (SPEED,))


def distance_action(stage: Stage, node: Node) -> Action:
    """With no constraints, the actor is put at the distance, and else it drives there."""
    other, measure = stage.entity(node), Measure.read(node, "longitudinal")
    is_continuous, constraints = node.flag("continuous", False), node.find("DynamicConstraints")
    usual = "any" if stage.version == (1, 0) else "trailingReferencedEntity"
    wanted_side = _SIDES[node.choice("displacement", _SIDES, usual)]
    distance, time_gap = node.number("distance", 0, least=0), node.number("timeGap", 0, least=0)
    if node.has("distance") == node.has("timeGap"):
        raise node.error("expected either a distance or a timeGap")
    given = _Limits(constraints)

    def error(actor: Entity, side: int) -> float:
        """How far the actor has to move forwards."""
        offset, extent = measure.separation(present(actor, node), present(other, node))
        gap = distance + time_gap * abs(other.speed if side > 0 else actor.speed)
        return offset.real + side * (gap + extent.real)

    def run(actor: Entity) -> Iterator[None]:
        side = wanted_side or (-1 if measure(present(actor, node), present(other, node))[1] else 1)
        limits = given if constraints else _Limits(actor.role.node.find("Performance"))
        if not (constraints or (actor is stage.ego and stage.time)):
            for _ in range(5):  # on a bend, each move changes the measure a little
                actor.slide_to(actor.station + actor.gear * error(actor, side))
            if not is_continuous:
                return
            actor.target_speed = other.speed
        while is_continuous or abs(error(actor, side)) > _THERE:
            yield
            off = error(actor, side)
            if constraints or actor is stage.ego:
                closing = min(math.sqrt(limits.gentlest * abs(off)), abs(off) / _SETTLING_TIME)
                actor.target_speed = limits.towards(
                    actor.target_speed, max(other.speed + math.copysign(closing, off), 0.0)
                )
            else:
                actor.station += actor.gear * off
                actor.target_speed = other.speed if other is stage.ego else other.target_speed

    return Action(run, (SPEED,))


def synchronize_action(stage: Stage, node: Node) -> Action:
    """The actor reaches its target when the master reaches its own, until its steady state."""
    master = stage.entity(node, "masterEntityRef")
    goals = [
        read_position(stage, node.child(tag)) for tag in ("TargetPositionMaster", "TargetPosition")
    ]
    tolerances = [
        node.number(name, 0, least=0) for name in ("targetToleranceMaster", "targetTolerance")
    ]
    final = (holder := node.find("FinalSpeed")) and holder.only()
    if final and final.tag not in ("AbsoluteSpeed", "RelativeSpeedToMaster"):
        raise final.unsupported()
    final_speed = (
        _speed_of(final, None if final.tag == "AbsoluteSpeed" else master) if final else None
    )
    steady_distance = sum(
        each.number("distance", least=0)
        for each in (final.all("TargetDistanceSteadyState") if final else ())
    )
    steady_time = sum(
        each.number("time", least=0)
        for each in (final.all("TargetTimeSteadyState") if final else ())
    )

    def run(actor: Entity) -> Iterator[None]:
        masters, own = (
            _distance_to(present(each, node), goal().point)
            for each, goal in zip((master, actor), goals, strict=True)
        )
        is_steady = False
        while masters() > tolerances[0] and own() > tolerances[1]:
            yield
            time, distance = masters() / max(abs(master.speed), 1e-9), own()
            if final_speed is None:
                wanted = actor.target_speed + 2 * (
                    distance / max(time, TICK) - actor.target_speed
                ) * TICK / max(time, TICK)
            else:
                wanted = final_speed()
                steady = steady_distance + steady_time * wanted
                time, distance = time - steady / max(wanted, 1e-9), distance - steady
                is_steady |= time <= TICK or (steady > 0 and distance <= 0)
                if is_steady:
                    actor.target_speed = wanted
                    continue
                wanted = next_speed(actor.target_speed, wanted, distance, time)
            actor.target_speed = max(
                min(wanted, actor.target_speed + _SHARPEST * TICK),
                actor.target_speed - _SHARPEST * TICK,
                0.0,
            )
        if final_speed:
            actor.target_speed = final_speed()

    return Action(run, (SPEED,))


def next_speed(speed: float, final: float, distance: float, time: float) -> float:
    """A tick into the plan that covers the distance in this time, and ends at the final speed.

    It has two phases, whose accelerations are equal and opposite. It waits rather than reverses.

    >>> round(next_speed(0.0, 2.0, 4.05, 4.0), 6), next_speed(0.0, 2.0, 4.0, 9.0)
    (0.025, 0.0)
    """
    distance -= (final - speed) * TICK / 2  # each tick is driven at the speed of its end
    excess = 2 * distance - time * (speed + final) + 0.0
    rate = (excess + math.copysign(math.hypot(excess, time * (speed - final)), excess)) / time**2
    if rate > 0:
        return min(speed + rate * TICK, final + rate * (time - TICK))
    if rate * time + speed + final < 0:
        rate = -(speed**2 + final**2) / (2 * max(distance, 1e-9))
    return max(speed + rate * TICK, final + rate * (time - TICK), 0.0)


def _distance_to(entity: Entity, goal: complex) -> Callable[[], float]:
    line, station = None, 0.0

    def left() -> float:
        nonlocal line, station
        if line is not entity.line:
            line, station = entity.line, entity.line.project(goal)[0]
        return station - entity.station

    return left


def _speed_of(node: Node, other: Entity | None) -> Callable[[], float]:
    value = node.number("value")
    if other is None:
        return lambda: value
    if node.choice("speedTargetValueType", ("delta", "factor")) == "delta":
        return lambda: other.speed + value
    return lambda: other.speed * value


class _Limits:
    """The limits of a Performance or a DynamicConstraints element, if there is one."""

    def __init__(self, node: Node | None) -> None:
        self._top, self._rising, self._falling = (
            node.number(name, math.inf, least=0) if node else math.inf
            for name in ("maxSpeed", "maxAcceleration", "maxDeceleration")
        )
        self.gentlest = min(self._rising, self._falling, _SHARPEST)

    def capped(self, speed: float) -> float:
        return min(speed, self._top)

    def towards(self, speed: float, wanted: float) -> float:
        return min(
            max(self.capped(wanted), speed - self._falling * TICK), speed + self._rising * TICK
        )
