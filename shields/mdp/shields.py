"""Shields for any MDP. Each is a pre-shield (`allowed`) and a post-shield (`filter`)."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from shields.arrays import Floats
from shields.errors import InputError
from shields.mdp.model import Mdp, States
from shields.mdp.probabilities import action_risks

_ROUNDING = 1e-12


class _Shield(ABC):
    """What both shields offer: `allowed` as a pre-shield, and `filter` as a post-shield.

    `risks` is by state and action of `mdp`.
    """

    def __init__(self, mdp: Mdp, risks: Floats) -> None:
        self._mdp, self._risks = mdp, risks

    @abstractmethod
    def _limit(self, least: float) -> float:
        """The most risk that passes, where the safest action has this much."""

    def _least(self, state: int) -> float:
        return float(np.nanmin(self._risks[self._mdp.check_state(state)]))

    def allowed(self, state: int) -> list[int]:
        """Returns the actions that may be taken in `state`. The safest ones always may.

        Raises:
            InputError: There is no such state.
        """
        least = self._least(state)
        limit = max(self._limit(least), least)
        return np.flatnonzero(self._risks[state] <= limit).tolist()

    def filter(self, state: int, action: int) -> int:
        """Returns `action` if it is allowed in `state`, and else the safest one."""
        return int(action if action in self.allowed(state) else np.nanargmin(self._risks[state]))


def _probability(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{name}: expected a number from 0 to 1, got {value}")
    return float(value)


class ThresholdShield(_Shield):
    """Allows an action if the chance of staying safe after it is high enough.

    This bounds nothing over a whole run; `BudgetShield` does.

    Args:
        mdp: The model.
        unsafe: A mask of states, or a formula over the labels.
        threshold: The least chance, from 0 to 1.
        relative: Whether that is a share of the best action's chance.
        horizon: In steps. By default there is no limit.
        allowed: A mask by state and action, which restricts the policies.

    Raises:
        InputError: The threshold is out of range, or an argument does not fit the MDP.
    """

    def __init__(
        self,
        mdp: Mdp,
        unsafe: States,
        threshold: float,
        *,
        relative: bool = True,
        horizon: int | None = None,
        allowed: ArrayLike | None = None,
    ) -> None:
        self.threshold, self.relative = _probability("threshold", threshold), relative
        super().__init__(mdp, action_risks(mdp, unsafe, horizon=horizon, allowed=allowed))

    def _limit(self, least: float) -> float:
        return (
            1 - _probability("threshold", self.threshold) * (1 - least * self.relative) + _ROUNDING
        )


class BudgetShield(_Shield):
    """Bounds any agent's chance of ever reaching an unsafe state.

    The attribute `spare` is what the bound leaves above the least risk. Each action spends what it
    adds to that risk, so pass every action that is taken through `filter`, once.

    Args:
        mdp: The model.
        unsafe: A mask of states, or a formula over the labels.
        bound: On that chance, from 0 to 1.
        start: The state in which the run begins.
        allowed: A mask by state and action, which restricts the policies.

    Raises:
        InputError: Even the safest policy is above the bound, or an argument does not fit the MDP.
    """

    def __init__(
        self,
        mdp: Mdp,
        unsafe: States,
        bound: float,
        start: int,
        *,
        allowed: ArrayLike | None = None,
    ) -> None:
        self._bound, self.spare = _probability("bound", bound), -math.inf
        super().__init__(mdp, action_risks(mdp, unsafe, allowed=allowed))
        self.reset(start)

    def reset(self, start: int) -> None:
        """Begin another run in the state `start`.

        Raises:
            InputError: From there, even the safest policy is above the bound.
        """
        if (least := self._least(start)) > self._bound + 1e-9:
            raise InputError(
                f"bound: even the safest policy has a risk of {least:.6g} from state {start}, "
                f"above {self._bound:g}"
            )
        self.spare = max(self._bound - least, 0.0)

    def _limit(self, least: float) -> float:
        return least + self.spare + _ROUNDING  # `spare` goes negative, so this is had only once

    def filter(self, state: int, action: int) -> int:
        """Returns `action` if it is allowed in `state`, or else the safest, and spends its risk."""
        chosen = super().filter(state, action)
        self.spare -= float(self._risks[state, chosen]) - self._least(state)
        return chosen
