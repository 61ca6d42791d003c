"""Agency and the intention quotient, for states, sets of states and traces."""

import math
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from shields.arrays import Floats
from shields.errors import InputError
from shields.mdp.model import Mdp, States
from shields.mdp.probabilities import extremes, reachability

_NO_AGENCY = 1e-9  # the solver's precision


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each of some states: the `least`, the `greatest` and the `actual` chance of the target.

    The first two are over all policies, and the last is that of the policy under investigation.
    """

    least: Floats
    greatest: Floats
    actual: Floats

    def at(self, states: ArrayLike | Set[int]) -> Self:
        """Returns the evidence in `states`: a trace or a set of numbers, or a Boolean mask.

        Raises:
            InputError: There is no state, or one is out of range.
        """
        which = np.asarray(sorted(states) if isinstance(states, Set) else states)
        count = len(self.least)
        is_mask = which.dtype == bool and which.shape == (count,) and which.any()
        is_list = which.dtype.kind in "iu" and which.ndim == 1 and which.size
        if not (is_mask or (is_list and which.min() >= 0 and which.max() < count)):
            raise InputError(
                f"states: expected one or more numbers below {count}, or a mask of Booleans"
            )
        return type(self)(self.least[which], self.greatest[which], self.actual[which])

    def avoiding(self) -> Self:
        """Returns the same evidence, for the intent to avoid the target."""
        return type(self)(1 - self.greatest, 1 - self.least, 1 - self.actual)

    @property
    def agencies(self) -> Floats:
        """By state: how much the choice of a policy can change the chance of the target."""
        return _gap(self.least, self.greatest)

    @property
    def quotients(self) -> Floats:
        """By state: from 0 for the least chance to 1 for the greatest; NaN with no agency."""
        agencies = self.agencies
        shares = (self.actual - self.least) / np.where(agencies > 0, agencies, np.nan)
        return shares.clip(0, 1)

    @property
    def agency(self) -> float:
        """The mean of `agencies`."""
        return float(self.agencies.mean())

    @property
    def quotient(self) -> float:
        """Weighted by agency; NaN if there is none."""
        total = self.agencies.sum()
        return float(np.nansum(self.agencies * self.quotients) / total) if total else math.nan

    def committed_from(self, quotient: float = 0.75, belief: float = 0.01) -> int | None:
        """Find the step of a trace from which on the policy keeps aiming for the target.

        Args:
            quotient: The least intention quotient that counts as aiming.
            belief: Only steps count in which the target and its avoidance both have over this
                chance.

        Returns:
            That step. None if no step that counts follows it, as any trace would then qualify.
        """
        is_open = (self.greatest > belief) & (self.least < 1 - belief) & (self.agencies > 0)
        lapses = np.flatnonzero(is_open & ~(self.quotients >= quotient))
        first = int(lapses[-1]) + 1 if len(lapses) else 0
        return first if is_open[first:].any() else None


def weigh(
    mdp: Mdp,
    policy: ArrayLike,
    target: States,
    *,
    horizon: int | None = None,
    allowed: ArrayLike | None = None,
) -> Evidence:
    """Compare a policy with the best and the worst ones.

    Args:
        mdp: The model.
        policy: An action for each state, or the probabilities by state and action.
        target: A mask of states, or a formula over the labels.
        horizon: In steps. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Returns:
        The evidence in every state.

    Raises:
        InputError: An argument does not fit the MDP.
    """
    goal = mdp.states(target)
    actual = reachability(mdp, goal, policy, horizon=horizon, allowed=allowed)
    least, greatest = extremes(mdp, goal, (False, True), horizon, allowed)
    return Evidence(least, greatest, actual)


def agency(
    mdp: Mdp, target: States, *, horizon: int | None = None, allowed: ArrayLike | None = None
) -> Floats:
    """How much the choice of a policy can change the chance of the target.

    Args:
        mdp: The model.
        target: A mask of states, or a formula over the labels.
        horizon: In steps. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Returns:
        By state, the greatest chance less the least.

    Raises:
        InputError: An argument does not fit the MDP.
    """
    least, greatest = extremes(mdp, mdp.states(target), (False, True), horizon, allowed)
    return _gap(least, greatest)


def intention_quotient(
    mdp: Mdp,
    policy: ArrayLike,
    target: States,
    *,
    horizon: int | None = None,
    allowed: ArrayLike | None = None,
) -> Floats:
    """Where a policy lies between the least and the greatest chance of the target.

    Args:
        mdp: The model.
        policy: An action for each state, or the probabilities by state and action.
        target: A mask of states, or a formula over the labels.
        horizon: In steps. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Returns:
        By state, from 0 to 1. It is NaN where there is no agency.

    Raises:
        InputError: An argument does not fit the MDP.
    """
    return weigh(mdp, policy, target, horizon=horizon, allowed=allowed).quotients


def _gap(least: Floats, greatest: Floats) -> Floats:
    return np.where(greatest - least > _NO_AGENCY, greatest - least, 0.0)
