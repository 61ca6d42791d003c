"""Unbounded reachability, by a sound method.

End components are removed, which leaves one fixed point. Components are solved from the last to
the first: a single state exactly, and a larger one by a lower and an upper bound that close in.
Where they close too slowly, policy iteration takes over.
"""

from typing import Any

import numpy as np
from scipy import sparse

from shields.arrays import Flags, Floats, Ints
from shields.kernels import inlined_kernel, kernel
from shields.mdp.graph import Choices, components, end_components
from shields.mdp.policy_iteration import iterate_policies

_PRECISION = 1e-11
_MOST_SWEEPS = 3000
# A model of up to so many states is cheap to solve directly, so slow sweeps end early there.
_SMALL, _TRIAL_SWEEPS, _SLOW = 50_000, 30, 0.005


def solve(matrix: Any, used: Flags, target: Flags, objectives: tuple[bool, ...]) -> list[Floats]:
    """The greatest (True) or least (False) chance to reach the target, for each objective.

    `used` is by state and action. No result is below the true value, but for rounding.
    """
    first_row = np.arange(len(target) + 1) * used.shape[1]
    choices = Choices.of(matrix, first_row, (used & ~target[:, None]).ravel())
    component, order = components(choices)
    if component[order[-1]] == len(order) - 1:  # no cycle but loops on one state
        return [_acyclic(choices, order, target, maximise) for maximise in objectives]
    group, staying = end_components(choices, matrix)
    return [_merged(matrix, choices, group, staying, target, each) for each in objectives]


def _merged(
    matrix: Any, choices: Choices, group: Ints, staying: Flags, target: Flags, maximise: bool
) -> Floats:
    """An end component becomes one state. To minimise, stay in it for ever; else take an exit."""
    count = int(group.max()) + 1
    owners = np.repeat(group, np.diff(choices.first_row))
    kept = choices.used & ~staying
    if not maximise:
        kept &= np.bincount(owners[staying], minlength=count)[owners] == 0
    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(owners[rows], kind="stable")]
    chosen = matrix[rows]
    merged = sparse.csr_array(
        (chosen.data, group[chosen.indices], chosen.indptr), (len(rows), count)
    )
    first_row = np.searchsorted(owners[rows], np.arange(count + 1))
    goal = np.bincount(group[target], minlength=count) > 0
    smaller = Choices.of(merged, first_row, np.ones(len(rows), bool))
    lower, upper = _bounds(smaller, *components(smaller), goal, maximise)
    if np.any(open_ := upper - lower > 100 * _PRECISION):
        exact = iterate_policies(merged, first_row, open_, upper, maximise)
        upper[open_] = np.fmin(np.maximum(exact, lower[open_]), upper[open_])  # NaN keeps the bound
    return upper[group]


@inlined_kernel
def _best(choices: Choices, state: int, values: Floats, maximise: bool) -> float:
    """A loop on the state itself is solved, by dividing by the chance to leave."""
    first_row, used, starts, targets, chances = choices
    best = -1.0
    for row in range(first_row[state], first_row[state + 1]):
        if used[row]:
            total = leaving = 0.0
            for entry in range(starts[row], starts[row + 1]):
                chance = chances[entry] * (targets[entry] != np.uint64(state))
                total, leaving = total + chance * values[targets[entry]], leaving + chance
            value = total / leaving if leaving else 0.0
            best = value if best < 0 else max(best, value) if maximise else min(best, value)
    return min(max(best, 0.0), 1.0)


@kernel
def _acyclic(choices: Choices, order: Ints, target: Flags, maximise: bool) -> Floats:
    values = np.zeros(len(order))
    for state in order:
        values[state] = 1.0 if target[state] else _best(choices, state, values, maximise)
    return values


@kernel
def _bounds(
    choices: Choices, component: Ints, order: Ints, target: Flags, maximise: bool
) -> tuple[Floats, Floats]:
    lower, upper = target.astype(np.float64), np.ones(len(order))
    first = 0
    while first < len(order):
        last = first + 1
        while last < len(order) and component[order[last]] == component[order[first]]:
            last += 1
        if last > first + 1:
            _start_between_exits(choices, component, order[first:last], lower, upper)
        for sweep in range(0 if target[order[first]] else _MOST_SWEEPS if last > first + 1 else 1):
            gap = change = all_gaps = all_changes = 0.0
            for state in order[first:last]:
                before = upper[state] - lower[state]
                lower[state] = _best(choices, state, lower, maximise)
                upper[state] = _best(choices, state, upper, maximise)
                gap = max(gap, upper[state] - lower[state])
                change = max(change, before - (upper[state] - lower[state]))
                all_gaps = all_gaps + before
                all_changes = all_changes + before - (upper[state] - lower[state])
            is_slow = sweep >= _TRIAL_SWEEPS and all_changes < _SLOW * all_gaps
            if gap < _PRECISION or change == 0 or (is_slow and len(order) <= _SMALL):
                break
        first = last
    return lower, upper


@kernel
def _start_between_exits(
    choices: Choices, component: Ints, states: Ints, lower: Floats, upper: Floats
) -> None:
    """Every policy leaves the component, so its values lie between those of the states beyond."""
    least, most = 1.0, 0.0
    for state in states:
        rows = choices.first_row[state], choices.first_row[state + 1]
        for target in choices.targets[choices.starts[rows[0]] : choices.starts[rows[1]]]:
            if component[target] != component[state]:
                least, most = min(least, lower[target]), max(most, upper[target])
    lower[states], upper[states] = least, most
