"""Chapter 4's two driving games on its own grids, to be solved under delay with `solve`.

A move is 0.5 s. A car is 0 to 100 m from the crossing in steps of 2 m, at 0 to 20 m/s, and may
brake, coast or accelerate (actions 0, 1, 2) at 2 m/s². Distances round to the nearest cell.
"""

import numpy as np

from shields.arrays import Flags, Ints
from shields.games.game import SafetyGame

DISTANCES, SPEEDS = 51, 21
CAR_STATES = DISTANCES * SPEEDS

_ZONE = 4  # cells: a car's length and the other's width, and a margin; 0 is beyond the crossing


def car_state(distance: float, speed: float) -> int:
    return round(distance / 2) * SPEEDS + round(speed)


def _car_moves() -> tuple[Ints, Flags]:
    """By state and action: the next state, and whether the car is in the crossing on the way."""
    cell, speed = np.divmod(np.arange(CAR_STATES)[:, None], SPEEDS)
    next_speed = np.clip(speed + np.array([-1, 0, 1]), 0, SPEEDS - 1)
    next_cell = np.maximum(cell - (speed + next_speed + 4) // 8, 0)
    return next_cell * SPEEDS + next_speed, (cell > 0) & (next_cell <= _ZONE)


def crossing_game() -> SafetyGame:
    """The state is own `car_state` × `CAR_STATES` + the other's.

    Unsafe is both cars in the crossing within one move. The chapter's "equal distances" would let
    a fast car jump over the other.
    """
    following, crosses = _car_moves()
    ever_crosses = np.any(crosses, axis=1, keepdims=True)
    others = np.arange(CAR_STATES, dtype=np.int32)
    # The environment state is that of the own car after its move, and the other's before. A
    # move that meets the other car leads to one last state instead, which is unsafe.
    moves = following.astype(np.int32)[:, None, :] * CAR_STATES + others[:, None]
    moves[crosses[:, None, :] & ever_crosses] = CAR_STATES**2
    replies = (others[:, None, None] * CAR_STATES + following.astype(np.int32)).reshape(-1, 3)
    replies = np.vstack([replies, np.zeros((1, 3), np.int32)])
    return SafetyGame(moves.reshape(-1, 3), replies, unsafe_env=[CAR_STATES**2])


def crosswalk_game() -> SafetyGame:
    """The state is `car_state` × 101 + the pedestrian's distance from the crosswalk in metres.

    The pedestrian moves up to 1 m. Unsafe is over 2 m/s with the pedestrian under 5 m ahead.
    """
    following, _ = _car_moves()
    car, walker = np.divmod(np.arange(CAR_STATES * 101)[:, None], 101)
    moves = following[car[:, 0]] * 101 + walker
    replies = car * 101 + np.clip(walker + np.array([-1, 0, 1]), 0, 100)
    gap, gap_after = 2 * (car // SPEEDS) - walker, 2 * (moves // 101 // SPEEDS) - walker
    unsafe = (car % SPEEDS > 2) & (gap > 0) & (gap < 5)
    moves[(gap > 0) & (gap_after <= 0) & (car % SPEEDS > 2)] = len(replies)  # no jumping past
    return SafetyGame(moves, np.vstack([replies, [0, 0, 0]]), unsafe[:, 0], [len(replies)])
