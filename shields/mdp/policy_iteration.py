"""Solves the states that iteration leaves open, where every policy sooner or later leaves them."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from shields.arrays import Flags, Floats, Ints
from shields.kernels import kernel
from shields.mdp.exact_policies import improve_exactly

_MOST_DENSE = 1500
_MOST_ROUNDS = 1000
_TIE = 1e-12


def iterate_policies(
    matrix: Any, first_row: Ints, open_: Flags, known: Floats, maximise: bool
) -> Floats:
    states, values, sign = np.flatnonzero(open_), known.copy(), 1 if maximise else -1
    owners = np.repeat(np.arange(len(open_)), np.diff(first_row))
    policy, tried = first_row[states], set[bytes]()
    while policy.tobytes() not in tried and len(tried) < _MOST_ROUNDS:
        tried.add(policy.tobytes())
        chosen = matrix[policy]
        inner, outer = chosen[:, states], chosen[:, ~open_]
        gain, leaving = outer @ known[~open_], outer.sum(axis=1)
        if len(states) <= _MOST_DENSE:
            values[states] = _eliminate(inner.toarray(), gain, leaving)
        else:
            inner = inner - sparse.diags_array(inner.diagonal())
            values[states] = spsolve(
                (sparse.diags_array(leaving + inner.sum(axis=1)) - inner).tocsc(), gain
            )
        # Differences from the state's own value keep a tiny advantage that a sum would round away.
        steps = matrix.copy()
        steps.data *= values[steps.indices] - np.repeat(values[owners], np.diff(steps.indptr))
        advantage = sign * steps.sum(axis=1)
        best = np.lexsort((-advantage, owners))[first_row[states]]
        policy = np.where(advantage[best] > advantage[policy] + 1e-16, best, policy)
    if np.count_nonzero(open_[owners] & (advantage > -_TIE)) > len(states):
        exact = improve_exactly(matrix, first_row, states.tolist(), policy.tolist(), known, sign)
        values[states] = exact or values[states]
    return values[states]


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
