"""Any scenario on any simulator, as a Gymnasium environment."""

import cmath
import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from carla_bridge import HeadlessSimulator
from carla_bridge.simulator import TICK, Simulator
from fmu_abstraction.sampling.probes import PEDALS
from scenarios.episodes.loop import Episode
from scenarios.formats.scenario import Scenario
from scenarios.formats.trace import line_up
from scenarios.suites.catalogue import find_scenario
from shields.arrays import Floats32
from shields.baselines.extremes import Unprotected
from shields.errors import InputError
from shields.layer import CarBody, Observation, Pedestrians, SafetyLayer
from shields.road.contacts import find_contacts, find_crashes
from shields.road.path_frame import ACROSS, ALONG, project_pedestrians
from shields.storage.files import StrPath

__all__ = ["PEDALS", "DrivingEnv", "features"]

_NEAREST, _RANGE = 4, 60.0
_NOBODY = (_RANGE, _RANGE, 0.0, 0.0)
_COLLISION_COST = 100.0
_FULL_LOCK = 0.6  # rad
_SEEDS = 2**31


def features(observation: Observation, body: CarBody | None = None) -> Floats32:
    """Describe a scene for a learning driver.

    Args:
        observation: What the driver sees.
        body: The car's box. By default the reference car's.

    Returns:
        The speed and the acceleration, and then the four nearest road users who are not yet passed.
        Each has the distance along the path and beside it, and the speed along it and away from it.
    """
    body, people, cars = body or CarBody(), observation.pedestrians, observation.cars
    if cars.names:
        states = np.vstack([people.states, cars.states[:, :4]])
        people = Pedestrians([*people.names, *cars.names], states=states)
    rows = project_pedestrians(replace(observation, pedestrians=people), body, _RANGE)[0]
    rows = rows[rows[:, ALONG] > -body.length]
    nearest = rows[np.argsort(np.hypot(rows[:, ALONG], rows[:, ACROSS]))[:_NEAREST], ALONG:]
    values = (
        observation.speed,
        observation.acceleration,
        *nearest.flat,
        *_NOBODY * (_NEAREST - len(nearest)),
    )
    return np.array(values, np.float32).clip(-_RANGE, _RANGE)


