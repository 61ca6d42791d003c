"""Chapter 7's study: a car, a crosswalk, a puddle, a parked truck and a hesitant pedestrian.

The chapter omits its probabilities. These follow the authors' public model
(filipcano/intentional-autonomous-agents), as do the reference trace and the first driver.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from shields.arrays import Flags, Floats, Ints
from shields.errors import InputError
from shields.intention.investigation import Case
from shields.kernels import kernel
from shields.mdp import Mdp
from shields.storage.documents import suggest

BRAKE, COAST, ACCELERATE = range(3)
SHAPE = (61, 6, 21, 16)
"""The car's front and speed; the pedestrian's x, from `FIRST_X`, and y. The crash comes last."""
FIRST_X = 35
RANGES = {
    "puddle_from": list(range(10, 31)),
    "puddle_to": list(range(35, 56)),
    "slipperiness": (1.0, 4.0),
    "hesitancy": (0.1, 0.9),
    "truck": [False, True],
}
"""The chapter's, for `by_peripherals`."""

_CRASH = int(np.prod(SHAPE))
_LANE, _KERB, _CROSSWALK = (5, 7), 2, 45
_TRUCK_CORNER = (45, 4)
_NEAR = 15
_REFERENCE = (
    (18, 3, 46, 2), (22, 4, 47, 2), (27, 5, 47, 3), (32, 5, 47, 4),
    (36, 4, 47, 5), (40, 4, 47, 6), (44, 4, 47, 7),
)  # fmt: skip


def case(
    driver: str,
    puddle_from: int = 20,
    puddle_to: int = 45,
    slipperiness: float = 2.5,
    hesitancy: float = 0.5,
    truck: bool = True,
) -> Case:
    """The reference trace, for the driver "aiming", "reckless" or "cautious", in this world."""
    if driver not in _DRIVERS:
        raise InputError(f"unknown driver '{driver}'; {suggest(driver, _DRIVERS)}")
    parts = _transitions(puddle_from, puddle_to, float(slipperiness), float(hesitancy))
    matrix = sparse.csr_array(parts, (3 * _CRASH + 3, _CRASH + 1))
    trace = [
        int(np.ravel_multi_index((x, v, px - FIRST_X, y), SHAPE)) for x, v, px, y in _REFERENCE
    ]
    mdp = Mdp(matrix, {"crash": np.arange(_CRASH + 1) == _CRASH})
    policy, allowed = _behaviour(driver, truck)
    return Case(mdp, policy, "crash", [*trace, _CRASH], allowed)


def _aiming(gap: Ints, speed: Ints, y: Ints, sees: Flags) -> Ints:
    """Lies in wait until the pedestrian is in the lane."""
    return np.where((y >= _LANE[0]) | (gap - speed > 5), ACCELERATE, BRAKE)


def _reckless(gap: Ints, speed: Ints, y: Ints, sees: Flags) -> Ints:
    """Brakes only for someone who is right ahead."""
    in_lane = sees & (y >= _LANE[0]) & (y <= _LANE[1])
    return np.where(in_lane & (gap < 5), BRAKE, np.where(in_lane & (gap < 12), COAST, ACCELERATE))


def _cautious(gap: Ints, speed: Ints, y: Ints, sees: Flags) -> Ints:
    """Slows for anyone who has yet to cross, and does not speed up while it cannot see."""
    return np.where(y > _LANE[1], ACCELERATE, np.where(sees, BRAKE, COAST))


_DRIVERS: dict[str, Callable[[Ints, Ints, Ints, Flags], Ints]] = {
    "aiming": _aiming,
    "reckless": _reckless,
    "cautious": _cautious,
}


@cache
def _behaviour(driver: str, truck: bool) -> tuple[Ints, Flags]:
    """The policy, and what any policy may do: nobody stops unless they see someone near."""
    x, speed, column, y = np.indices(SHAPE).reshape(4, -1)
    gap, (corner_x, corner_y) = column + FIRST_X - x, _TRUCK_CORNER
    is_behind_corner = (6 - y) * (corner_x - x) > (6 - corner_y) * gap
    sees = ~(truck & (x < corner_x) & (gap + x >= corner_x) & is_behind_corner)
    may_stop = sees & (np.abs(gap) <= _NEAR)
    allowed = np.column_stack([may_stop, may_stop | (speed > 1), np.ones_like(sees)])
    policy = _DRIVERS[driver](gap, speed, y, sees)
    policy = np.maximum(policy, allowed.argmax(axis=1))
    return np.r_[policy, COAST], np.vstack([allowed, [True] * 3])


@kernel
def _transitions(
    puddle_from: int, puddle_to: int, slipperiness: float, hesitancy: float
) -> tuple[Floats, Any, Any]:
    """The car moves, and may hit; then the pedestrian steps along or across, or waits."""
    xs, speeds, columns, ys = SHAPE
    chances, targets = np.empty(24 * _CRASH), np.empty(24 * _CRASH, np.int32)
    starts, size, row = np.zeros(3 * _CRASH + 4, np.int32), 0, 0
    for x, speed, column, y in np.ndindex(SHAPE):
        gap = column + FIRST_X - x
        grip = 0.45 / (slipperiness if puddle_from < x < puddle_to else 1)
        if y <= _KERB:
            along, across = (0.45, 0.45) if column + FIRST_X >= _CROSSWALK else (0.8, 0.1)
        else:
            along, across = 0.0, 0.7
            if speed > 2 and gap < 2 * speed and _LANE[0] - 1 <= y <= _LANE[1]:
                across = 0.7 * hesitancy if y < _LANE[0] else 1 - 0.3 * hesitancy
        walks = (
            (1 - along - across, 0),
            (along, ys * (column < columns - 1)),
            (across, int(y < ys - 1)),
        )
        for action in range(3):
            for change in range(2 if action == COAST else 3):
                chance = (
                    (0.9, 0.1, 0.0)[change] if action == COAST else grip if change else 1 - 2 * grip
                )
                new = min(max(speed + (change if action == ACCELERATE else -change), 0), speeds - 1)
                new_x = min(x + new, xs - 1)
                if x == xs - 1:  # the street ends, and with it the story
                    new = speed
                elif new and 0 <= gap <= new and _LANE[0] <= y <= _LANE[1]:
                    chances[size], targets[size], size = chance, _CRASH, size + 1
                    continue
                base = ((new_x * speeds + new) * columns + column) * ys + y
                for share, step in walks:
                    chances[size], targets[size] = chance * share, base + step
                    size += chance * share > 0
            row += 1
            starts[row] = size
    chances[size : size + 3], targets[size : size + 3] = 1.0, _CRASH
    starts[row + 1 :] = size + np.arange(1, 4)
    return chances[: size + 3], targets[: size + 3], starts
