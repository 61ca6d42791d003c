"""Reads a whole storyboard, refuses what it cannot play, and plays the rest tick by tick."""

import cmath
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from scenarios.formats.openscenario.variations import StoryboardCase, StoryboardCases
from scenarios.formats.scenario import MAX_DURATION
from scenarios.formats.xml_tree import Node
from scenarios.suites.catalogue import ScenarioSource
from scenarios.traffic.openscenario.actions import check_controllers, read_action
from scenarios.traffic.openscenario.elements import (
    COMPLETE,
    STATES,
    TRANSITIONS,
    ActionElement,
    Element,
    Performance,
)
from scenarios.traffic.openscenario.entity import Entity, Pose
from scenarios.traffic.openscenario.stage import SPEED, AbsentError, Action, Stage, present
from scenarios.traffic.openscenario.triggers import Trigger
from shields.errors import InputError
from shields.layer import PEDESTRIAN_RADIUS, TICK
from shields.road_users import CYCLIST, RoadUsers

OPEN_END = 600.0
"""For how many seconds a storyboard may run beyond the latest time that its stop trigger names."""
MAX_SPEED = 100  # m/s
_TOWN_SPEED = 30 / 3.6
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


Path = tuple[str, ...]
"""The names from a story down to one of its elements."""


class Storyboard:
    def __init__(self, case: StoryboardCase) -> None:
        document = case.document()
        self.stage = stage = Stage(document, case.ego)
        self.files = document.files | ({stage.road_file} if stage.road_file else set())
        self._node = document.root.child("Storyboard")
        self._elements: dict[Path, list[tuple[Path, Element]]] = {}
        self._links: list[Callable[[], None]] = []
        self._performances: list[Performance] = []
        self._sets_our_speed, self._moving = False, list[Element]()
        for entity in stage.entities.values():
            check_controllers(stage, entity, entity.role.controllers)
        initial = self._initial_actions(self._node.child("Init"))
        self._stories = [self._element(each, (), list, None) for each in self._node.all("Story")]
        self._stop = self._trigger(self._node, "StopTrigger", ())
        for link in self._links:
            link()
        document.root.refuse_unread(_IDLE_TAGS, _IDLE_ATTRIBUTES)
        times = self._stop.times if self._stop else []
        if min(times, default=0) > MAX_DURATION:
            raise self._node.child("StopTrigger").error(
                f"cannot fire within the limit of {MAX_DURATION:,} s"
            )
        if not (self._stop or any(story.children for story in self._stories)):
            raise self._node.error("is endless, as it has neither a stop trigger nor an act")
        self.longest = OPEN_END + max((time for time in times if time <= MAX_DURATION), default=0)
        self._others = sorted(
            (each for each in stage.entities.values() if each is not stage.ego),
            key=lambda each: each.role.kind >= CYCLIST,
        )
        self._listed: tuple[list[Entity], RoadUsers] = [], RoadUsers()
        self.is_over, self._tick = False, 0
        self._begin(initial)

    def advance(self, speed: float, distance: float, steered: Pose | None = None) -> None:
        """One tick, in which our car covers this distance and ends at this speed."""
        stage = self.stage
        self._performances = [each for each in self._performances if not each.is_over]
        for performance in self._performances:
            performance.step()
        stage.ego.move(stage.ego.gear * speed, distance, steered)
        for other in self._others:
            other.has_jumped = False
            if other.is_present:
                other.shift_gear()
                other.move(other.wish, abs(other.wish) * TICK)
        self._tick += 1
        stage.time = round(self._tick * TICK, 9)
        self._update()
        self._check_our_speed()
        if stage.ego.has_jumped or (stage.ego.wish * stage.ego.gear < 0):
            raise self._node.error(
                f"teleports our car or changes its gear at {stage.time:g} s; only <Init> may"
            )

    @property
    def is_played_out(self) -> bool:
        """Whether it waits for no time, and has no action left that could move anyone."""
        is_late = self.stage.time >= self.longest - OPEN_END
        return is_late and all(each.state == COMPLETE for each in self._moving)

    def endless(self) -> InputError:
        waits = "its stop trigger has not fired" if self._stop else "its stories are not complete"
        return self._node.error(f"seems endless: {waits} after the limit of {self.longest:g} s")

    def road_users(self) -> RoadUsers:
        """One who has just jumped is left out, so that the jump cannot count as a collision."""
        there = [each for each in self._others if each.is_present and not each.has_jumped]
        if there != self._listed[0]:
            kinds = np.array([each.role.kind for each in there], np.int64)
            self._listed = there, RoadUsers(tuple(each.role.name for each in there), kinds)
        users = self._listed[1]
        return RoadUsers(
            users.names, users.kinds, np.array([_state(each) for each in there]).reshape(-1, 8)
        )

    def _update(self) -> None:
        for story in self._stories:
            story.update()
        self.is_over = (
            self._stop.fires()
            if self._stop
            else all(story.state == COMPLETE for story in self._stories)
        )

    def _begin(self, waiting: list[tuple[Action, Entity]]) -> None:
        """An action that needs someone who has no position yet is tried again after the others."""
        stage, everyone = self.stage, self.stage.entities.values()
        while waiting:
            faults = []
            for index, (action, actor) in enumerate(waiting):
                try:
                    self._perform(action, actor)
                except AbsentError as fault:
                    faults.append(fault)
                    continue
                del waiting[index]
                actor.speed = actor.wish
                actor.shift_gear()
                break
            else:
                raise faults[0]
        present(stage.ego, self._node.child("Init"))
        if not self._sets_our_speed and (stage.is_carla or stage.ego.role.controllers):
            warnings.warn(
                f"{self._node.file}: gives our car no speed, so its driver aims for 30 km/h",
                stacklevel=2,
            )
            stage.ego.wish = _TOWN_SPEED
        for story in self._stories:
            story.reset()
        self._update()
        self._check_our_speed()
        for entity in everyone:
            entity.shift_gear()
            entity.has_jumped = False
            entity.velocity = cmath.rect(abs(entity.speed), entity.course)

    def _check_our_speed(self) -> None:
        if abs(speed := self.stage.ego.wish) > MAX_SPEED:
            raise self._node.error(f"asks our car for {speed:g} m/s; the limit is {MAX_SPEED}")

    def _perform(self, action: Action, actor: Entity) -> Performance:
        for other in self._performances:
            if other.actor is actor and set(other.controls) & set(action.controls):
                other.stop()
        self._performances.append(performance := Performance(action, actor))
        return performance

    def _action(self, node: Node, actors: list[Entity]) -> tuple[Action, Node, list[Entity]]:
        """A global action has an actor of its own, or none that matters."""
        action, kind = read_action(self.stage, node)
        if node.tag == "GlobalAction":
            actors = [self.stage.entity(kind) if kind.has("entityRef") else self.stage.ego]
        self._sets_our_speed |= (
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
        above: Path,
        actors: Callable[[], list[Entity]],
        act: Trigger | None,
    ) -> Element:
        stage, path = self.stage, (*above, node.text("name", ""))
        start = self._trigger(node, "StartTrigger", path) if node.tag in ("Act", "Event") else None
        known = len(self._moving)
        if node.tag == "ManeuverGroup":
            actors = self._actors(node.child("Actors"), act)
        if node.tag == "Action":
            is_global, (action, _, own) = (
                node.only().tag == "GlobalAction",
                self._action(node.only(), actors()),
            )
            element: Element = ActionElement(
                stage,
                node,
                lambda: [self._perform(action, each) for each in (own if is_global else actors())],
            )
            self._moving += [element] * bool(action.controls)
        else:
            act = start if node.tag == "Act" else act
            element = Element(
                stage,
                node,
                [self._element(each, path, actors, act) for each in node.all(_CHILDREN[node.tag])],
            )
        if start and min(start.times) == math.inf:
            del self._moving[known:]
        element.start_trigger = start
        element.stop_trigger = (
            self._trigger(node, "StopTrigger", path) if node.tag == "Act" else None
        )
        element.most_runs = node.integer("maximumExecutionCount", 1)
        element.priority = node.choice("priority", _PRIORITIES, "parallel")
        for first in range(len(path)):
            self._elements.setdefault((node.tag.lower(), *path[first:]), []).append((path, element))
        return element

    def _actors(self, node: Node, act: Trigger | None) -> Callable[[], list[Entity]]:
        named = [self.stage.entity(each) for each in node.all("EntityRef")]
        if node.flag("selectTriggeringEntities", False) and act:
            return lambda: list(dict.fromkeys([*named, *act.entities()]))
        return lambda: named

    def _trigger(self, owner: Node, tag: str, path: Path) -> Trigger | None:
        node = owner.find(tag)
        return (node and Trigger(self.stage, node, partial(self._state_condition, path))) or None

    def _state_condition(self, path: Path, node: Node) -> Callable[[], bool]:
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


def checked(source: ScenarioSource) -> ScenarioSource:
    """Sets up the first case of each of its files, so that a refusal comes before any drive."""
    if not isinstance(cases := source.cases, StoryboardCases):
        return source
    files = {file for first in cases.firsts[:-1] for file in Storyboard(cases.case(first)).files}
    return replace(source, inputs=tuple(sorted({*source.inputs, *files})))


def _rank(action: Node) -> int:
    tags = {
        action.tag,
        *(each.tag for target in action.all("SpeedActionTarget") for each in target.children),
    }
    return next((rank for rank, tag in enumerate(_FIRST) if tag in tags), len(_FIRST))


def _state(entity: Entity) -> tuple[float, ...]:
    centre, velocity, role = entity.centre, entity.velocity, entity.role
    size = (role.length, role.width) if role.kind >= CYCLIST else (2 * PEDESTRIAN_RADIUS,) * 2
    return centre.real, centre.imag, velocity.real, velocity.imag, entity.heading, *size, 0.0
