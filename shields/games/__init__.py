"""Shields that stay safe under delayed observations (thesis, chapter 4)."""

from typing import TYPE_CHECKING, Any

from shields.games.game import SafetyGame
from shields.games.post_shield import PostShield, controllability, robustness
from shields.games.strategy import Strategy, solve

if TYPE_CHECKING:
    from shields.driving.games.ego import GameBounds
    from shields.driving.games.shield import GameShield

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


def __getattr__(name: str) -> Any:
    """The game shield is built on this package, so it can only be imported after it."""
    if name not in ("GameBounds", "GameShield"):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from shields.driving.games import shield

    return getattr(shield, name)
