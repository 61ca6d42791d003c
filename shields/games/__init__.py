"""Shields that stay safe under delayed observations (thesis, chapter 4)."""

from shields.games._ego import GameBounds
from shields.games._game import SafetyGame
from shields.games._game_shield import GameShield
from shields.games._post_shield import PostShield, controllability, robustness
from shields.games._strategy import Strategy, solve

__all__ = [
    "GameBounds",
    "GameShield",
    "PostShield",
    "SafetyGame",
    "Strategy",
    "controllability",
    "robustness",
    "solve",
]
