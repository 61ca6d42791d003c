"""The driving games at run time: one instance per road user, intersected."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.car_model import CarModel
from shields.driving.games.boards import MOST_MOVES_AWAY, crossing_game_for, pedestrian_game_for
from shields.driving.games.conflict import ACROSS, WITH_US, Conflict, Course, find_conflict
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
    MOVING_SPEED,
    PEDESTRIAN_RADIUS,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
    check_delay,
)
from shields.road import path_frame
from shields.validity import invalid_input

NO_STRATEGY = "no strategy"
"""How the reason of every fallback begins."""

_LAYER = "game"
_NAMES, _RANGES = tuple(ACTIONS), tuple(ACTIONS.values())
_LONGEST_CONFLICT = 40
_LENGTH_STEP = 16  # m; each length is a game to solve, so longer ones are rounded up to this
_MEASURING_SLACK = 0.1  # m/s; a velocity from two positions trails the true one
_TOO_CLOSE = "is too close"


class _Verdict(NamedTuple):
    name: str
    allowed: set[int]
    fault: str = _TOO_CLOSE
    fallback: int = BRAKE


class GameShield:
    """A safety layer that plays safety games against the other road users.

    Every 0.5 s by `Observation.time` it picks a range of pedals, and holds the driver to it. To
    clear a crossing in time it may add throttle. It keeps state, so make one per drive.

    Args:
        car: The car's model.
        delay: The greatest age of an observation, in s.
        bounds: It is safe against any behaviour of the others within these.
        body: The car's box. By default the model's.

    Raises:
        InputError: The delay is not from 0 to 5 s, or the car brakes at under 1.5 m/s².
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
        """See `SafetyLayer.decide`."""
        if fault := invalid_input(observation, requested_pedal, self._delay):
            self._since, self._guarded = -math.inf, set()
            return brake_in_doubt(_LAYER, fault, requested_pedal)
        observation = self._freshest = self._no_older(observation)
        present = {*observation.cars.names, *observation.pedestrians.names}
        # A clock that stands still says nothing of the move's end, so then each call decides.
        if not 0 < observation.time - self._since < STEP - 1e-6 or not present <= self._known:
            self._choose(observation, requested_pedal)
            self._since, self._age, self._known = observation.time, observation.age, present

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

    def _no_older(self, observation: Observation) -> Observation:
        """Keeps the last road users if a growing delay would deliver older ones."""
        last = self._freshest
        if (
            last
            and last.time < observation.time
            and (age := observation.time - last.time + last.age) < observation.age
        ):
            return replace(observation, pedestrians=last.pedestrians, cars=last.cars, age=age)
        return observation

    def _choose(self, observation: Observation, requested: float) -> None:
        cell = speed_cell(observation.speed + self._ego.lag * observation.acceleration)
        verdicts = [
            *self._against_cars(observation, cell),
            *self._against_pedestrians(observation, cell),
        ]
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

    def _against_cars(self, observation: Observation, cell: int) -> Iterator[_Verdict]:
        cars, earlier_arrivals, self._arrivals = observation.cars, self._arrivals, {}
        if not cars.names:
            return
        ahead = self._reach(observation) + _LONGEST_CONFLICT
        line = path_frame.centre_line(observation, _LONGEST_CONFLICT, ahead)
        uncertainties = np.zeros(len(cars.names)) if cars.uncertainty is None else cars.uncertainty
        for name, state, margin in zip(
            cars.names, cars.states, uncertainties.tolist(), strict=True
        ):
            earlier_arrival = earlier_arrivals.get(name, -math.inf)
            if verdict := self._against_car(
                observation, cell, line, name, state, margin, earlier_arrival
            ):
                yield verdict

    def _against_car(
        self,
        observation: Observation,
        cell: int,
        line: Floats,
        name: str,
        state: Floats,
        margin: float,
        earlier_arrival: float,
    ) -> _Verdict | None:
        other, bounds = Course.of(state, margin), self._bounds
        conflict = self._conflict(observation, line, other)
        if conflict is None:
            return None
        offset = (other.place - complex(observation.x, observation.y)) * cmath.rect(
            1.0, -observation.heading
        )
        follows = conflict.way != ACROSS and offset.real < 0
        if cell >= self._ego.cells:
            fault = "is near, and the car is faster than its model"
            return None if follows else _Verdict(name, set(), fault)

        fault = _fault(other.speed, bounds.car_speed)
        # A car that is parked askew would hold us up for good, if we waited for its whole course.
        if conflict.way == ACROSS or other.speed > MOVING_SPEED:
            arrival = self._arrival(observation, conflict, other, earlier_arrival)
            self._arrivals[name] = min(arrival, observation.time + MOST_MOVES_AWAY * STEP)
            if allowed := self._allowed(observation, cell, conflict, arrival):
                return _Verdict(name, allowed)
            # The margin for uncertainty is no reason to give up on a stop that may still work.
            exact = self._conflict(observation, line, Course.of(state))
            if (
                exact
                and exact.entry > 0
                and BRAKE in self._allowed(observation, cell, exact, observation.time)
            ):
                return _Verdict(name, set(), fault)
            if conflict.way == ACROSS:
                can_flee = exact is not None and exact.entry < 0 < conflict.distance
                return _Verdict(name, set(), fault, GO if can_flee else BRAKE)

        # We share a lane. One behind us is its own driver's concern. Any other is an obstacle,
        # wherever it can get to before we stand.
        if follows:
            return None
        time = self._delay + self._ego.time_to_stand(cell)
        travel = (other.speed + bounds.car_acceleration * time / 2) * time
        if (conflict := self._conflict(observation, line, other, travel)) is None:
            return None
        return _Verdict(name, self._allowed(observation, cell, conflict, observation.time), fault)

    def _conflict(
        self, observation: Observation, line: Floats, other: Course, travel: float = math.inf
    ) -> Conflict | None:
        conflict = find_conflict(line, self._body, other, travel)
        if conflict is None or conflict.entry > self._reach(observation):
            return None
        if conflict.way == WITH_US:
            # We are clear of a merge once the other car has room to stop behind us.
            margin = other.speed**2 / (2 * self._bounds.car_acceleration)
            length = self._body.length + 2 * other.half_length + margin
            return conflict._replace(length=min(conflict.length, length))
        return conflict

    def _arrival(
        self, observation: Observation, conflict: Conflict, other: Course, earlier_arrival: float
    ) -> float:
        """The soonest that the other car can be at the conflict.

        Keep the earlier bound on arrival time unless the new observation contradicts it.
        """
        speed = other.speed + _MEASURING_SLACK
        if_fresh = observation.time + _soonest(conflict.distance, speed, self._bounds)
        return max(if_fresh - self._delay, min(earlier_arrival, if_fresh + _MEASURING_SLACK))

    def _allowed(
        self, observation: Observation, cell: int, conflict: Conflict, arrival: float
    ) -> set[int]:
        length = min(conflict.length, 4 * _LONGEST_CONFLICT)
        step = _LENGTH_STEP if length > _LENGTH_STEP else 1
        game = crossing_game_for(self._ego, step * math.ceil(length / step))
        moves_away = max(int((arrival - observation.time) / STEP + 1e-6), 0)
        return set(
            game.allowed(cell, conflict.entry - self._ego.lag * observation.speed, moves_away)
        )

    def _against_pedestrians(self, observation: Observation, cell: int) -> Iterator[_Verdict]:
        ego, people, limit = self._ego, observation.pedestrians, self._bounds.pedestrian_speed
        projections, _ = path_frame.project_pedestrians(
            observation, self._body, self._reach(observation), carry_forward=False
        )
        time = self._delay + ego.time_to_stand(cell)
        for row in projections.tolist():
            person, along = int(row[path_frame.PERSON]), row[path_frame.ALONG]
            name = people.names[person]
            margin = 0.0 if people.uncertainty is None else float(people.uncertainty[person])
            if cell >= ego.cells:
                if -margin < along < self._reach(observation) + margin:
                    yield _Verdict(name, set(), "is ahead, and the car is faster than its model")
                continue
            # The game covers the bound. A runner may also be as far on as the rest of their speed
            # takes them before we stand.
            velocity = complex(row[path_frame.ALONG_SPEED], row[path_frame.ACROSS_SPEED])
            run = time * velocity * (1 - 1 / max(abs(velocity) / (limit + _MEASURING_SLACK), 1))
            ahead = along - ego.lag * observation.speed
            allowed = self._walkers.allowed(
                cell,
                (ahead + min(run.real, 0) - margin, ahead + max(run.real, 0) + margin),
                row[path_frame.ACROSS] + min(run.imag, 0) - margin,
            )
            if allowed is None:
                continue
            if FREE in allowed:
                yield _Verdict(name, {*allowed, KEEP, GO})
            else:
                # A changing delay makes people jump; the stop that was safe a move ago still is.
                jumped = name in self._guarded and abs(observation.age - self._age) > 1e-6
                allowed = allowed or ({BRAKE} if jumped else set())
                yield _Verdict(name, allowed, _fault(abs(velocity), limit))

    def _reach(self, observation: Observation) -> float:
        return min(max(self._ego.reach, observation.speed**2 / 4), 5000.0)


def _fault(speed: float, bound: float) -> str:
    """Why there is no strategy against a road user with this speed."""
    return f"exceeds the bound of {bound:g} m/s" if speed > bound + _MEASURING_SLACK else _TOO_CLOSE


def _soonest(distance: float, speed: float, bounds: GameBounds) -> float:
    """The least time in which another car can cover the distance. A speeder keeps their speed."""
    top, rate = max(bounds.car_speed + 2 * _MEASURING_SLACK, speed), bounds.car_acceleration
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
