"""The shielded car's half of the driving games: all cells that the real car may land in.

A car whose actuators lag by τ moves like one with no lag at position + τ × speed, at
speed + τ × acceleration. The games use that lead position and lead speed.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from shields.arrays import Floats, Ints
from shields.car_model import CarModel
from shields.pedal_map import PedalMap
from shields.storage.documents import Number, Section

STEP, SPEED_CELL = 0.5, 0.5
"""A move in seconds, and a speed cell in m/s. A position cell is one metre."""

ACTIONS = {"brake": (-1, -1), "coast": (-1, 0), "free": (-1, 1), "keep": (0.15, 1), "go": (1, 1)}
"""Each is a range of pedals that the driver is held to for one move."""
BRAKE, COAST, FREE, KEEP, GO = range(5)

_TOLERANCE, _SPEED_SLACK, _POSITION_SLACK = 0.08, 0.15, 0.15
_Positive = Annotated[Number, Field(gt=0, le=60)]


class GameBounds(Section):
    """What the guarantee assumes. The other road users' defaults are those of chapter 4."""

    car_acceleration: _Positive = 2.0
    """The hardest that another car speeds up or brakes, in m/s²."""
    car_speed: _Positive = 20.0
    """Its top speed, in m/s."""
    pedestrian_speed: Annotated[Number, Field(gt=0, le=6)] = 2.0
    """A pedestrian's top speed, in m/s."""
    own_braking: Annotated[Number, Field(ge=1.5, le=20)] | None = None
    """Count on no more braking than this, in m/s². Chapter 4 takes 2."""


@dataclass(frozen=True, eq=False)
class Ego:
    """Speed cell 0 is at rest, and cell k holds the lead speeds in (k − 1, k] × `SPEED_CELL`."""

    lag: float
    lingering: float
    """By how much the true speed may exceed the lead speed."""
    next_speeds: Ints
    """By speed cell and action: the lowest and the highest next cell."""
    advances: Floats
    """Likewise the least and the most advance, in metres."""
    stopping_moves: int
    reach: int
    """From further than this many metres, any move leaves room to stop."""

    @property
    def cells(self) -> int:
        return len(self.advances)

    def time_to_stand(self, cell: int) -> float:
        """At the most, with one free move before the full brake."""
        cell, moves = int(self.next_speeds[min(cell, self.cells - 1), FREE, 1]), 1
        while cell > 0:
            cell, moves = int(self.next_speeds[cell, BRAKE, 1]), moves + 1
        return moves * STEP


def speed_cell(lead_speed: float) -> int:
    return max(math.ceil(lead_speed / SPEED_CELL - 1e-9), 0)


def bound_ego(car: CarModel, bounds: GameBounds) -> Ego:
    tops = SPEED_CELL * np.arange(int(car.top_speed / SPEED_CELL) + 1, dtype=np.float64)
    pedals = np.array(list(ACTIONS.values()), float)
    steady = np.array(list(map(PedalMap(car).accelerations, tops)))
    least, most = (
        np.array([np.interp(pedals[:, side], car.pedals, row) for row in steady]) for side in (0, 1)
    )
    # Within a move the speed changes, so the neighbouring cells' accelerations count too.
    spread = math.ceil(np.abs(steady).max() * STEP / SPEED_CELL)
    windows = [slice(max(cell - spread, 0), cell + spread + 1) for cell in range(len(tops))]
    least = np.array([least[window].min(axis=0) for window in windows])
    most = np.array([most[window].max(axis=0) for window in windows])
    least, most = least - _TOLERANCE * np.abs(least), most + _TOLERANCE * np.abs(most)
    most = np.maximum(most, -(bounds.own_braking or math.inf))

    lingering = -car.throttle_lag * float(least.min())
    bottoms = np.where(tops > 0, tops - SPEED_CELL, -lingering)[:, None]
    slowest = bottoms + least * STEP - _SPEED_SLACK
    fastest = tops[:, None] + most * STEP + _SPEED_SLACK
    # A car that is still braking at a lead speed of 0 draws its lead position back.
    advances = np.stack(
        [
            np.maximum((bottoms + least * STEP / 2) * STEP, -car.throttle_lag * lingering)
            - _POSITION_SLACK,
            _travel(tops[:, None], most) + _POSITION_SLACK,
        ],
        axis=-1,
    )
    fastest[0, pedals[:, 1] <= 0] = advances[0, pedals[:, 1] <= 0, 1] = 0
    next_speeds = np.ceil(np.stack([slowest, fastest], axis=-1) / SPEED_CELL).clip(0, len(tops) - 1)

    cell, moves, reach = len(tops) - 1, 0, 2 * math.ceil(advances.max()) + 2
    while cell > 0 and moves < 200:
        reach += math.ceil(advances[cell, BRAKE, 1])
        cell, moves = int(next_speeds[cell, BRAKE, 1]), moves + 1
    return Ego(car.throttle_lag, lingering, next_speeds.astype(np.int64), advances, moves, reach)


def _travel(speed: Floats, acceleration: Floats) -> Floats:
    time = np.where(
        acceleration < 0, np.minimum(speed / np.maximum(-acceleration, 1e-9), STEP), STEP
    )
    distance: Floats = speed * time + acceleration * time**2 / 2
    return distance
