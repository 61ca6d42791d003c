"""Plays a storyboard tick by tick, beside our car."""

import cmath
import warnings
from dataclasses import replace

import numpy as np

from scenarios.formats.openscenario.variations import StoryboardCase, StoryboardCases
from scenarios.suites.catalogue import ScenarioSource
from scenarios.traffic.openscenario.elements import (
    COMPLETE,
    RunningActions,
)
from scenarios.traffic.openscenario.entity import Entity, Pose
from scenarios.traffic.openscenario.script import Script
from scenarios.traffic.openscenario.stage import AbsentError, Action, Stage, present
from shields.errors import InputError
from shields.layer import PEDESTRIAN_RADIUS, TICK
from shields.road_users import CYCLIST, RoadUsers

OPEN_END = 600.0
"""For how many seconds a storyboard may run beyond the latest time that its stop trigger names."""
MAX_SPEED = 100  # m/s
_TOWN_SPEED = 30 / 3.6


class Storyboard:
    def __init__(self, case: StoryboardCase) -> None:
        document = case.document()
        self.stage = stage = Stage(document, case.ego)
        self.files = document.files | ({stage.road_file} if stage.road_file else set())
        self._node = document.root.child("Storyboard")
        self._actions = RunningActions()
        self._script = script = Script(stage, document.root, self._actions)
        self.longest = script.latest + OPEN_END
        self._others = sorted(
            (each for each in stage.entities.values() if each is not stage.ego),
            key=lambda each: each.role.kind >= CYCLIST,
        )
        self._listed: tuple[list[Entity], RoadUsers] = [], RoadUsers()
        self.is_over, self._tick = False, 0
        self._begin(script.initial)

    def advance(self, speed: float, distance: float, steered: Pose | None = None) -> None:
        """One tick, in which our car covers this distance and ends at this speed."""
        stage = self.stage
        self._actions.step()
        stage.ego.move(stage.ego.gear * speed, distance, steered)
        for other in self._others:
            other.has_jumped = False
            if other.is_present:
                other.shift_gear()
                other.move(other.target_speed, abs(other.target_speed) * TICK)
        self._tick += 1
        stage.time = round(self._tick * TICK, 9)
        self._update()
        self._check_our_speed()
        if stage.ego.has_jumped or (stage.ego.target_speed * stage.ego.gear < 0):
            raise self._node.error(
                f"teleports our car or changes its gear at {stage.time:g} s; only <Init> may"
            )

    @property
    def is_played_out(self) -> bool:
        """Whether it waits for no time, and has no action left that could move anyone."""
        is_late = self.stage.time >= self._script.latest
        return is_late and all(each.state == COMPLETE for each in self._script.moving)

    def endless(self) -> InputError:
        waits = (
            "its stop trigger has not fired"
            if self._script.stop
            else "its stories are not complete"
        )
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
        for story in self._script.stories:
            story.update()
        self.is_over = (
            self._script.stop.fires()
            if self._script.stop
            else all(story.state == COMPLETE for story in self._script.stories)
        )

    def _begin(self, waiting: list[tuple[Action, Entity]]) -> None:
        """An action that needs someone who has no position yet is tried again after the others."""
        stage, everyone = self.stage, self.stage.entities.values()
        while waiting:
            faults = []
            for index, (action, actor) in enumerate(waiting):
                try:
                    self._actions.start(action, actor)
                except AbsentError as fault:
                    faults.append(fault)
                    continue
                del waiting[index]
                actor.speed = actor.target_speed
                actor.shift_gear()
                break
            else:
                raise faults[0]
        present(stage.ego, self._node.child("Init"))
        if not self._script.sets_our_speed and (stage.is_carla or stage.ego.role.controllers):
            warnings.warn(
                f"{self._node.file}: gives our car no speed, so its driver aims for 30 km/h",
                stacklevel=2,
            )
            stage.ego.target_speed = _TOWN_SPEED
        for story in self._script.stories:
            story.reset()
        self._update()
        self._check_our_speed()
        for entity in everyone:
            entity.shift_gear()
            entity.has_jumped = False
            entity.velocity = cmath.rect(abs(entity.speed), entity.course)

    def _check_our_speed(self) -> None:
        if abs(speed := self.stage.ego.target_speed) > MAX_SPEED:
            raise self._node.error(f"asks our car for {speed:g} m/s; the limit is {MAX_SPEED}")


def checked(source: ScenarioSource) -> ScenarioSource:
    """Sets up the first case of each of its files, so that a refusal comes before any drive."""
    if not isinstance(cases := source.cases, StoryboardCases):
        return source
    files = {file for first in cases.firsts[:-1] for file in Storyboard(cases.case(first)).files}
    return replace(source, inputs=tuple(sorted({*source.inputs, *files})))


def _state(entity: Entity) -> tuple[float, ...]:
    centre, velocity, role = entity.centre, entity.velocity, entity.role
    size = (role.length, role.width) if role.kind >= CYCLIST else (2 * PEDESTRIAN_RADIUS,) * 2
    return centre.real, centre.imag, velocity.real, velocity.imag, entity.heading, *size, 0.0
