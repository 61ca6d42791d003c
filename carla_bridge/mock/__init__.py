"""A stand-in for the CARLA server that the real client can talk to. It needs no GPU."""

from carla_bridge.mock.process import MockServer

__all__ = ["MockServer"]
