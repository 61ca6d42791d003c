"""Simulators behind one small protocol, and the shield for users' own CARLA scripts.

The `carla` module is imported only when something needs it.
"""

from carla_bridge.client.autopilot import AutopilotShield
from carla_bridge.client.back_end import CarlaSimulator
from carla_bridge.client.calibration import CarlaVehicle
from carla_bridge.client.session import CarlaServer
from carla_bridge.client.vehicle_shield import VehicleShield
from carla_bridge.headless import HeadlessSimulator
from carla_bridge.mock import MockServer
from carla_bridge.simulator import OtherCar, Scene, Simulator, Snapshot, Walker
from carla_bridge.traffic import Traffic, WithTraffic

__all__ = [
    "AutopilotShield",
    "CarlaServer",
    "CarlaSimulator",
    "CarlaVehicle",
    "HeadlessSimulator",
    "MockServer",
    "OtherCar",
    "Scene",
    "Simulator",
    "Snapshot",
    "Traffic",
    "VehicleShield",
    "Walker",
    "WithTraffic",
]
