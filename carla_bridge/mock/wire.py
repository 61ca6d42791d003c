"""The byte layouts of the streams of CARLA 0.9.15 and 0.9.16, and the shapes of its replies."""

import struct
from collections.abc import Sequence
from importlib.metadata import distributions
from typing import Any

from carla_bridge.client.connection import CARLA_VERSION

VERSION = next((each.version for each in distributions(name="carla")), CARLA_VERSION)
"""The mock is of the same release as the client that is installed."""
WORLD_STATE = 16 if VERSION == "0.9.15" else 17

_TOKEN = struct.Struct("<IHBB16x")
_MESSAGE_HEADER = struct.Struct("<QQd6f")
_WORLD_HEADER = struct.Struct("<Qdf3iI")
_ACTOR = struct.Struct("<IB15f54s")
_VEHICLE = struct.Struct("<3f3?ifB?IB")
_WALKER = struct.Struct("<4f?")
_TCP, _ACTIVE, _GREEN, _SPEED_LIMIT = 1, 1, 2, 30.0


class RefusalError(Exception):
    """Reaches the client as a RuntimeError with this text."""


def success(value: Any) -> list[Any]:
    return [[False]] if value is None else [[1, value]]


def failure(message: str, *, void: bool = False) -> list[Any]:
    return [[True if void else 0, [message]]]


def token(stream: int, port: int) -> bytes:
    """Without an address, so that the client uses the host that it already knows."""
    return _TOKEN.pack(stream, port, _TCP, 0)


def message(sensor: int, frame: int, time: float, pose: Sequence[float], body: bytes) -> bytes:
    content = _MESSAGE_HEADER.pack(sensor, frame, time, *pose) + body
    return len(content).to_bytes(4, "little") + content


def world_header(episode: int, wall_time: float, step: float, map_changed: bool) -> bytes:
    return _WORLD_HEADER.pack(episode, wall_time, step, 0, 0, 0, map_changed)


def actor_state(identity: int, kinematics: Sequence[float], details: bytes) -> bytes:
    """`kinematics`: location, rotation, velocity, angular velocity and acceleration."""
    return _ACTOR.pack(identity, _ACTIVE, *kinematics, details)


def vehicle_details(control: Sequence[Any]) -> bytes:
    return _VEHICLE.pack(*control, _SPEED_LIMIT, _GREEN, False, 0, 0)


def walker_details(direction: Sequence[float], speed: float, jump: bool) -> bytes:
    return _WALKER.pack(*direction, speed, jump)
