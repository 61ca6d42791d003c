"""The pedestrian shield with a risk budget for each encounter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from shields.arrays import Floats
from shields.errors import InputError
from shields.layer import Observation
from shields.pedestrian.choice import Choice, choose_within, risk_limits
from shields.pedestrian.shield import PedestrianShield
from shields.pedestrian.tables import RiskTables

_OVER_AFTER = 2.0  # s in which someone is at no risk under any pedal


class RiskAccount:
    """The risk that a driver has added to each person's least, and what is left of `budget`.

    Each decision calls `settle`, `caps` and `charge`, in that order. A risk is that of holding a
    pedal for `step` seconds. A floor is a person's least risk, or negative if no pedal is safe.

    Several decisions at one time, one for each path, cost as much as the dearest. More of them
    than the time before had may mean that the clock stands, so each then costs a whole step until
    it moves on. So does each under a clock that runs backwards or is not finite.
    """

    def __init__(self, budget: float, step: float) -> None:
        if not 0 <= budget <= 1:
            raise InputError(f"risk budget: expected a number from 0 to 1, got {budget}")
        self._budget, self._step, self._time = budget, step, math.nan
        self._settled: dict[str, float] = {}
        self._calm: dict[str, float] = {}  # for how long each has been at no risk
        self._decisions, self._usual_decisions = 0, 1
        self._open: dict[str, tuple[float, float]] = {}  # the most and the total added at `_time`

    @property
    def spent(self) -> dict[str, float]:
        """By person, in the encounters that are going on."""
        spent = dict(self._settled)
        if self._decisions > self._usual_decisions:
            for name, (_, total) in self._open.items():
                spent[name] = spent.get(name, 0.0) + total
        return spent

    def settle(self, time: float) -> None:
        """Begin a decision. The last pedal is paid for the share of a step that it was held."""
        elapsed = float(time) - self._time
        if elapsed == 0:
            self._decisions += 1
            return
        runs = 0 < elapsed < math.inf
        for name, (most, total) in self._open.items():
            cost = min(most * elapsed / self._step, total) if runs else total
            self._settled[name] = self._settled.get(name, 0.0) + cost
        for name in list(self._settled):
            # Only time that has surely passed, with them at no risk, ends an encounter.
            calm = self._calm.get(name, 0.0) + (elapsed if runs else 0.0)
            self._calm[name] = 0.0 if name in self._open else calm
            if self._calm[name] >= _OVER_AFTER:
                del self._settled[name], self._calm[name]
        self._usual_decisions = self._decisions if runs else 1
        self._open, self._decisions, self._time = {}, 1, float(time)

    def caps(self, names: Sequence[str], floors: Floats) -> Floats:
        """The most risk that each person's budget still allows."""
        spent = self.spent
        caps: Floats = floors + [max(self._budget - spent.get(name, 0.0), 0.0) for name in names]
        return caps

    def charge(
        self, names: Sequence[str], risks: Floats, floors: Floats, pedals: Floats, pedal: float
    ) -> None:
        """End a decision for `pedal`. `risks` is by person and by each of `pedals`."""
        added: dict[str, float] = {}  # a name may have several rows
        for name, row, floor in zip(names, risks, floors, strict=True):
            if row.max() > 0:
                # Where no pedal is safe, the driver has no say.
                excess = float(np.interp(pedal, pedals, row) - floor) if floor >= 0 else 0.0
                added[name] = max(excess, added.get(name, 0.0))
        for name, excess in added.items():
            most, total = self._open.get(name, (0.0, 0.0))
            self._open[name] = max(most, excess), total + excess


class EncounterBudget(PedestrianShield):
    """A `PedestrianShield` that also caps the risk that a driver may add for each person.

    It keeps state, so make one per drive. Without a running `Observation.time`, each decision is
    charged a whole model step.

    Args:
        tables: What `synthesise` gives.
        budget: The most risk above each person's least, in all, from 0 to 1.
        threshold: As for `PedestrianShield`.
        **options: Its other arguments.

    Raises:
        InputError: A value is out of range.
    """

    def __init__(
        self, tables: RiskTables, budget: float, threshold: float | None = None, **options: Any
    ) -> None:
        super().__init__(tables, threshold, **options)
        self._account = RiskAccount(budget, tables.car.time_step)

    @property
    def spent(self) -> dict[str, float]:
        """By person, in the encounters that are going on."""
        return self._account.spent

    def _least(self, risks: Floats, observation: Observation) -> Floats:
        return risk_limits(risks, self._rule, float(observation.speed), 1.0, True)

    def _limits(self, risks: Floats, observation: Observation) -> Floats:
        caps = self._account.caps(observation.pedestrians.names, self._least(risks, observation))
        limits: Floats = np.minimum(super()._limits(risks, observation), caps)
        return limits

    def _choose(self, risks: Floats, observation: Observation, pedal: float) -> Choice:
        self._account.settle(observation.time)
        limits = self._limits(risks, observation)
        choice = choose_within(risks, limits, self._rule, float(observation.speed), pedal)
        choice = self._softened(choice, risks, observation, pedal)
        names, floors = observation.pedestrians.names, self._least(risks, observation)
        self._account.charge(names, risks, floors, self._rule.pedals, choice[1])
        return choice


def pedestrian_shield(
    tables: RiskTables, threshold: float | None, budget: float | None, **options: Any
) -> PedestrianShield:
    if budget is None:
        return PedestrianShield(tables, threshold, **options)
    return EncounterBudget(tables, budget, threshold, **options)
