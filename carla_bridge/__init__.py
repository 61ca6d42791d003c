"""Simulators behind one small protocol."""

from carla_bridge._headless import HeadlessSimulator
from carla_bridge.simulator import Scene, Simulator, Snapshot, Walker

__all__ = ["HeadlessSimulator", "Scene", "Simulator", "Snapshot", "Walker"]
