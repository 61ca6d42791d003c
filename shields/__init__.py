"""Models, solvers and run-time decisions, with one subpackage per method."""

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
from shields.perception.tracker import Tracker
from shields.road_users import ROAD_USER_KINDS, RoadUsers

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
