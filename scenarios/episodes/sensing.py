"""What the car's sensor makes of the truth. The episode loop applies it, for every simulator."""

import zlib
from collections.abc import Sequence

import numpy as np

from scenarios.formats.cases import AnyScenario
from scenarios.formats.scenario import Scenario
from shields.arrays import Floats
from shields.layer import CarBody, Observation
from shields.perception.tracker import Tracker
from shields.road.line_of_sight import hidden, occluders, sensor_of
from shields.road_users import CAR, HEADING, VX, RoadUsers

_BLOCK = 200  # ticks for which the errors are drawn at once


class Sensor:
    """Adds noise, dropouts and occlusion, and tracks the rest.

    Its errors depend on the scenario alone, so that every safety layer meets the same ones.
    """

    def __init__(self, scenario: AnyScenario, ticks: int, body: CarBody) -> None:
        self._settings = settings = scenario.perception
        self._body, self._tracker = body, Tracker(settings.noise)
        self._is_exact = not (settings.noise or settings.dropout)
        self._is_tracking = not self._is_exact
        people = scenario.pedestrians if isinstance(scenario, Scenario) else ()
        starts = np.array([person.track[0] for person in people])
        self._seed = [settings.seed, zlib.crc32(starts.tobytes())]
        self._walkers: dict[str, Floats] = {}
        if self._is_tracking and isinstance(scenario, Scenario):
            errors = self._draw(self._seed, (ticks + 1, len(starts))).swapaxes(0, 1)
            self._walkers = dict(zip(scenario.names(), errors, strict=False))
        self._drawn_for: tuple[int, Sequence[str]] = (-1, ())
        self._drawn: dict[str, Floats] = {}

    def perceive(self, truth: Observation, tick: int) -> Observation:
        if not self._is_tracking and not truth.cars.names:
            return truth
        users, sensor = truth.road_users, sensor_of(truth, self._body)
        self._is_tracking |= len(users.names) > 1 and bool(np.any(users.kinds >= CAR))
        if not self._is_tracking:  # nobody can be hidden
            return truth
        states = users.states.copy()
        if not self._is_exact:
            states[:, :VX] += self._errors(users.names, tick)
        states[hidden(users.kinds, users.states, sensor), :VX] = np.nan
        # Radar gives a vehicle's velocity at first sight, but a person's must be found by tracking.
        states[: len(truth.pedestrians.names), VX:HEADING] = np.nan
        detections = RoadUsers(users.names, users.kinds, states)
        tracked = self._tracker.track(
            truth.time, detections, sensor, occluders(users), users.states
        )
        return truth.with_road_users(tracked)

    def _errors(self, names: Sequence[str], tick: int) -> Floats:
        """In x and y for each name; NaN for a detection that is lost."""
        block, index = divmod(tick, _BLOCK)
        if (block, names) != self._drawn_for:
            known = self._drawn if block == self._drawn_for[0] else {}
            self._drawn = {
                name: known[name] if name in known else self._block(name, block) for name in names
            }
            self._drawn_for = block, names
            self._table = np.reshape(list(self._drawn.values()), (len(names), _BLOCK, 2))
        return self._table[:, index]

    def _block(self, name: str, block: int) -> Floats:
        if name in self._walkers:
            return np.resize(self._walkers[name][block * _BLOCK :][:_BLOCK], (_BLOCK, 2))
        return self._draw([*self._seed, zlib.crc32(name.encode()), block], (_BLOCK,))

    def _draw(self, seed: list[int], shape: tuple[int, ...]) -> Floats:
        random = np.random.default_rng(seed)
        errors = random.normal(0, self._settings.noise, (*shape, 2))
        errors[random.random(shape) < self._settings.dropout] = np.nan
        return errors
