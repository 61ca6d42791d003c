"""Markov decision processes: probabilities and shields (thesis, chapter 3).

>>> stay, leap = [[1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 0.9, 0.1], [0, 1, 0], [0, 0, 1]]
>>> mdp = Mdp.from_dense(list(zip(stay, leap)), labels={"fallen": [False, False, True]})
>>> reachability(mdp, "fallen", "max").tolist()
[0.1, 0.0, 1.0]
>>> ThresholdShield(mdp, "fallen", 0.95).allowed(0)
[0]
"""

from shields.mdp.drn import read_drn, write_drn
from shields.mdp.model import Mdp
from shields.mdp.probabilities import action_risks, avoidance, reachability
from shields.mdp.shields import BudgetShield, ThresholdShield

__all__ = [
    "BudgetShield",
    "Mdp",
    "ThresholdShield",
    "action_risks",
    "avoidance",
    "reachability",
    "read_drn",
    "write_drn",
]
