"""Reads any action, and has those that neither set a speed nor steer."""

import warnings

from scenarios.formats.xml_tree import Node, to_number
from scenarios.traffic.openscenario import speed_actions, way_actions
from scenarios.traffic.openscenario.entity import Entity
from scenarios.traffic.openscenario.positions import read_position
from scenarios.traffic.openscenario.stage import SPEED, STEERING, Action, Stage

_GROUPS = {"PrivateAction", "GlobalAction", "LongitudinalAction", "LateralAction", "RoutingAction"}
# scenario_runner's controllers that only carry out the storyboard's actions
_OBEDIENT = (
    "",
    "npc_vehicle_control",
    "pedestrian_control",
    "simple_vehicle_control",
    "vehicle_longitudinal_control",
)
_NOTHING = Action(lambda actor: None)


def read_action(stage: Stage, node: Node) -> tuple[Action, Node]:
    """The action, and the element that says which kind it is."""
    while node.tag in _GROUPS and len(node.children) == 1:
        node = node.only()
    if node.tag not in _KINDS:
        raise node.unsupported()
    return _KINDS[node.tag](stage, node), node


def _teleport(stage: Stage, node: Node) -> Action:
    place = read_position(stage, node.child("Position"))
    return Action(lambda actor: actor.put(place()), (STEERING,))


def _add_or_delete(stage: Stage, node: Node) -> Action:
    entity, kind = stage.entity(node), node.only()
    if kind.tag == "AddEntityAction":
        place = read_position(stage, kind.child("Position"))
        return Action(lambda actor: entity.put(place()), (SPEED, STEERING))
    if kind.tag != "DeleteEntityAction" or entity is stage.ego:
        raise kind.unsupported("for our car" if entity is stage.ego else "")
    return Action(lambda actor: setattr(entity, "is_present", False), (SPEED, STEERING))


def _set_or_modify(stage: Stage, node: Node) -> Action:
    (values, name), kind = stage.store(node), node.only()
    if kind.tag == "SetAction":
        text = kind.text("value")
        return Action(lambda actor: values.update({name: text}))
    rule = kind.child("Rule").only()
    if kind.tag != "ModifyAction" or rule.tag not in ("AddValue", "MultiplyByValue"):
        raise rule.unsupported()
    factor, term = (
        (1.0, rule.number("value")) if rule.tag == "AddValue" else (rule.number("value"), 0.0)
    )
    return Action(
        lambda actor: values.update({name: repr(to_number(values[name]) * factor + term)})
    )


def _controller(stage: Stage, node: Node) -> Action:
    """Our car keeps its driver and its layer. Others may only have controllers that obey."""
    node.ignore()
    if override := next((each for each in node.walk() if each.flag("active", False)), None):
        raise override.unsupported("that is active")
    assigned = [each for each in node.walk() if each.tag == "Controller"]
    return Action(lambda actor: check_controllers(stage, actor, assigned))


def check_controllers(stage: Stage, entity: Entity, controllers: list[Node]) -> None:
    for node in () if entity is stage.ego else controllers:
        settings = {
            each.text("name"): each.text("value") for each in node.all("Properties", "Property")
        }
        if not settings and not stage.is_carla:
            warnings.warn(
                f"{node.where} says nothing of how to drive, so only the storyboard moves it",
                stacklevel=2,
            )
        elif settings.pop("module", "") not in _OBEDIENT or not {"false"} >= {
            *map(str.lower, settings.values())
        }:
            raise node.unsupported(f"for '{entity.role.name}', who is not our car,")


def _environment(stage: Stage, node: Node) -> Action:
    node.ignore()
    for road in node.all("Environment", "RoadCondition"):
        if road.number("frictionScaleFactor", 1) != 1:
            raise road.unsupported("with a frictionScaleFactor other than 1")
    return _NOTHING


def _visibility(stage: Stage, node: Node) -> Action:
    node.ignore()
    if not node.flag("sensors"):
        raise node.unsupported("that hides an entity from sensors")
    return _NOTHING


def _for_show(stage: Stage, node: Node) -> Action:
    """Ignores lights, animations and traffic signals, which change nobody's motion here."""
    node.ignore()
    return _NOTHING


_KINDS = {
    "SpeedAction": speed_actions.speed_action,
    "SpeedProfileAction": speed_actions.speed_profile_action,
    "LongitudinalDistanceAction": speed_actions.distance_action,
    "SynchronizeAction": speed_actions.synchronize_action,
    "LaneChangeAction": way_actions.lane_change_action,
    "LateralDistanceAction": way_actions.lateral_distance_action,
    "LaneOffsetAction": way_actions.lane_offset_action,
    "AssignRouteAction": way_actions.assign_route_action,
    "AcquirePositionAction": way_actions.acquire_position_action,
    "FollowTrajectoryAction": way_actions.follow_trajectory_action,
    "TeleportAction": _teleport,
    "EntityAction": _add_or_delete,
    "VariableAction": _set_or_modify,
    "ParameterAction": _set_or_modify,
    "ControllerAction": _controller,
    "ActivateControllerAction": _controller,
    "EnvironmentAction": _environment,
    "VisibilityAction": _visibility,
    "AppearanceAction": _for_show,
    "InfrastructureAction": _for_show,
}
