"""The greatest fixpoint of a safety game under delay, on bit sets.

Each agent state has one bit for each register of pending actions, numbered with the oldest action
as the highest digit. The bit says whether that pair of state and register is winning.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shields.arrays import Flags, Ints
from shields.games.game import Indices, SafetyGame
from shields.kernels import borrowing_kernel, kernel

Words = NDArray[np.uint64]
Edges = tuple[Ints, Indices]

_ALL, _ONE, _ZERO = np.uint64(2**64 - 1), np.uint64(1), np.uint64(0)


class _Work(NamedTuple):
    moves: Indices
    starts: Ints
    targets: Indices
    unsafe: Flags
    unsafe_env: Flags
    rests: int
    """How many registers there are without their oldest action."""
    group: int
    """How many actions may be appended to one of those."""
    forgetful: bool
    wins: Words
    holds: Words
    """By environment state and the register's later actions: whether some next action wins."""
    scratch: Words


def words_for(bits: int) -> int:
    return -(-bits // 64)


def winning_registers(game: SafetyGame, delay: int, *, forgetful: bool = False) -> Words:
    """With `forgetful` (and no delay), the adversary chooses the agent's actions too."""
    registers = game.actions**delay
    rests = max(registers // game.actions, 1)
    graph = (game.moves, game.reply_starts, game.reply_targets, game.unsafe, game.unsafe_env)
    wins, holds = _all_set(game.states, registers), _all_set(game.env_states, rests)
    scratch = np.empty(wins.shape[1] + 1, np.uint64)
    work = _Work(*graph, rests, game.actions if delay else 1, forgetful, wins, holds, scratch)
    # One sweep against the flow of play settles most states, and a worklist does the rest.
    some = np.arange(0, game.states, max(game.states // 1000, 1))
    flows_up = np.sign(game.reply_targets[game.reply_starts[game.moves[some, 0]]] - some).sum() > 0
    if _sweep(work, np.zeros(game.env_states, bool), flows_up):
        envs = np.arange(game.env_states, dtype=np.int32)
        queue = envs[::-1].copy() if flows_up else envs
        _settle(work, queue, np.ones(game.env_states, bool), *predecessors(game))
    return wins


def _all_set(rows: int, bits: int) -> Words:
    words = np.full((rows, words_for(bits)), _ALL)
    words[:, -1] >>= np.uint64(-bits % 64)
    return words


def predecessors(game: SafetyGame) -> tuple[Edges, Edges]:
    """The environment states before each agent state, and the other way round."""
    move_starts = np.arange(0, game.moves.size + 1, game.actions)
    return (
        _reverse(game.reply_starts, game.reply_targets, game.states),
        _reverse(move_starts, game.moves.ravel(), game.env_states),
    )


@kernel
def _reverse(starts: Ints, targets: Indices, count: int) -> Edges:
    ends = np.zeros(count + 2, np.int64)
    for target in targets:
        ends[target + 2] += 1
    for index in range(1, len(ends)):
        ends[index] += ends[index - 1]
    sources = np.empty(len(targets), np.int32)
    for source in range(len(starts) - 1):
        for edge in range(starts[source], starts[source + 1]):
            sources[ends[targets[edge] + 1]] = source
            ends[targets[edge] + 1] += 1
    return ends[:-1], sources


@borrowing_kernel
def _sweep(work: _Work, done: Flags, backwards: bool) -> bool:
    """Update each agent state, after those of its environment states that are still to do."""
    changed, (states, actions) = False, work.moves.shape
    for position in range(states):
        state = states - 1 - position if backwards else position
        for action in range(actions):
            env = work.moves[state, action]
            if not done[env]:
                done[env] = True
                _update_env(work, env)
        changed |= _update_agent(work, state)
    return changed


@borrowing_kernel
def _settle(
    work: _Work, queue: Indices, queued: Flags, envs_before: Edges, agents_before: Edges
) -> None:
    """A worklist of environment states, so that only what a change affects is looked at again."""
    count = len(queue)
    head, waiting = 0, count
    while waiting:
        env = queue[head]
        head, waiting, queued[env] = head + 1 if head + 1 < count else 0, waiting - 1, False
        if not _update_env(work, env):
            continue
        for state in agents_before[1][agents_before[0][env] : agents_before[0][env + 1]]:
            if _update_agent(work, state):
                for earlier in envs_before[1][envs_before[0][state] : envs_before[0][state + 1]]:
                    if not queued[earlier]:
                        queue[(head + waiting) % count], queued[earlier] = earlier, True
                        waiting += 1


@borrowing_kernel
def _update_env(work: _Work, env: int) -> bool:
    """A register holds if some next action, one of `group` bits, wins after every reply."""
    words, group, anything = work.wins.shape[1], work.group, _ZERO
    for word in range(words):
        common = _ZERO if work.unsafe_env[env] else _ALL
        for edge in range(work.starts[env], work.starts[env + 1]):
            common &= work.wins[work.targets[edge], word]
        work.scratch[word] = common
        anything |= common
    if words == 1 and anything == _ALL >> np.uint64(64 - work.rests * group):
        return False  # most states of most games lose nothing
    changed = False
    for word in range(work.holds.shape[1]):
        bits = _ZERO
        if anything:
            for bit in range(min(64, work.rests - 64 * word)):
                if _any_bit(work.scratch, (64 * word + bit) * group, group):
                    bits |= _ONE << np.uint64(bit)
        changed |= bits != work.holds[env, word]
        work.holds[env, word] = bits
    return changed


@borrowing_kernel
def _any_bit(words: Words, first: int, count: int) -> bool:
    while True:
        bits_left = 64 - (first & 63)
        bits = words[first >> 6] >> np.uint64(first & 63)
        if count <= bits_left:
            return bool(bits << np.uint64(64 - count))
        if bits:
            return True
        first, count = first + bits_left, count - bits_left


@borrowing_kernel
def _update_agent(work: _Work, state: int) -> bool:
    """The state's bits are those of its environment states, laid end to end by oldest action."""
    wins, holds, scratch = work.wins, work.holds, work.scratch
    actions = 0 if work.unsafe[state] else work.moves.shape[1]
    words, stride = wins.shape[1], work.rests if work.group > 1 else 0
    if words == 1:
        bits, always = _ZERO, _ALL
        for action in range(actions):
            held = holds[work.moves[state, action], 0]
            bits, always = bits | held << np.uint64(action * stride), always & held
        scratch[0] = bits & always if work.forgetful else bits
    else:
        for word in range(words + 1):
            scratch[word] = _ZERO
        for action in range(actions):
            env, offset = work.moves[state, action], action * stride
            first, shift = offset >> 6, np.uint64(offset & 63)
            for word in range(holds.shape[1]):
                scratch[first + word] |= holds[env, word] << shift
                if shift:
                    scratch[first + word + 1] |= holds[env, word] >> (np.uint64(64) - shift)
    changed = False
    for word in range(words):
        changed |= scratch[word] != wins[state, word]
        wins[state, word] = scratch[word]
    return changed
