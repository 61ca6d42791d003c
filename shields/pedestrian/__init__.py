"""Probabilistic shields against pedestrians (thesis, chapters 3 and 5)."""

from shields.pedestrian._budget import EncounterBudget
from shields.pedestrian._settings import RANDOM_WALK, Motion, Motions, ShieldSettings
from shields.pedestrian._shield import PedestrianShield
from shields.pedestrian._synthesis import cached_tables, pedestrian_mdp, synthesise
from shields.pedestrian._tables import RiskTables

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
