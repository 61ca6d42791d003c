"""The pedestrian shield with a risk budget for each encounter."""

import math
from typing import Any

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.layer import Observation
from shields.pedestrian.choice import Choice, choose_within, risk_limits
from shields.pedestrian.shield import PedestrianShield
from shields.pedestrian.tables import RiskTables

_OVER_AFTER = 2.0  # s in which someone is at no risk under any pedal


class EncounterBudget(PedestrianShield):
    """Beside the threshold, caps the risk that a driver may add to each person's least, in all.

    It keeps state and needs `Observation.time`, so make one per drive. The other arguments are
    those of `PedestrianShield`.
    """

    def __init__(
        self, tables: RiskTables, budget: float, threshold: float | None = None, **options: Any
    ) -> None:
        super().__init__(tables, threshold, **options)
        if not 0 <= budget <= 1:
            raise InputError(f"risk budget: expected a number from 0 to 1, got {budget}")
        self._budget, self._time = budget, -math.inf
        self.spent: dict[str, float] = {}
        """By person, in the encounters that are going on."""
        self._at_risk: dict[str, float] = {}
        self._excess: dict[str, float] = {}

    def _least(self, risks: Floats, observation: Observation) -> Floats:
        return risk_limits(risks, self._rule, float(observation.speed), 1.0, True)

    def _limits(self, risks: Floats, observation: Observation) -> Floats:
        spent = np.array([self.spent.get(name, 0.0) for name in observation.pedestrians.names])
        capped = self._least(risks, observation) + np.maximum(self._budget - spent, 0.0)
        limits: Floats = np.minimum(super()._limits(risks, observation), capped)
        return limits

    def _choose(self, risks: Floats, observation: Observation, pedal: float) -> Choice:
        self._settle(observation.time)
        limits = self._limits(risks, observation)
        choice = choose_within(risks, limits, self._rule, float(observation.speed), pedal)
        choice = self._softened(choice, risks, observation, pedal)
        least = self._least(risks, observation)
        for name, row, floor in zip(observation.pedestrians.names, risks, least, strict=True):
            if row.max() > 0:
                self._at_risk[name] = observation.time
            if floor >= 0:  # else no pedal is safe, and the driver has no say
                excess = float(np.interp(choice[1], self._rule.pedals, row) - floor)
                self._excess[name] = max(excess, self._excess.get(name, 0.0))
        return choice

    def _settle(self, now: float) -> None:
        """The last pedal is charged for the share of a model step that it was held."""
        if now == self._time:
            return
        share = (now - self._time) / self.tables.car.time_step
        for name, excess in self._excess.items():
            self.spent[name] = self.spent.get(name, 0.0) + excess * (share if 0 < share < 1 else 1)
        self._at_risk = {name: t for name, t in self._at_risk.items() if now - t < _OVER_AFTER}
        self.spent = {name: risk for name, risk in self.spent.items() if name in self._at_risk}
        self._excess, self._time = {}, now


def pedestrian_shield(
    tables: RiskTables, threshold: float | None, budget: float | None, **options: Any
) -> PedestrianShield:
    if budget is None:
        return PedestrianShield(tables, threshold, **options)
    return EncounterBudget(tables, budget, threshold, **options)