class DrivingEnv(gymnasium.Env[Floats32, np.int64]):
    """A Gymnasium environment in which the agent works the pedals. An action is one of `PEDALS`.

    The reward is the progress in metres, less twice what is above the cruise speed's. A collision
    costs 100 and ends the episode.

    Args:
        scenario: A name or a file as for `roadshield run`, a `Scenario`, or a function of a seed.
        simulator: An open one, which closes with the environment. By default the headless one.
        ticks: For how many ticks of 0.05 s an action is held.
        steering: Whether an action is instead a pedal and a steering, each from −1 to 1, where 1 is
            0.6 rad to the left. The features then end with the car's offset from the route and its
            angle.

    Raises:
        InputError: An argument is not what is expected.
    """

    def __init__(
        self,
        scenario: StrPath | Scenario | Callable[[int], Scenario] = "valet",
        simulator: Simulator | None = None,
        *,
        ticks: int = 5,
        steering: bool = False,
    ) -> None:
        if ticks < 1:
            raise InputError(f"ticks: expected 1 or more, got {ticks}")
        if simulator is not None and not hasattr(simulator, "step"):
            raise InputError(f"simulator: expected an open Simulator, got {simulator!r}")
        self._source = (
            find_scenario(os.fspath(scenario))
            if isinstance(scenario, str | os.PathLike)
            else scenario
        )
        self.simulator, self._ticks = simulator or HeadlessSimulator(), ticks
        self.action_space = gymnasium.spaces.Discrete(len(PEDALS))
        if steering:
            self.action_space = gymnasium.spaces.Box(-1, 1, (2,))  # type: ignore[assignment]
        self._steers, count = steering, 2 + 4 * _NEAREST + 2 * steering
        self.observation_space = gymnasium.spaces.Box(-_RANGE, _RANGE, (count,))
        self.layer: SafetyLayer = Unprotected()
        self._episode: Episode | None = None

    @property
    def seen(self) -> Observation:
        """What a safety layer, or a driver in `compare`, would be given now."""
        if not self._episode:
            raise gymnasium.error.ResetNeeded("call reset first")
        return self._episode.seen

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Begin an episode. `seed` is the scenario's, as in `roadshield run`; `options` is not
        read.

        Returns:
            The first features, and the scenario's seed as "scenario_seed". With no seed, one is
            drawn.
        """
        super().reset(seed=seed)
        chosen = int(self.np_random.integers(_SEEDS)) if seed is None else seed
        scenario = self._source(chosen) if callable(self._source) else self._source
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario.name}: this environment needs a scenario with a route")
        self._episode = Episode(scenario, self.simulator)
        self._cruise_speed = scenario.ego.cruise_speed
        return self._features(), {"scenario_seed": chosen}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Hold `action` for one step.

        Returns:
            The features, the reward, whether the car collided, whether the time is up, and
            "collision", "intervened" and "applied_pedal".

        Raises:
            InputError: The action is not in the action space.
        """
        episode = self._episode
        if not episode or not episode.ticks_left:
            raise gymnasium.error.ResetNeeded("call reset first")
        controls = self._controls(action)
        before, ticks = episode.progress, min(self._ticks, episode.ticks_left)
        decisions = [
            episode.advance(episode.suggestion._replace(**controls), self.layer)
            for _ in range(ticks)
        ]
        progress, has_collided = episode.progress - before, _has_collided(episode, ticks)
        speeding = max(progress - self._cruise_speed * ticks * TICK, 0.0)
        reward = progress - 2 * speeding - _COLLISION_COST * has_collided
        info = {
            "collision": has_collided,
            "intervened": any(decision.intervened for decision in decisions),
            "applied_pedal": float(np.mean([decision.pedal for decision in decisions])),
        }
        return self._features(), reward, has_collided, not episode.ticks_left, info

    def _controls(self, action: Any) -> dict[str, Any]:
        if not self._steers:
            if not self.action_space.contains(action):
                raise InputError(f"action: expected 0 to {len(PEDALS) - 1}, got {action!r}")
            return {"pedal": PEDALS[action]}
        if np.shape(action) != (2,) or not np.all(np.abs(action) <= 1):
            raise InputError(
                f"action: expected a pedal and a steering from -1 to 1, got {action!r}"
            )
        return {
            "pedal": float(action[0]),
            "steering": _FULL_LOCK * float(action[1]),
            "on_route": False,
        }

    def _features(self) -> Floats32:
        seen, found = self.seen, features(self.seen, self.simulator.body)
        if not self._steers:
            return found
        assert seen.path is not None
        start, onwards = (seen.path[:2] @ (1, 1j)).tolist()
        course = cmath.phase(onwards - start)
        left = ((complex(seen.x, seen.y) - start) * cmath.rect(1, -course)).imag
        pose = np.array([left, math.remainder(seen.heading - course, math.tau)], np.float32)
        return np.concatenate([found, pose.clip(-_RANGE, _RANGE)])

    def close(self) -> None:
        """Close the simulator."""
        self.simulator.close()


def _has_collided(episode: Episode, ticks: int) -> bool:
    states, size = episode.states[-ticks - 1 :], (episode.body.length, episode.body.width)
    poses, speeds = np.array([state[1:4] for state in states]), np.array([s.speed for s in states])
    everyone, others = line_up([state.road_users for state in states])
    count = len(everyone.pedestrians.names)
    people, cars = others[:, :count].copy(), others[:, count:].copy()
    hits = find_contacts(poses, speeds, people, *size)[0], find_crashes(poses, cars, *size)
    return any(np.any(each >= 0) for each in hits)
