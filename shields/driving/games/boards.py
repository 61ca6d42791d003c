"""The two games that the driving shield plays, with bounds that hold for the continuous car.

The car knows its own state at once; only the others are seen late. The delay therefore goes into
how far they may have come, and the games need no register.
"""

import math
from functools import lru_cache

import numpy as np

from shields.arrays import Flags, Ints
from shields.driving.games.ego import BRAKE, FREE, GO, SPEED_CELL, STEP, Ego
from shields.games.game import SafetyGame
from shields.games.strategy import solve

MOST_MOVES_AWAY = 16


class CrossingGame:
    """One stretch of the path that another car will cross.

    A state is the speed cell, the metre of the path, and the whole moves before the other car can
    be there. That count falls by one per move at the worst, and more time never hurts.
    """

    def __init__(self, ego: Ego, length: int) -> None:
        self._entry = ego.reach
        cleared = (
            self._entry
            + length
            + np.ceil(ego.lag * (np.arange(ego.cells) * SPEED_CELL + ego.lingering))
        )
        self._shape = shape = (ego.cells, int(cleared.max()) + 2, MOST_MOVES_AWAY + 1)
        speed, metre, away = (axis.reshape(-1, 1) for axis in np.indices(shape))
        advances = ego.advances[speed[:, 0]]
        # The car is somewhere in (metre − 1, metre].
        nearest = metre + np.floor(advances[..., 0]).astype(int).clip(min=-1)
        furthest = metre + np.ceil(advances[..., 1]).astype(int)
        gone = metre - 1 >= cleared[speed]
        meets = (away == 0) & (furthest > self._entry) & ~gone
        metres = np.where(gone[..., None], shape[1] - 1, np.stack([nearest, furthest], axis=-1))
        aways = np.maximum(away - 1, 0)
        next_speeds = ego.next_speeds[speed[:, 0]]
        self._strategy = _Boxes(shape, next_speeds, metres, aways, meets, [BRAKE, GO])

    def allowed(self, speed_cell: int, to_entry: float, moves_away: int) -> list[int]:
        metre = min(max(math.ceil(self._entry - to_entry), 0), self._shape[1] - 1)
        state = (speed_cell, metre, min(moves_away, MOST_MOVES_AWAY))
        return self._strategy.allowed(int(np.ravel_multi_index(state, self._shape)))


class PedestrianGame:
    """One pedestrian who may go anywhere at `pace`, and was seen `delay` seconds ago.

    A state is the speed cell, how far ahead they were, and how many strides from the car's sides.
    Contact is unsafe unless the car stands. Since standing is safe, the car is never forced on.
    """

    def __init__(
        self, ego: Ego, half_length: float, half_width: float, pace: float, delay: float
    ) -> None:
        self._stride = stride = pace * STEP
        # By a move's end they have had the delay, the move, and the time the car takes to settle.
        roam = pace * (delay + STEP + 3 * ego.lag)
        self._side = half_width + roam
        chase = math.ceil(half_length + roam + stride * (ego.stopping_moves + 2))
        self._behind = chase + math.ceil(ego.lag * ego.cells * SPEED_CELL)
        self._shape = shape = (ego.cells, self._behind + chase + ego.reach, ego.stopping_moves + 3)
        speed, metre, strides = (axis.reshape(-1, 1) for axis in np.indices(shape))
        advances = ego.advances[speed[:, 0], : FREE + 1]
        ahead = metre - self._behind  # the pedestrian was somewhere in [ahead, ahead + 1)
        tail = half_length + ego.lag * (speed * SPEED_CELL + ego.lingering)
        meets = (
            (strides == 0)
            & (advances[..., 1] > 0)
            & (ahead - roam <= half_length + advances[..., 1])
            & (ahead + 1 + roam >= -tail)
        )
        shifts = np.stack(
            [np.floor(-advances[..., 1] - stride), np.ceil(stride - advances[..., 0])], -1
        )
        metres = metre[..., None] + shifts.astype(int)
        closer = np.maximum(strides - 1, 0)
        next_speeds = ego.next_speeds[speed[:, 0], : FREE + 1]
        self._strategy = _Boxes(shape, next_speeds, metres, closer, meets, [BRAKE])

    def allowed(
        self, speed_cell: int, ahead: tuple[float, float], across: float
    ) -> set[int] | None:
        """What is safe anywhere in the range `ahead`. None if that is too far to matter."""
        first, last = (math.floor(end) + self._behind for end in ahead)
        metres = range(max(first, 0), min(last + 1, self._shape[1]))
        strides = max(math.ceil((across - self._side) / self._stride), 0)
        if not metres or strides >= self._shape[2]:
            return None
        states = (np.ravel_multi_index((speed_cell, m, strides), self._shape) for m in metres)
        return set.intersection(*(set(self._strategy.allowed(int(state))) for state in states))


crossing_game_for = lru_cache(maxsize=32)(CrossingGame)
pedestrian_game_for = lru_cache(maxsize=8)(PedestrianGame)


class _Boxes:
    """A game in which each move lets the environment pick from ranges of speeds and metres.

    Every action's box holds that of a `narrow` one, so those alone decide the winning region.
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        speeds: Ints,
        metres: Ints,
        third: Ints,
        meets: Flags,
        narrow: list[int],
    ) -> None:
        ranges = [speeds.astype(np.int16), metres.clip(0, shape[1] - 1).astype(np.int16)]
        self._boxes, self._third, self._meets = np.dstack(ranges), third.ravel(), meets
        slow, fast, near, far = self._boxes[:, narrow].reshape(-1, 4).T.astype(np.int64)
        widths = far - near + 1
        counts = (fast - slow + 1) * widths
        starts = np.r_[0, np.cumsum(counts)]
        corners = (slow * shape[1] + near) * shape[2] + np.repeat(self._third, len(narrow))
        targets = np.empty(starts[-1], np.int32)
        for index in range(counts.max()):
            moves = np.flatnonzero(counts > index)
            row, column = np.divmod(index, widths[moves])
            targets[starts[moves] + index] = corners[moves] + (row * shape[1] + column) * shape[2]
        own_moves = np.arange(len(counts)).reshape(-1, len(narrow))
        game = SafetyGame.from_arrays(own_moves, starts, targets, (), meets[:, narrow].ravel())
        self._winning = solve(game).controllable.reshape(shape)

    def allowed(self, state: int) -> list[int]:
        winning = self._winning[:, :, self._third[state]]
        return [
            action
            for action, (slow, fast, near, far) in enumerate(self._boxes[state].tolist())
            if not self._meets[state, action] and winning[slow : fast + 1, near : far + 1].all()
        ]
