"""Models, solvers and run-time decisions, with one subpackage per method."""

from shields._brake_monitor import WeakBrakesWarning
from shields._tracker import Tracker
from shields.car_model import CarModel
from shields.errors import InputError, SimulationError
from shields.layer import KINDS, CarBody, Cars, Decision, Observation, Pedestrians, SafetyLayer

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
