"""Post-shields for games: which allowed action replaces a forbidden one."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.errors import InputError
from shields.games.fixpoint import Edges, predecessors
from shields.games.game import Indices, SafetyGame
from shields.games.strategy import Strategy, solve
from shields.kernels import kernel
from shields.storage.documents import suggest

_CRITERIA = ("robustness", "controllability", "cautious")


def robustness(game: SafetyGame) -> Ints:
    """Returns, for each agent state of `game`, the fewest moves to a lost state.

    Where no lost state can be reached, it is the number of states.
    """
    return _distances(~solve(game).controllable, game.unsafe_env, *predecessors(game))


def controllability(game: SafetyGame, cutoff: int = 3) -> Ints:
    """Returns, for each agent state of `game`, the longest delay under which it wins, or −1.

    Delays of up to `cutoff` moves are tried.

    Raises:
        InputError: That delay's table would be too large.
    """
    longest = np.full(game.states, -1)
    for delay in range(cutoff, -1, -1):  # the largest first, which is the one that may not fit
        longest += solve(game, delay).controllable
    return longest


class PostShield:
    """Lets an allowed action pass, and replaces any other.

    Args:
        strategy: What `solve` returns.
        criterion: "robustness" and "controllability" take the action with the highest mean of that
            value over all plays to the next state. "cautious" takes the first allowed one.
        order: All actions, the preferred one first. By default they rise from 0.
        cutoff: The longest delay that "controllability" tries, in moves.

    Raises:
        InputError: The criterion is unknown, or the order does not list each action once.
    """

    def __init__(
        self,
        strategy: Strategy,
        criterion: Literal["robustness", "controllability", "cautious"] = "robustness",
        *,
        order: Sequence[int] | None = None,
        cutoff: int = 3,
    ) -> None:
        game, self.strategy = strategy.game, strategy
        if criterion not in _CRITERIA:
            raise InputError(f"unknown criterion '{criterion}'; {suggest(criterion, _CRITERIA)}")
        self._order = list(range(game.actions) if order is None else order)
        if sorted(self._order) != list(range(game.actions)):
            raise InputError(f"order: expected each action from 0 to {game.actions - 1} once")
        self._fitness: Ints | None = None
        if criterion != "cautious":
            self._fitness = (
                robustness(game) if criterion == "robustness" else controllability(game, cutoff)
            )

    def filter(self, state: int, register: Sequence[int], action: int) -> int | None:
        """Check the action that the agent wants.

        Args:
            state: The last agent state that was observed.
            register: The actions since then, oldest first.
            action: The wanted one.

        Returns:
            The action to take. None if the game is lost, when the caller must fall back.

        Raises:
            InputError: The state or the register does not fit the strategy.
        """
        allowed = self.strategy.allowed(state, register)
        if action in allowed:
            return action
        choices = [choice for choice in self._order if choice in allowed]
        if not choices or self._fitness is None:
            return choices[0] if choices else None
        # Plays are counted per state and never listed, as their number grows with the delay.
        game, forgotten = self.strategy.game, self.strategy.delay - self.strategy.memory
        plays = np.array([state]), np.ones(1)
        for actions in [range(game.actions)] * forgotten + [[known] for known in register]:
            plays = _advance(game, *plays, actions)
        means = []
        for choice in choices:
            states, shares = _advance(game, *plays, [choice])
            means.append(round(float(self._fitness[states] @ shares), 9))
        return choices[int(np.argmax(means))]


def _advance(
    game: SafetyGame, states: Ints, shares: Floats, actions: Sequence[int]
) -> tuple[Ints, Floats]:
    """The states one move on, and the share of all plays that ends in each."""
    envs = game.moves[states][:, list(actions)].ravel()
    starts = game.reply_starts[envs]
    counts = game.reply_starts[envs + 1] - starts
    edges = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    reached, which = np.unique(game.reply_targets[edges], return_inverse=True)
    weights = np.bincount(which, np.repeat(np.repeat(shares, len(actions)), counts))
    return reached.astype(np.int64), weights / weights.sum()


@kernel
def _distances(lost: Flags, unsafe_env: Flags, envs_before: Edges, agents_before: Edges) -> Ints:
    distance = np.where(lost, 0, len(lost))
    queue, size = np.empty(len(lost), np.int64), int(lost.sum())
    queue[:size] = np.flatnonzero(lost)
    seen = unsafe_env.copy()
    for env in np.flatnonzero(unsafe_env):
        size = _reach(
            agents_before[1][agents_before[0][env] : agents_before[0][env + 1]],
            1,
            distance,
            queue,
            size,
        )
    head = 0
    while head < size:
        state = queue[head]
        head += 1
        for env in envs_before[1][envs_before[0][state] : envs_before[0][state + 1]]:
            if not seen[env]:
                seen[env] = True
                earlier = agents_before[1][agents_before[0][env] : agents_before[0][env + 1]]
                size = _reach(earlier, distance[state] + 1, distance, queue, size)
    return distance


@kernel
def _reach(states: Indices, steps: int, distance: Ints, queue: Ints, size: int) -> int:
    for state in states:
        if steps < distance[state]:
            distance[state], queue[size] = steps, state
            size += 1
    return size
