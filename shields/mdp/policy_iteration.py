"""Solves the states that iteration leaves open, where every policy sooner or later leaves them."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import MatrixRankWarning, spsolve

from shields.arrays import Flags, Floats, Ints
from shields.kernels import kernel
from shields.mdp.exact_policies import improve_exactly

_MOST_DENSE = 1500
_MOST_ROUNDS = 1000
_TIE, _NOISE = 1e-12, 1e-14
_MOST_STEPS = 1e6  # in which what is lost in the noise of each adds up to little


def iterate_policies(
    matrix: Any, first_row: Ints, open_: Flags, known: Floats, maximise: bool
) -> Floats:
    """Plain floats do where every policy leaves soon. Otherwise the least advantage may count."""
    problem, sign = _Problem(matrix, first_row, open_), 1 if maximise else -1
    steps = problem.improve(np.zeros(len(known)), 1, 1e-3, each_step=1.0)[0][open_]
    if np.all((steps > 0) & (steps < _MOST_STEPS)):
        return problem.improve(known, sign, _NOISE)[0][open_]
    is_small = len(problem.states) <= _MOST_DENSE
    values, policy, advantage = problem.improve(known, sign, 1e-16, is_dense=is_small)
    if np.count_nonzero(open_[problem.owners] & (advantage > -_TIE)) > len(policy):
        states = problem.states.tolist()
        exact = improve_exactly(matrix, first_row, states, policy.tolist(), known, sign)
        values[open_] = exact or values[open_]
    return values[open_]


class _Problem:
    def __init__(self, matrix: Any, first_row: Ints, open_: Flags) -> None:
        self._matrix, self._open, self.states = matrix, open_, np.flatnonzero(open_)
        self.owners, self._first = np.repeat(np.arange(len(open_)), np.diff(first_row)), first_row
        self._sources = np.repeat(self.owners, np.diff(matrix.indptr))
        self._inner, self._outer = matrix[:, self.states], matrix[:, ~open_]

    def improve(
        self, known: Floats, sign: int, least: float, each_step: float = 0.0, is_dense: bool = False
    ) -> tuple[Floats, Ints, Floats]:
        """The values, the policy and each row's advantage, once none is better by `least`."""
        values, tried = known.copy(), set[bytes]()
        gain, leaving = self._outer @ known[~self._open] + each_step, self._outer.sum(axis=1)
        policy = self._best(self._advantage(values, sign))
        while policy.tobytes() not in tried and len(tried) < _MOST_ROUNDS:
            tried.add(policy.tobytes())
            solve = _solve_densely if is_dense else _solve_sparsely
            values[self._open] = solve(self._inner[policy], gain[policy], leaving[policy])
            advantage = self._advantage(values, sign)
            if each_step and not np.abs(values).max() < _MOST_STEPS:
                break
            best = self._best(advantage)
            policy = np.where(advantage[best] > advantage[policy] + least, best, policy)
        return values, policy, advantage

    def _advantage(self, values: Floats, sign: int) -> Floats:
        """Differences from the state's own value keep a tiny one that a sum would round away."""
        matrix = self._matrix
        steps = matrix.data * (values[matrix.indices] - values[self._sources])
        advantage: Floats = sign * np.add.reduceat(steps, matrix.indptr[:-1])
        return advantage

    def _best(self, advantage: Floats) -> Ints:
        return _best_rows(advantage, self._first, self.states)


@kernel
def _best_rows(advantage: Floats, first_row: Ints, states: Ints) -> Ints:
    best = first_row[states]
    for index, state in enumerate(states):
        for row in range(first_row[state] + 1, first_row[state + 1]):
            if advantage[row] > advantage[best[index]]:
                best[index] = row
    return best


def _solve_sparsely(inner: Any, gain: Floats, leaving: Floats) -> Any:
    inner = inner - sparse.diags_array(inner.diagonal())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MatrixRankWarning)  # the caller tests for NaN
        return spsolve((sparse.diags_array(leaving + inner.sum(axis=1)) - inner).tocsc(), gain)


def _solve_densely(inner: Any, gain: Floats, leaving: Floats) -> Floats:
    return _eliminate(inner.toarray(), gain, leaving)


@kernel
def _eliminate(inner: Floats, gain: Floats, leaving: Floats) -> Floats:
    """Removes state after state. With no subtraction, the rarest exits keep their precision."""
    count = len(gain)
    for state in range(count - 1, -1, -1):
        total = leaving[state] + inner[state, :state].sum()
        inner[state, :state] /= total
        gain[state], leaving[state] = gain[state] / total, leaving[state] / total
        for other in range(state):
            chance = inner[other, state]
            if chance > 0:
                for onwards in range(state):
                    inner[other, onwards] += chance * inner[state, onwards]
                gain[other] += chance * gain[state]
                leaving[other] += chance * leaving[state]
    for state in range(count):
        gain[state] += (inner[state, :state] * gain[:state]).sum()
    return gain
