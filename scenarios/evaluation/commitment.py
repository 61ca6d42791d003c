"""When a road user committed to the car's path, by the true tracks and without the guard."""

import math

import numpy as np

from carla_bridge.simulator import TICK
from scenarios.episodes.collisions import true_states
from scenarios.formats.trace import Trace
from shields.arrays import Flags
from shields.guard.assumptions import Assumptions
from shields.road_users import HEADING, LENGTH, PEDESTRIAN_RADIUS, WIDTH, X, Y

REACTION_TIME = 0.1
"""A crash is avoidable if full braking from this long after the commitment is seen avoids it."""


def committed_since(
    trace: Trace, index: int, time: float, assume: Assumptions | None = None
) -> float:
    """The start of their last unbroken commitment up to `time`; infinite if there is none."""
    is_committed = _commitment(trace, index, assume or Assumptions())[trace["t"] <= time + 1e-6]
    starts = np.flatnonzero(np.diff(is_committed.astype(int), prepend=0) > 0)
    return float(trace["t"][starts[-1]]) if len(starts) else math.inf


def _commitment(trace: Trace, index: int, assume: Assumptions) -> Flags:
    """By tick: whether they are ahead, and in the route's path or unable to stop short of it."""
    states = true_states(trace, index)
    places, route = states[:, X] + 1j * states[:, Y], trace.route.points[::2] @ (1, 1j)
    nearest = np.abs(places[:, None] - route).argmin(axis=1)
    tangents = np.exp(1j * trace.route.courses[::2][nearest])
    left = ((places - route[nearest]) / tangents).imag
    velocities = np.gradient(places, TICK) / tangents
    approach = np.maximum(-np.sign(left) * velocities.imag, 0)
    along = across = np.full(len(places), PEDESTRIAN_RADIUS)
    stopping = np.full(len(places), assume.pedestrian_stopping)
    if states.shape[1] > HEADING:
        facing = np.exp(1j * states[:, HEADING]) / tangents
        cos, sin = np.abs(facing.real), np.abs(facing.imag)
        along, across = (
            (one * states[:, LENGTH] + other * states[:, WIDTH]) / 2
            for one, other in ((cos, sin), (sin, cos))
        )
        crossing = assume.cross_traffic_stopping * approach / np.maximum(np.abs(velocities), 1e-9)
        stopping = np.maximum(assume.drift_stopping, crossing)
    is_ahead = ((places - trace["x"] - 1j * trace["y"]) / tangents).real > -along
    committed: Flags = is_ahead & (
        np.abs(left) - across - trace.body.width / 2 <= approach**2 / (2 * stopping)
    )
    return committed
