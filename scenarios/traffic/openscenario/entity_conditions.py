"""The conditions on an entity, each as a function that tests one."""

import cmath
import math
from collections.abc import Callable

from scenarios.formats.opendrive.lane_line import LaneLine
from scenarios.formats.openscenario.parameters import RULES
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.distances import Measure, Target, box_of
from scenarios.traffic.openscenario.entity import Entity
from scenarios.traffic.openscenario.positions import read_position
from scenarios.traffic.openscenario.stage import AbsentError, Stage
from shields.layer import TICK
from shields.road.boxes import boxes_overlap

Test = Callable[[Entity], bool]

_AXES = {"": 0, "longitudinal": 1, "lateral": 1j}
_STEADY = 1e-3  # m/s
_TYPES = {"pedestrian": "Pedestrian", "vehicle": "Vehicle", "miscellaneous": "MiscObject"}


def read_entity_condition(stage: Stage, node: Node) -> Test:
    if node.tag not in _KINDS:
        raise node.unsupported()
    return _KINDS[node.tag](stage, node)


def _compared(node: Node, quantity: Callable[[Entity], float | None]) -> Test:
    """A quantity that has no value meets no rule."""
    rule, value = RULES[node.choice("rule", RULES)], node.number("value")
    return lambda entity: (found := quantity(entity)) is not None and rule(found, value)


def _target(stage: Stage, node: Node) -> Callable[[], Target | None]:
    """The entity or the position that the element names; None while an entity is absent."""
    if position := node.find("Position"):
        place = read_position(stage, position)

        def located() -> Target | None:
            try:
                return place()
            except AbsentError:
                return None

        return located
    other = stage.entity(node.find("EntityRef") or node)
    return lambda: other if other.is_present else None


def _collision(stage: Stage, node: Node) -> Test:
    if by_type := node.find("ByType"):
        tag = _TYPES[by_type.choice("type", _TYPES)]
        others = [each for each in stage.entities.values() if each.role.node.tag == tag]
    else:
        others = [stage.entity(node.child("EntityRef"))]

    def touches(entity: Entity, other: Entity) -> bool:
        (centre, box), (other_centre, other_box) = box_of(entity), box_of(other)
        return (
            other is not entity
            and other.is_present
            and boxes_overlap(other_centre - centre, box, other_box)
        )

    return lambda entity: any(touches(entity, other) for other in others)


def _along(node: Node, quantity: Callable[[Entity], float | None]) -> Test:
    node.choice("direction", ("longitudinal",), "longitudinal")
    return _compared(node, quantity)


def _relative_speed(stage: Stage, node: Node) -> Test:
    other, axis = stage.entity(node), _AXES[node.choice("direction", _AXES, "")]

    def difference(entity: Entity) -> float | None:
        if not other.is_present:
            return None
        if not axis:
            return entity.speed - other.speed
        return ((entity.velocity - other.velocity) / (axis * cmath.rect(1, entity.heading))).real

    return _compared(node, difference)


def _distance(stage: Stage, node: Node) -> Test:
    target, measure = _target(stage, node), Measure.read(node)
    return _compared(
        node, lambda entity: measure(entity, found)[0] if (found := target()) else None
    )


def _reach(stage: Stage, node: Node) -> Test:
    target, tolerance = _target(stage, node), node.number("tolerance", least=0)

    def has_reached(entity: Entity) -> bool:
        if (found := target()) is None:
            return False
        offset, step = found.point - entity.point, -entity.velocity * TICK
        share = min(max((offset / step).real, 0.0), 1.0) if step else 0.0
        return abs(offset - share * step) <= tolerance  # at any moment of the last tick

    return has_reached


def _time_to(stage: Stage, node: Node) -> Test:
    """The time headway is the time to collision with a target that is taken to stand."""
    holder = node.find("TimeToCollisionConditionTarget")
    target, measure = _target(stage, holder or node), Measure.read(node)

    before: dict[Entity, tuple[float, float]] = {}

    def time(entity: Entity) -> float | None:
        if (found := target()) is None:
            return None
        distance, is_ahead = measure(entity, found)
        closing = entity.speed if is_ahead else -entity.speed
        if holder:  # on any axis and in any coordinates, it is how fast the distance shrinks
            then, further = before.get(entity, (-math.inf, distance))
            before[entity] = stage.time, distance
            closing = (further - distance) / (stage.time - then) if stage.time > then else 0.0
        return distance / closing if closing > _STEADY else None

    return _compared(node, time)


def _angle(stage: Stage, node: Node) -> Test:
    node.choice("angleType", ("heading",))
    node.choice("coordinateSystem", ("world", "entity"), "world")
    angle, tolerance = node.number("angle"), node.number("angleTolerance", least=0)
    other = stage.entity(node) if node.tag == "RelativeAngleCondition" else None
    return lambda entity: (
        abs(math.remainder(entity.heading - (other.heading if other else 0) - angle, math.tau))
        <= tolerance
    )


def _lasting(stage: Stage, node: Node, test: Test) -> Test:
    duration, since = node.number("duration", least=0), dict[Entity, float]()

    def has_lasted(entity: Entity) -> bool:
        if not test(entity):
            since.pop(entity, None)
            return False
        return stage.time - since.setdefault(entity, stage.time) >= duration - 1e-9

    return has_lasted


def _stand_still(stage: Stage, node: Node) -> Test:
    duration = max(node.number("duration", least=0), TICK)
    return lambda entity: entity.standing_time >= duration - 1e-9


def _travelled(stage: Stage, node: Node) -> Test:
    distance = node.number("value", least=0)
    return lambda entity: entity.travelled >= distance


def _is_past_the_end(entity: Entity) -> bool:
    return isinstance(entity.line, LaneLine) and entity.station >= entity.line.length


def _is_off_road(entity: Entity) -> bool:
    return (spot := entity.spot) is None or spot.road.nearest_lane(spot.s, spot.t, is_driving=True)[
        1
    ] > 0


_KINDS: dict[str, Callable[[Stage, Node], Test]] = {
    "CollisionCondition": _collision,
    "SpeedCondition": lambda stage, node: _along(node, lambda entity: entity.speed),
    "AccelerationCondition": lambda stage, node: _along(node, lambda entity: entity.acceleration),
    "RelativeSpeedCondition": _relative_speed,
    "StandStillCondition": _stand_still,
    "TraveledDistanceCondition": _travelled,
    "DistanceCondition": _distance,
    "RelativeDistanceCondition": _distance,
    "ReachPositionCondition": _reach,
    "TimeHeadwayCondition": _time_to,
    "TimeToCollisionCondition": _time_to,
    "AngleCondition": _angle,
    "RelativeAngleCondition": _angle,
    "EndOfRoadCondition": lambda stage, node: _lasting(stage, node, _is_past_the_end),
    "OffroadCondition": lambda stage, node: _lasting(stage, node, _is_off_road),
}
