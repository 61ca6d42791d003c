"""Chapter 5's experiment: N random probes in each speed range and pedal range."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from shields._documents import Count, Number, Section
from shields._files import StrPath, atomic_writer
from shields._types import Floats, Progress, no_progress

PEDALS = (-1.0, -0.6, -0.35, -0.15, 0.0, 0.15, 0.45, 1.0)
"""Closest where a shield does most of its work: around gentle braking."""

Probe = Callable[[float, float, float], tuple[float, float]]
"""From speed, pedal and duration to the change in position and in speed."""


class SamplingPlan(Section):
    """Which probes to take."""

    samples: Annotated[Count, Field(ge=10, le=10_000)] = 100
    """Probes per speed range and pedal range."""
    seed: Annotated[Count, Field(ge=0)] = 0
    time_step: Annotated[Number, Field(ge=0.1, le=2)] = 0.5
    top_speed: Annotated[Count, Field(ge=2, le=60)] = 26
    """A little above the fastest that the car is meant to go, in m/s."""

    @property
    def speed_edges(self) -> Floats:
        return range_edges(range(self.top_speed + 1))


def range_edges(references: Sequence[float]) -> Floats:
    """The edges of the ranges in which each reference value is the nearest.

    >>> range_edges([-1, 0, 1]).tolist()
    [-1.0, -0.5, 0.5, 1.0]
    """
    values = np.array(references, dtype=float)
    return np.concatenate([values[:1], (values[:-1] + values[1:]) / 2, values[-1:]])


@dataclass(frozen=True)
class Probes:
    """The outcome of each probe. The fields are the columns of a probes file."""

    speed: Floats
    pedal: Floats
    dt: float
    delta_position: Floats
    delta_speed: Floats

    def save(self, path: StrPath) -> None:
        columns = np.broadcast_arrays(*vars(self).values())
        with atomic_writer(path) as file:
            header = ",".join(vars(self))
            np.savetxt(file, np.column_stack(columns), "%.12g", ",", header=header, comments="")


def take_probes(probe: Probe, plan: SamplingPlan, progress: Progress = no_progress) -> Probes:
    random = np.random.default_rng(plan.seed)
    speed_edges, pedal_edges = plan.speed_edges, range_edges(PEDALS)
    shape = (len(speed_edges) - 1, len(PEDALS), plan.samples)
    speeds = random.uniform(speed_edges[:-1, None, None], speed_edges[1:, None, None], shape)
    pedals = random.uniform(pedal_edges[:-1, None], pedal_edges[1:, None], shape)
    outcomes = np.empty((shape[0], shape[1] * shape[2], 2))
    for row in range(shape[0]):
        pairs = zip(speeds[row].ravel().tolist(), pedals[row].ravel().tolist(), strict=True)
        outcomes[row] = [probe(speed, pedal, plan.time_step) for speed, pedal in pairs]
        progress((row + 1) * outcomes.shape[1], speeds.size)
    delta_position, delta_speed = outcomes.reshape(-1, 2).T
    return Probes(speeds.ravel(), pedals.ravel(), plan.time_step, delta_position, delta_speed)
