"""Shields that keep a stream of yes/no decisions fair to two groups (thesis, chapter 6).

>>> shield = FairnessShield(Requirement(horizon=2, threshold=0.1), Inputs.uniform([1.0]))
>>> shield.decide("a", True), shield.decide("b", False)
(True, True)
>>> shield.periods[0].bias
0.0
"""

from shields.fairness.inputs import Inputs
from shields.fairness.requirement import Counts, Requirement
from shields.fairness.shield import FairnessShield, Period

__all__ = ["Counts", "FairnessShield", "Inputs", "Period", "Requirement"]
