"""Bounded-horizon value iteration on the staged MDP: the least risk after each first action."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from shields.arrays import Floats, Floats32, Ints
from shields.kernels import inlined_kernel, kernel
from shields.pedestrian.model.product import ProductMdp

_Chain = tuple[Ints, Ints, Floats]
_CarStage = tuple[Floats, Ints, Floats, Floats, Floats]

_NEGLIGIBLE_RISK = 1e-8  # stored as 0, which lets a shield file compress
_BLOCK = 64  # along states transposed at a time, so that they stay in the processor's cache


def solve(mdp: ProductMdp, table: Floats32, after_step: Callable[[], None] = lambda: None) -> None:
    """Fill `table` with risks. It has the axes of the grid, and then the action."""
    speeds, actions = mdp.next_speed.shape[:2]
    shape = (speeds, mdp.along_chain.shape[0], mdp.across_chain.shape[0])
    car = (mdp.next_speed, mdp.shift_node, mdp.shift_weights, mdp.along_contact, mdp.across_contact)
    along, across = (
        (chain.indptr.astype(np.int64), chain.indices.astype(np.int64), chain.data)
        for chain in (mdp.along_chain, mdp.across_chain)
    )
    # Both hold the risk that is left just after the car's stage, one step apart.
    later, sooner = np.zeros(shape), np.empty(shape)
    risks = table.reshape(*shape, actions)

    def step_back(speed: int) -> None:
        _step_back(speed, car, along, across, mdp.penalties[speed], later, sooner[speed])

    def finish(speed: int) -> None:
        _first_step(speed, car, later, risks[speed])

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        for _ in range(1, mdp.horizon):
            list(threads.map(step_back, range(speeds)))
            later, sooner = sooner, later
            after_step()
        list(threads.map(finish, range(speeds)))
    after_step()


@kernel
def _step_back(
    speed: int,
    car: _CarStage,
    along: _Chain,
    across: _Chain,
    penalties: Floats,
    later: Floats,
    sooner: Floats,
) -> None:
    along_states, across_states = sooner.shape
    least, risk = np.ones((along_states, across_states)), np.empty(across_states)
    for state in range(along_states):
        row = least[state]
        for action in range(len(penalties)):
            _car_stage(speed, action, state, car, later, risk)
            penalty = penalties[action]
            for index in range(across_states):
                row[index] = min(row[index], penalty + (1 - penalty) * risk[index])

    before, after = np.zeros((across_states, _BLOCK)), np.empty((across_states, _BLOCK))
    for first in range(0, along_states, _BLOCK):
        size = min(_BLOCK, along_states - first)
        for offset in range(size):
            for index in range(across_states):
                before[index, offset] = least[first + offset, index]
        _apply_chain(across, before, after)
        for offset in range(size):
            for index in range(across_states):
                least[first + offset, index] = after[index, offset]
    _apply_chain(along, least, sooner)


@kernel
def _first_step(speed: int, car: _CarStage, later: Floats, risks: Floats32) -> None:
    along_states, across_states, actions = risks.shape
    risk = np.empty(across_states)
    for state in range(along_states):
        for action in range(actions):
            _car_stage(speed, action, state, car, later, risk)
            for index in range(across_states):
                value = risk[index]
                risks[state, index, action] = min(value, 1.0) if value > _NEGLIGIBLE_RISK else 0.0


@inlined_kernel
def _car_stage(
    speed: int, action: int, state: int, car: _CarStage, later: Floats, risk: Floats
) -> None:
    """The risk of one action in one along state, for every across state."""
    next_speed, shift_node, shift_weights, along_contact, across_contact = car
    levels = later.shape[1] // shift_node.shape[2]
    node = state // levels
    below = shift_node[speed, action, node] * levels + state % levels
    risk[:] = 0.0
    for target in range(next_speed.shape[2]):
        probability = next_speed[speed, action, target]
        if probability > 0:
            low = probability * shift_weights[speed, action, node, 0]
            high = probability * shift_weights[speed, action, node, 1]
            for index in range(len(risk)):
                risk[index] += (
                    low * later[target, below, index] + high * later[target, below + levels, index]
                )
    contact = along_contact[speed, action, state]
    if contact.max() > 0:
        for index in range(len(risk)):
            hit = 0.0
            for part in range(len(contact)):
                hit = max(hit, contact[part] * across_contact[part, index])
            risk[index] += hit * (1 - risk[index])


@kernel
def _apply_chain(chain: _Chain, values: Floats, expected: Floats) -> None:
    """expected = chain @ values, for a chain in compressed sparse rows."""
    starts, targets, probabilities = chain
    for state in range(len(expected)):
        expected[state] = 0.0
        for entry in range(starts[state], starts[state + 1]):
            target, probability = targets[entry], probabilities[entry]
            for index in range(expected.shape[1]):
                expected[state, index] += probability * values[target, index]
