"""Probabilistic shields against pedestrians (thesis, chapters 3 and 5)."""

from shields.pedestrian.budget import EncounterBudget
from shields.pedestrian.model.settings import RANDOM_WALK, Motion, Motions, ShieldSettings
from shields.pedestrian.shield import PedestrianShield
from shields.pedestrian.synthesis import cached_tables, pedestrian_mdp, synthesise
from shields.pedestrian.tables import RiskTables

__all__ = [
    "RANDOM_WALK",
    "EncounterBudget",
    "Motion",
    "Motions",
    "PedestrianShield",
    "RiskTables",
    "ShieldSettings",
    "cached_tables",
    "pedestrian_mdp",
    "synthesise",
]
