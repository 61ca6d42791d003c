"""The driving games at run time: one instance per road user, intersected."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shields.car_model import CarModel
from shields.driving.games.boards import MOST_MOVES_AWAY, crossing_game_for, pedestrian_game_for
from shields.driving.games.conflict import find_conflict
from shields.driving.games.ego import (
    ACTIONS,
    BRAKE,
    FREE,
    GO,
    KEEP,
    STEP,
    Ego,
    GameBounds,
    bound_ego,
    speed_cell,
)
from shields.errors import InputError
from shields.layer import (
    PEDESTRIAN_RADIUS,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
    check_delay,
    find_doubt,
)
from shields.road.path_frame import centre_line, sight

NO_STRATEGY = "no strategy"
"""How the reason of every fallback begins."""

_LAYER = "game"
_NAMES, _RANGES = tuple(ACTIONS), tuple(ACTIONS.values())
_LONGEST_CONFLICT = 40
_MEASURING_SLACK = 0.1  # m/s; a velocity from two positions trails the true one


class _Verdict(NamedTuple):
    name: str
    allowed: set[int]
    fault: str = "is too close"
    fallback: int = BRAKE


class GameShield:
    """Safe against any behaviour within `bounds`, seen up to `delay` seconds late.

    Every 0.5 s by `Observation.time` it picks a range of pedals, and holds the driver to it. To
    clear a crossing in time it may add throttle. It keeps state, so make one per drive.
    """

    def __init__(
        self,
        car: CarModel,
        delay: float = 0.0,
        *,
        bounds: GameBounds | None = None,
        body: CarBody | None = None,
    ) -> None:
        self._delay, self._bounds = check_delay(delay), bounds or GameBounds()
        self._body, self._ego = body or car.body, _cached_ego(car.model_dump_json(), self._bounds)
        half_sizes = (
            size / 2 + PEDESTRIAN_RADIUS for size in (self._body.length, self._body.width)
        )
        self._walkers = pedestrian_game_for(
            self._ego, *half_sizes, self._bounds.pedestrian_speed, self._delay
        )
        self._action, self._culprit, self._fault = FREE, "", ""
        self._since, self._age = -math.inf, 0.0
        self._freshest: Observation | None = None
        self._known: set[str] = set()
        self._guarded: set[str] = set()
        self._arrivals: dict[str, float] = {}

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        seen = observation
        doubt = find_doubt(seen, requested_pedal, self._delay)
        if not doubt and not math.isfinite(
            seen.time + seen.cars.states.sum() + seen.pedestrians.states.sum()
        ):
            doubt = "the time or a road user's state is not finite"
        if not doubt and seen.path is not None and not math.isfinite(seen.path.sum()):
            doubt = "the path is not finite"
        if doubt:
            self._since, self._guarded = -math.inf, set()
            return brake_in_doubt(_LAYER, doubt, requested_pedal)
        seen = self._freshest = self._no_older(seen)
        present = {*seen.cars.names, *seen.pedestrians.names}
        # A clock that stands still says nothing of the move's end, so then each call decides.
        if not 0 < seen.time - self._since < STEP - 1e-6 or not present <= self._known:
            self._choose(seen, requested_pedal)
            self._since, self._age, self._known = seen.time, seen.age, present

        low, high = _RANGES[self._action]
        pedal = (
            requested_pedal if self._action == FREE else float(min(max(requested_pedal, low), high))
        )
        if self._fault:
            fallback = _NAMES[self._action]
            reason = f"{NO_STRATEGY}: {self._culprit} {self._fault}; falling back to {fallback}"
        elif pedal != requested_pedal:
            reason = (
                f"{'passing ahead of' if self._action >= KEEP else 'giving way to'} {self._culprit}"
            )
        else:
            return Decision(requested_pedal, requested_pedal)
        return Decision(pedal, requested_pedal, reason, _LAYER, self._culprit)

    def _no_older(self, seen: Observation) -> Observation:
        """When the delay grows, a sighting can be older than one that came before."""
        last = self._freshest
        if last and last.time < seen.time and (age := seen.time - last.time + last.age) < seen.age:
            return replace(seen, pedestrians=last.pedestrians, cars=last.cars, age=age)
        return seen

    def _choose(self, seen: Observation, requested: float) -> None:
        cell = speed_cell(seen.speed + self._ego.lag * seen.acceleration)
        verdicts = [*self._against_cars(seen, cell), *self._against_pedestrians(seen, cell)]
        allowed = set(range(len(_RANGES))).intersection(*(verdict.allowed for verdict in verdicts))
        strictest = min(
            verdicts,
            key=lambda verdict: (FREE in verdict.allowed, len(verdict.allowed)),
            default=None,
        )
        self._culprit, self._fault = strictest.name if strictest else "", ""
        self._guarded = {verdict.name for verdict in verdicts if verdict.allowed}
        if FREE in allowed:
            self._action = FREE
        elif allowed:
            # The nearest range wins, but throttle is added only when no braking is safe.
            def cost(action: int) -> tuple[bool, float, int]:
                low, high = _RANGES[action]
                adds_throttle = low > max(requested, 0) + 0.15
                return adds_throttle, max(low - requested, requested - high, 0), abs(action - FREE)

            self._action = min(allowed, key=cost)
        elif strictest:
            lost = [verdict for verdict in verdicts if not verdict.allowed]
            others_let_go = all(
                GO in verdict.allowed or verdict.fallback == GO for verdict in verdicts
            )
            self._action = GO if others_let_go else BRAKE
            self._culprit = (lost or [strictest])[0].name
            self._fault = lost[0].fault if lost else "and another road user need opposite actions"

    def _against_cars(self, seen: Observation, cell: int) -> Iterator[_Verdict]:
        ego, bounds, remembered = self._ego, self._bounds, self._arrivals
        self._arrivals = {}
        if not seen.cars.names:
            return
        line = centre_line(seen, _LONGEST_CONFLICT, self._reach(seen) + _LONGEST_CONFLICT)
        for name, other in zip(seen.cars.names, seen.cars.states, strict=True):
            conflict = find_conflict(line, self._body, other)
            if conflict is None or conflict.entry > self._reach(seen):
                continue
            speed = math.hypot(other[2], other[3])
            fallback = GO if conflict.entry < 0 < conflict.distance else BRAKE
            if speed > bounds.car_speed + _MEASURING_SLACK:
                yield _Verdict(
                    name, set(), f"exceeds the bound of {bounds.car_speed:g} m/s", fallback
                )
            elif cell >= ego.cells:
                yield _Verdict(name, set(), "is near, and the car is faster than its model")
            else:
                # An older promise holds while the delay varies, unless this sighting belies it.
                if_fresh = seen.time + _soonest(conflict.distance, speed + _MEASURING_SLACK, bounds)
                promised = min(remembered.get(name, -math.inf), if_fresh + _MEASURING_SLACK)
                arrival = max(if_fresh - self._delay, promised)
                moves_away = max(int((arrival - seen.time) / STEP + 1e-6), 0)
                self._arrivals[name] = min(arrival, seen.time + MOST_MOVES_AWAY * STEP)
                game = crossing_game_for(
                    ego, math.ceil(min(conflict.length, 4 * _LONGEST_CONFLICT))
                )
                allowed = game.allowed(cell, conflict.entry - ego.lag * seen.speed, moves_away)
                yield _Verdict(name, set(allowed), fallback=fallback)

    def _against_pedestrians(self, seen: Observation, cell: int) -> Iterator[_Verdict]:
        ego, people, limit = self._ego, seen.pedestrians, self._bounds.pedestrian_speed
        sightings, _ = sight(seen, self._body, self._reach(seen), carry_forward=False)
        for person, along, across, *velocity in sightings.tolist():
            name, ahead = people.names[int(person)], along - ego.lag * seen.speed
            if cell >= ego.cells:
                if 0 < along < self._reach(seen):
                    yield _Verdict(name, set(), "is ahead, and the car is faster than its model")
                continue
            allowed = self._walkers.allowed(cell, ahead, across)
            if allowed is None:
                continue
            if math.hypot(*velocity) > limit + _MEASURING_SLACK:
                yield _Verdict(name, set(), f"exceeds the bound of {limit:g} m/s")
            elif FREE in allowed:
                yield _Verdict(name, {*allowed, KEEP, GO})
            else:
                # A changing delay makes people jump; the stop that was safe a move ago still is.
                jumped = name in self._guarded and abs(seen.age - self._age) > 1e-6
                yield _Verdict(name, set(allowed or [BRAKE] * jumped))

    def _reach(self, seen: Observation) -> float:
        return min(max(self._ego.reach, seen.speed**2 / 4), 5000.0)


def _soonest(distance: float, speed: float, bounds: GameBounds) -> float:
    """The least time in which another car can cover the distance."""
    top, rate = bounds.car_speed + 2 * _MEASURING_SLACK, bounds.car_acceleration
    reached = min(math.sqrt(speed**2 + 2 * rate * distance), top)
    return (reached - speed) / rate + (distance - (reached**2 - speed**2) / (2 * rate)) / top


@lru_cache(maxsize=8)
def _cached_ego(car_json: str, bounds: GameBounds) -> Ego:
    ego = bound_ego(CarModel.model_validate_json(car_json), bounds)
    if np.any(ego.next_speeds[1:, BRAKE, 1] >= np.arange(1, ego.cells)):
        raise InputError(
            "this car brakes too weakly for the games' grid; expected 1.5 m/s² or more"
        )
    return ego
