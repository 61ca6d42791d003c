"""The maximally permissive strategy under delay, which is the pre-shield."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import Self

from shields.arrays import Flags
from shields.errors import InputError
from shields.games.fixpoint import Words, winning_registers, words_for
from shields.games.game import Indices, SafetyGame
from shields.storage.archive import MAX_TABLE_BYTES, read_archive, write_archive
from shields.storage.documents import Count, Section, validate
from shields.storage.files import StrPath

_FORMAT, _VERSION = "roadshield game strategy", 1

_Size = Annotated[Count, Field(ge=0, lt=2**29)]


class _Manifest(Section):
    delay: _Size
    memory: _Size
    states: _Size
    actions: _Size
    env_states: _Size
    replies: _Size


def solve(game: SafetyGame, delay: int = 0, memory: int | None = None) -> "Strategy":
    """Solve a safety game under delayed observation.

    >>> cliff = SafetyGame([[0, 1], [0, 2], [2, 2]], [[0], [1], [2]], unsafe=[2])
    >>> strategy = solve(cliff, delay=1)
    >>> strategy.allowed(0, [0]), strategy.allowed(0, [1]), strategy.allowed(1, [1])
    ([0, 1], [0], [])

    Args:
        game: The game.
        delay: The agent sees the state of so many moves ago.
        memory: How many of its last actions it recalls. By default as many as the delay.

    Returns:
        The maximally permissive strategy.

    Raises:
        InputError: The delay or the memory is out of range, or the table would be above 2 GB.
    """
    memory = delay if memory is None else memory
    _check_table(game, delay, memory)
    # Once forgotten actions are the adversary's, no remembered one bears on the next observation.
    forgetful = memory < delay
    wins = winning_registers(game, 0 if forgetful else int(delay), forgetful=forgetful)
    return Strategy(game, int(delay), int(memory), wins)


def _check_table(game: SafetyGame, delay: int, memory: int) -> None:
    if not isinstance(delay, Integral) or delay < 0:
        raise InputError(f"delay: expected a whole number of moves, 0 or more; got {delay!r}")
    if not isinstance(memory, Integral) or not 0 <= memory <= delay:
        raise InputError(f"memory: expected a whole number from 0 to {delay}; got {memory!r}")
    if memory == delay:
        per_register = (game.states + game.env_states / game.actions) / 8
        digits = math.log10(per_register) + delay * math.log10(game.actions)
        if digits > math.log10(MAX_TABLE_BYTES):
            size = f"{10**digits / 2**30:,.1f} GB" if digits < 18 else f"10^{digits:.0f} bytes"
            raise InputError(
                f"delay {delay}: {game.states:,} states × {game.actions}^{delay} registers need "
                f"{size}, above the limit of {MAX_TABLE_BYTES / 2**30:g} GB"
            )


@dataclass(frozen=True, eq=False)
class Strategy:
    """The maximally permissive strategy for `game`, under this `delay` and `memory`."""

    game: SafetyGame
    delay: int
    memory: int
    _wins: Words

    @property
    def controllable(self) -> Flags:
        """For each agent state, whether it is winning with some register."""
        return np.asarray(self._wins.any(axis=1))

    def allowed(self, state: int, register: Sequence[int] = ()) -> list[int]:
        """Look up what the agent may do.

        Args:
            state: The last agent state that was observed.
            register: The actions since then, oldest first.

        Returns:
            The actions that keep the game winning. Empty if it is lost.

        Raises:
            InputError: A number is out of range, or the register is not as long as the memory.
        """
        game = self.game
        self._check([state], register, range(self.memory, self.memory + 1))
        if self.memory < self.delay:
            return list(range(game.actions)) if self._wins[state, 0] else []
        if not self._bits([state], self._number(register), 1)[0]:
            return []
        if self.delay == 0:
            safe = (a for a in range(game.actions) if not game.unsafe_env[game.moves[state, a]])
            return [a for a in safe if self._wins[game.successors(state, a), 0].all()]
        first = self._number(register[1:]) * game.actions
        return np.flatnonzero(
            self._bits(game.successors(state, register[0]), first, game.actions)
        ).tolist()

    def opening(self, starts: Iterable[int], register: Sequence[int] = ()) -> list[int]:
        """Look up what the agent may do before its first observation arrives.

        Args:
            starts: The agent states in which play may have begun.
            register: The actions so far, which are fewer than the delay.

        Returns:
            The actions that keep the game winning from each of those states.

        Raises:
            InputError: A number is out of range, or the register is too long.
        """
        states, actions = list(starts), self.game.actions
        self._check(states, register, range(self.delay))
        if self.memory < self.delay:
            return list(range(actions)) if self._wins[states, 0].all() else []
        completions = actions ** (self.delay - len(register))
        bits = self._bits(states, self._number(register) * completions, completions)
        return np.flatnonzero(bits.reshape(actions, -1).any(axis=1)).tolist()

    def _number(self, register: Sequence[int]) -> int:
        number = 0
        for action in register:
            number = number * self.game.actions + int(action)
        return number

    def _bits(self, states: Sequence[int] | Indices, first: int, count: int) -> Flags:
        """Whether each of `count` registers from `first` is winning in all the states."""
        words = np.bitwise_and.reduce(self._wins[states, first // 64 : words_for(first + count)])
        bits = np.unpackbits(words.astype("<u8").view(np.uint8), bitorder="little")
        return bits[first % 64 : first % 64 + count].astype(bool)

    def _check(self, states: Sequence[int], register: Sequence[int], lengths: range) -> None:
        if len(register) not in lengths:
            wanted = lengths.start if len(lengths) == 1 else f"fewer than {lengths.stop}"
            raise InputError(f"register: expected {wanted} actions, got {len(register)}")
        for name, values, count in (
            ("state", states, self.game.states),
            ("action", register, self.game.actions),
        ):
            for value in values:
                if not isinstance(value, Integral) or not 0 <= value < count:
                    raise InputError(f"{name} {value!r} is out of range; expected 0 to {count - 1}")
        if not states:
            raise InputError("starts: expected at least one state")

    def save(self, path: StrPath) -> None:
        """Write the strategy to `path`, whole or not at all.

        Raises:
            InputError: The file cannot be written.
        """
        game = self.game
        sizes = {"states": game.states, "actions": game.actions, "env_states": game.env_states}
        manifest = {"delay": self.delay, "memory": self.memory, "replies": len(game.reply_targets)}
        arrays = {name: getattr(game, name) for name in _GAME_ARRAYS} | {"wins": self._wins}
        write_archive(path, _FORMAT, _VERSION, manifest | sizes, arrays)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the strategy that is stored at `path`.

        Raises:
            InputError: The file cannot be read, is damaged, or is from a newer release.
        """
        with read_archive(path, _FORMAT, _VERSION) as (document, fill):
            sizes = validate(_Manifest, document, path)
            if sizes.states * sizes.actions >= 2**29:
                raise ValueError("its game is too large")
            arrays: tuple[Any, ...] = (
                np.empty((sizes.states, sizes.actions), np.int32),
                np.empty(sizes.env_states + 1, np.int64),
                np.empty(sizes.replies, np.int32),
                np.empty(sizes.states, bool),
                np.empty(sizes.env_states, bool),
            )
            for name, array in zip(_GAME_ARRAYS, arrays, strict=True):
                fill(name, array)
            try:
                game = SafetyGame.from_arrays(*arrays)
                _check_table(game, sizes.delay, sizes.memory)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            registers = game.actions**sizes.delay if sizes.memory == sizes.delay else 1
            wins = np.empty((game.states, words_for(registers)), np.uint64)
            fill("wins", wins)
            return cls(game, sizes.delay, sizes.memory, wins)


_GAME_ARRAYS = ("moves", "reply_starts", "reply_targets", "unsafe", "unsafe_env")
