"""The chance to reach or to avoid a set of states: the least, the greatest, or a policy's."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shields.arrays import Flags, Floats
from shields.errors import InputError
from shields.kernels import kernel
from shields.mdp.graph import Choices
from shields.mdp.model import Mdp, States
from shields.mdp.unbounded import solve

Policy = Literal["min", "max"] | ArrayLike
"""The least or the greatest over all policies; or an action per state, or their probabilities."""

MAX_HORIZON = 1_000_000


def reachability(
    mdp: Mdp,
    target: States,
    policy: Policy,
    *,
    horizon: int | None = None,
    allowed: ArrayLike | None = None,
) -> Floats:
    """The chance of reaching a set of states.

    Args:
        mdp: The model.
        target: A mask of states, or a formula over the labels.
        policy: "min" or "max" over all policies; or an action for each state, or the probabilities
            by state and action.
        horizon: In steps. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Returns:
        By state, the chance to be in the target now or later.

    Raises:
        InputError: An argument does not fit the MDP.
    """
    goal = mdp.states(target)
    if isinstance(policy, str):
        return extremes(mdp, goal, (_is_max(policy),), horizon, allowed)[0]
    weights = mdp.weights(policy, allowed)
    if np.count_nonzero(weights) == len(weights):
        return _solve(mdp.transitions, weights > 0, goal, (True,), horizon)[0]
    rows = np.arange(weights.size + 1)
    mixing = sparse.csr_array((weights.ravel(), rows[:-1], rows[:: weights.shape[1]]), copy=True)
    mixing.eliminate_zeros()
    chain = mixing @ mdp.transitions
    return _solve(chain, np.ones((len(goal), 1), bool), goal, (True,), horizon)[0]


def avoidance(
    mdp: Mdp,
    target: States,
    policy: Policy,
    *,
    horizon: int | None = None,
    allowed: ArrayLike | None = None,
) -> Floats:
    """The chance of staying out of a set of states.

    Args:
        mdp: The model.
        target: A mask of states, or a formula over the labels.
        policy: "min" or "max" over all policies; or an action for each state, or the probabilities
            by state and action.
        horizon: In steps. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Returns:
        By state, the chance never to be in the target.

    Raises:
        InputError: An argument does not fit the MDP.
    """
    if isinstance(policy, str):
        policy = "min" if _is_max(policy) else "max"
    return 1 - reachability(mdp, target, policy, horizon=horizon, allowed=allowed)


def action_risks(
    mdp: Mdp, unsafe: States, *, horizon: int | None = None, allowed: ArrayLike | None = None
) -> Floats:
    """The risk of each action, if the safest policy follows it.

    Args:
        mdp: The model.
        unsafe: A mask of states, or a formula over the labels.
        horizon: In steps, with the action's own. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Returns:
        By state and action, the least chance of reaching an unsafe state; NaN if it is forbidden.

    Raises:
        InputError: An argument does not fit the MDP.
    """
    goal = mdp.states(unsafe)
    later = None if horizon is None else _checked(horizon, least=1) - 1
    values = reachability(mdp, goal, "min", horizon=later, allowed=allowed)
    risks = np.minimum(mdp.transitions @ values, 1.0).reshape(mdp.enabled.shape)
    return np.where(mdp.restricted(allowed), np.where(goal[:, None], 1.0, risks), np.nan)


def extremes(
    mdp: Mdp,
    goal: Flags,
    objectives: tuple[bool, ...],
    horizon: int | None,
    allowed: ArrayLike | None,
) -> list[Floats]:
    """The greatest (True) or least (False) reachability for each objective, on one graph."""
    return _solve(mdp.transitions, mdp.restricted(allowed), goal, objectives, horizon)


def _is_max(policy: str) -> bool:
    if policy not in ("min", "max"):
        raise InputError(f"policy: expected 'min', 'max' or an array, got '{policy}'")
    return policy == "max"


def _checked(horizon: int, least: int = 0) -> int:
    if not isinstance(horizon, int | np.integer) or not least <= horizon <= MAX_HORIZON:
        raise InputError(
            f"horizon: expected {least} to {MAX_HORIZON:,} steps, or None; got {horizon!r}"
        )
    return int(horizon)


def _solve(
    matrix: Any, used: Flags, goal: Flags, objectives: tuple[bool, ...], horizon: int | None
) -> list[Floats]:
    if horizon is None:
        return solve(matrix, used, goal, objectives)
    choices = Choices.of(matrix, np.arange(len(goal) + 1) * used.shape[1], used.ravel())
    return [_bounded(choices, goal, _checked(horizon), maximise) for maximise in objectives]


@kernel
def _bounded(choices: Choices, goal: Flags, horizon: int, maximise: bool) -> Floats:
    first_row, used, starts, targets, chances = choices
    later, sooner = goal.astype(np.float64), goal.astype(np.float64)
    for _ in range(horizon):
        for state in np.flatnonzero(~goal):
            best = 0.0 if maximise else 1.0
            for row in range(first_row[state], first_row[state + 1]):
                if used[row]:
                    total = 0.0
                    for entry in range(starts[row], starts[row + 1]):
                        total += chances[entry] * later[targets[entry]]
                    best = max(best, total) if maximise else min(best, total)
            sooner[state] = min(best, 1.0)
        if np.array_equal(later, sooner):
            break
        later, sooner = sooner, later
    return later
