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
    def __init__(self, mdp: Mdp, risks: Floats) -> None:
        self._mdp, self._risks = mdp, risks

    @abstractmethod
    def _limit(self, least: float) -> float:
        """The most risk that passes, where the safest action has this much."""

    def _least(self, state: int) -> float:
        return float(np.nanmin(self._risks[self._mdp.check_state(state)]))

    def allowed(self, state: int) -> list[int]:
        """Never empty: the safest actions always pass."""
        least = self._least(state)
        limit = max(self._limit(least), least)
        return np.flatnonzero(self._risks[state] <= limit).tolist()

    def filter(self, state: int, action: int) -> int:
        """The action if it is allowed, and else the safest."""
        return int(action if action in self.allowed(state) else np.nanargmin(self._risks[state]))


def _probability(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{name}: expected a number from 0 to 1, got {value}")
    return float(value)


class ThresholdShield(_Shield):
    """Allows an action after which the chance to avoid `unsafe` is at least `threshold`.

    If `relative`, that is times the best action's chance. It bounds nothing over a whole run.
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
    """Under it, no driver's chance to ever reach `unsafe` from `start` is above `bound`.

    `spare` is what the bound leaves above the least risk. Each action spends what it adds to that
    risk, so pass every action that is taken through `filter`, once. `reset` begins another run.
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
        if (least := self._least(start)) > self._bound + 1e-9:
            raise InputError(
                f"bound: even the safest policy has a risk of {least:.6g} from state {start}, "
                f"above {self._bound:g}"
            )
        self.spare = max(self._bound - least, 0.0)

    def _limit(self, least: float) -> float:
        return least + self.spare + _ROUNDING  # `spare` goes negative, so this is had only once

    def filter(self, state: int, action: int) -> int:
        chosen = super().filter(state, action)
        self.spare -= float(self._risks[state, chosen]) - self._least(state)
        return chosen
