"""Models, solvers and run-time decisions, with one subpackage per method."""

from shields.car_model import CarModel
from shields.errors import InputError, SimulationError
from shields.guard.brake_monitor import WeakBrakesWarning
from shields.layer import KINDS, CarBody, Cars, Decision, Observation, Pedestrians, SafetyLayer
from shields.perception.tracker import Tracker

__all__ = [
    "KINDS",
    "CarBody",
    "CarModel",
    "Cars",
    "Decision",
    "InputError",
    "Observation",
    "Pedestrians",
    "SafetyLayer",
    "SimulationError",
    "Tracker",
    "WeakBrakesWarning",
]
