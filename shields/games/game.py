"""Two-player safety games, checked and stored as flat arrays."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from shields.arrays import Flags, Ints
from shields.errors import InputError

Indices = NDArray[np.int32]


class SafetyGame:
    """The agent and the environment move in turn, and the agent must avoid all unsafe states.

    Args:
        moves: `moves[s][a]` is the environment state that action `a` leads to from agent state `s`.
        replies: `replies[e]` lists the agent states that the environment may choose from `e`.
        unsafe: The unsafe agent states, as a list of numbers or a Boolean mask.
        unsafe_env: Likewise, the unsafe environment states.

    Raises:
        InputError: A state is out of range or a dead end, or the rows of `moves` differ in length.
    """

    def __init__(
        self,
        moves: Sequence[Sequence[int]] | NDArray[np.integer[Any]],
        replies: Sequence[Iterable[int]] | NDArray[np.integer[Any]],
        unsafe: Iterable[int] = (),
        unsafe_env: Iterable[int] = (),
    ) -> None:
        if isinstance(replies, np.ndarray) and replies.ndim == 2:
            targets, counts = replies.ravel(), np.full(len(replies), replies.shape[1])
        else:
            try:
                rows = [list(row) for row in replies]
                targets = np.array(list(chain.from_iterable(rows)))
            except (TypeError, ValueError):
                raise InputError(
                    "replies: expected a list of agent states for each state"
                ) from None
            counts = np.array([len(row) for row in rows], np.int64)
        self._adopt(moves, np.r_[0, np.cumsum(counts)], targets, unsafe, unsafe_env)

    @classmethod
    def from_arrays(
        cls, moves: Any, reply_starts: Ints, reply_targets: Any, unsafe: Any, unsafe_env: Any
    ) -> Self:
        """Returns a large game from flat arrays.

        `reply_targets` holds all replies, and `reply_starts` says where those of each environment
        state begin, followed by their total. `moves`, `unsafe` and `unsafe_env` are as in the
        constructor.
        """
        game = cls.__new__(cls)
        game._adopt(moves, reply_starts, reply_targets, unsafe, unsafe_env)
        return game

    def _adopt(self, moves: Any, starts: Ints, targets: Any, unsafe: Any, unsafe_env: Any) -> None:
        try:
            table = np.asarray(moves)
        except ValueError:
            odd = next((s for s, row in enumerate(moves) if np.shape(row) != np.shape(moves[0])), 0)
            raise InputError(f"moves[{odd}]: expected as many actions as moves[0] has") from None
        if table.ndim != 2 or table.size == 0:
            raise InputError("moves: expected one or more states, each with one or more actions")
        starts, targets = np.asarray(starts, np.int64), np.asarray(targets)
        if len(starts) < 2 or starts[0] != 0 or starts[-1] != targets.size:
            raise InputError("replies: expected a list of agent states for each environment state")
        if len(ends := np.flatnonzero(np.diff(starts) <= 0)):
            raise InputError(f"replies[{ends[0]}]: a dead end; expected at least one agent state")
        self.states, self.actions = (int(size) for size in table.shape)
        self.env_states = len(starts) - 1
        if (bad := _first_outside(table, self.env_states, "moves")) is not None:
            raise InputError(
                f"moves[{bad // self.actions}][{bad % self.actions}]: environment state "
                f"{table.flat[bad]} is out of range; expected 0 to {self.env_states - 1}"
            )
        if (bad := _first_outside(targets, self.states, "replies")) is not None:
            raise InputError(
                f"replies[{np.searchsorted(starts, bad, 'right') - 1}]: agent state {targets[bad]} "
                f"is out of range; expected 0 to {self.states - 1}"
            )
        # Copies, as the kernels trust these bounds and the caller's arrays could change.
        self.moves: Indices = _frozen(np.array(table, np.int32, order="C"))
        self.reply_starts: Ints = _frozen(starts.copy())
        self.reply_targets: Indices = _frozen(targets.astype(np.int32))
        self.unsafe: Flags = _frozen(_mask(unsafe, self.states, "unsafe"))
        self.unsafe_env: Flags = _frozen(_mask(unsafe_env, self.env_states, "unsafe_env"))

    def successors(self, state: int, action: int) -> Indices:
        """Returns the agent states that may follow `action` in the agent state `state`."""
        env = self.moves[state, action]
        return self.reply_targets[self.reply_starts[env] : self.reply_starts[env + 1]]


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _first_outside(indices: NDArray[Any], count: int, name: str) -> int | None:
    if indices.dtype.kind not in "iu":
        raise InputError(f"{name}: expected whole numbers, got {indices.dtype.name}")
    if indices.min() >= 0 and indices.max() < count:
        return None
    return int(np.argmax((indices < 0) | (indices >= count)))


def _mask(states: Any, count: int, name: str) -> Flags:
    given = states if isinstance(states, np.ndarray) else np.array(list(states))
    mask = np.zeros(count, bool)
    if given.dtype == bool:
        if given.shape != (count,):
            raise InputError(f"{name}: expected a mask of {count} states, got {given.size}")
        mask[:] = given
    elif given.size:
        if (bad := _first_outside(given, count, name)) is not None:
            raise InputError(
                f"{name}: state {given.flat[bad]} is out of range; expected 0 to {count - 1}"
            )
        mask[given] = True
    return mask
