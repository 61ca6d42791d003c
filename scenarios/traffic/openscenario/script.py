"""Reads a whole storyboard into its elements, and refuses what cannot be played."""

import math
from collections.abc import Callable
from functools import partial

from scenarios.formats.scenario import MAX_DURATION
from scenarios.formats.xml_tree import Node
from scenarios.traffic.openscenario.actions import check_controllers, read_action
from scenarios.traffic.openscenario.elements import (
    STATES,
    TRANSITIONS,
    ActionElement,
    Element,
    RunningActions,
)
from scenarios.traffic.openscenario.entity import Entity
from scenarios.traffic.openscenario.stage import SPEED, Action, Stage
from scenarios.traffic.openscenario.triggers import Trigger
from shields.layer import TICK

_CHILDREN = {
    "Story": "Act",
    "Act": "ManeuverGroup",
    "ManeuverGroup": "Maneuver",
    "Maneuver": "Event",
    "Event": "Action",
}
_PRIORITIES = ("override", "overwrite", "skip", "parallel")
# Initial actions are simultaneous, so those that others build on come first.
_FIRST = (
    "TeleportAction",
    "EntityAction",
    "AssignRouteAction",
    "AbsoluteTargetSpeed",
    "RelativeTargetSpeed",
    "FollowTrajectoryAction",
)

# What cannot change a drive that is seen from above, with a sensor that no weather dims.
_IDLE_TAGS = {"FileHeader", "CatalogLocations", "SceneGraphFile", "UsedArea", "TrafficSignals"}
_IDLE_TAGS |= {
    "Properties",
    "Axles",
    "Performance",
    "ObjectController",
    "TrailerHitch",
    "TrailerCoupler",
    "MonitorDeclarations",
}
_IDLE_ATTRIBUTES = {"name", "z", "dz", "p", "r", "mass", "model", "model3d", "role", "variableType"}
_IDLE_ATTRIBUTES |= {
    "pedestrianCategory",
    "miscObjectCategory",
    "routeStrategy",
    "routingAlgorithm",
    "followingMode",
}


Names = tuple[str, ...]
"""The names from a story down to one of its elements."""


class Script:
    def __init__(self, stage: Stage, root: Node, actions: RunningActions) -> None:
        self.stage, self._perform, board = stage, actions.start, root.child("Storyboard")
        self._elements: dict[Names, list[tuple[Names, Element]]] = {}
        self._links: list[Callable[[], None]] = []
        self.sets_our_speed = False
        self.moving: list[Element] = []
        """The actions that could move someone."""
        for entity in stage.entities.values():
            check_controllers(stage, entity, entity.role.controllers)
        self.initial = self._initial_actions(board.child("Init"))
        self.stories = [self._element(each, (), list, None) for each in board.all("Story")]
        self.stop = self._trigger(board, "StopTrigger", ())
        for link in self._links:
            link()
        root.refuse_unread(_IDLE_TAGS, _IDLE_ATTRIBUTES)
        times = self.stop.times if self.stop else []
        if min(times, default=0) > MAX_DURATION:
            raise board.child("StopTrigger").error(
                f"cannot fire within the limit of {MAX_DURATION:,} s"
            )
        if not (self.stop or any(story.children for story in self.stories)):
            raise board.error("is endless, as it has neither a stop trigger nor an act")
        self.latest = max((time for time in times if time <= MAX_DURATION), default=0)
        """Of the times that the stop trigger waits for."""

    def _action(self, node: Node, actors: list[Entity]) -> tuple[Action, Node, list[Entity]]:
        """A global action has an actor of its own, or none that matters."""
        action, kind = read_action(self.stage, node)
        if node.tag == "GlobalAction":
            actors = [self.stage.entity(kind) if kind.has("entityRef") else self.stage.ego]
        self.sets_our_speed |= (
            SPEED in action.controls and node.tag != "GlobalAction" and self.stage.ego in actors
        )
        return action, kind, actors

    def _initial_actions(self, init: Node) -> list[tuple[Action, Entity]]:
        found = [self._action(each, []) for each in init.all("Actions", "GlobalAction")]
        for private in init.all("Actions", "Private"):
            found += [
                self._action(each, [self.stage.entity(private)])
                for each in private.all("PrivateAction")
            ]
        found.sort(key=lambda each: _rank(each[1]))
        return [(action, actors[0]) for action, _, actors in found]

    def _element(
        self,
        node: Node,
        above: Names,
        actors: Callable[[], list[Entity]],
        act: Trigger | None,
    ) -> Element:
        path = (*above, node.text("name", ""))
        start = self._trigger(node, "StartTrigger", path) if node.tag in ("Act", "Event") else None
        known = len(self.moving)
        if node.tag == "ManeuverGroup":
            actors = self._actors(node.child("Actors"), act)
        if node.tag == "Action":
            element = self._action_element(node, actors)
        else:
            act = start if node.tag == "Act" else act
            children = [
                self._element(each, path, actors, act) for each in node.all(_CHILDREN[node.tag])
            ]
            element = Element(self.stage, children)
        if start and min(start.times) == math.inf:
            del self.moving[known:]
        element.start_trigger = start
        element.stop_trigger = (
            self._trigger(node, "StopTrigger", path) if node.tag == "Act" else None
        )
        element.most_runs = node.integer("maximumExecutionCount", 1)
        element.priority = node.choice("priority", _PRIORITIES, "parallel")
        for first in range(len(path)):
            self._elements.setdefault((node.tag.lower(), *path[first:]), []).append((path, element))
        return element

    def _action_element(self, node: Node, actors: Callable[[], list[Entity]]) -> Element:
        action, _, own = self._action(node.only(), actors())
        chosen = own.copy if node.only().tag == "GlobalAction" else actors
        element = ActionElement(
            self.stage, lambda: [self._perform(action, each) for each in chosen()]
        )
        if action.controls:
            self.moving.append(element)
        return element

    def _actors(self, node: Node, act: Trigger | None) -> Callable[[], list[Entity]]:
        named = [self.stage.entity(each) for each in node.all("EntityRef")]
        if node.flag("selectTriggeringEntities", False) and act:
            return lambda: list(dict.fromkeys([*named, *act.entities()]))
        return lambda: named

    def _trigger(self, owner: Node, tag: str, path: Names) -> Trigger | None:
        node = owner.find(tag)
        return (node and Trigger(self.stage, node, partial(self._state_condition, path))) or None

    def _state_condition(self, path: Names, node: Node) -> Callable[[], bool]:
        kind, name = node.text("storyboardElementType"), node.text("storyboardElementRef")
        state, found, seen = node.choice("state", (*STATES, *TRANSITIONS)), list[Element](), -1.0

        def link() -> None:  # the element may stand further down in the file
            named = self._elements.get((kind.lower(), *name.split("::")), [])
            for depth in range(len(path), -1, -1):  # of several with that name, the nearest
                found[:] = found or [each for own, each in named if own[:depth] == path[:depth]]
            if len(found) != 1:
                raise node.error(
                    f"expected one {kind} with the name '{name}', but there are {len(found)}"
                )

        def has_just_changed() -> bool:
            nonlocal seen
            before, seen = seen, found[0].transitions.get(state, -1.0)
            return seen != before and seen > self.stage.time - 1.5 * TICK

        self._links.append(link)
        return has_just_changed if state in TRANSITIONS else lambda: found[0].state == state


def _rank(action: Node) -> int:
    tags = {
        action.tag,
        *(each.tag for target in action.all("SpeedActionTarget") for each in target.children),
    }
    return next((rank for rank, tag in enumerate(_FIRST) if tag in tags), len(_FIRST))
