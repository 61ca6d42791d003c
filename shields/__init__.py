"""Models, solvers and run-time decisions, with one subpackage per method."""

from typing import TYPE_CHECKING, Any

from shields.car_model import CarModel
from shields.errors import InputError, SimulationError
from shields.guard.assumptions import Assumptions
from shields.guard.brake_monitor import WeakBrakesWarning
from shields.layer import (
    KINDS,
    CarBody,
    Cars,
    Decision,
    Observation,
    Pedestrians,
    Road,
    SafetyLayer,
)
from shields.road_users import ROAD_USER_KINDS, RoadUsers

if TYPE_CHECKING:
    from shields.perception.tracker import Tracker

__all__ = [
    "KINDS",
    "ROAD_USER_KINDS",
    "Assumptions",
    "CarBody",
    "CarModel",
    "Cars",
    "Decision",
    "InputError",
    "Observation",
    "Pedestrians",
    "Road",
    "RoadUsers",
    "SafetyLayer",
    "SimulationError",
    "Tracker",
    "WeakBrakesWarning",
]


def __getattr__(name: str) -> Any:
    """The tracker imports Numba, which would slow the start of every process that hosts an FMU."""
    if name != "Tracker":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from shields.perception.tracker import Tracker

    return Tracker
