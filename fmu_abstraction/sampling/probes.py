"""Chapter 5's experiment: N random probes in each speed range and pedal range."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator
from typing_extensions import Self

from fmu_abstraction.sanity import check_braking, check_distance, check_speed_changes
from fmu_abstraction.vehicle import PROBE, STEP, Vehicle
from shields.arrays import Floats, Progress, no_progress
from shields.errors import InputError
from shields.storage.documents import Count, Number, Section
from shields.storage.files import StrPath, atomic_writer
from shields.storage.tables import read_table

PEDALS = (-1.0, -0.6, -0.35, -0.15, 0.0, 0.15, 0.45, 1.0)
"""Closest where a shield does most of its work: around gentle braking."""

_UNITS = {"speed": "m/s", "pedal": "1", "dt": "s", "delta_position": "m", "delta_speed": "m/s"}
_ROWS_AT_ONCE = 10_000


class SamplingPlan(Section):
    """Which probes to take."""

    samples: Annotated[Count, Field(ge=10, le=10_000)] = 100
    """Probes per speed range and pedal range."""
    seed: Annotated[Count, Field(ge=0)] = 0
    """Of the random speeds and pedals."""
    time_step: Annotated[Number, Field(ge=0.1, le=2)] = 0.5
    """How long each probe holds its pedal, in s. It is a multiple of 0.05."""
    top_speed: Annotated[Count, Field(ge=2, le=60)] = 26
    """A little above the fastest that the car is meant to go, in m/s."""

    @field_validator("time_step")
    @classmethod
    def _check_time_step(cls, value: float) -> float:
        if abs(value / STEP - round(value / STEP)) > 1e-6:
            raise ValueError(f"expected a multiple of {STEP} s, got {value:g}")
        return value

    @property
    def speed_edges(self) -> Floats:
        """Where one range of speeds ends and the next begins, in m/s."""
        return range_edges(range(self.top_speed + 1))


def plan_for(plan: SamplingPlan, vehicle: Vehicle) -> SamplingPlan:
    """The plan with this vehicle's top speed and time step."""
    return plan.model_copy(update={"top_speed": vehicle.top_speed, "time_step": vehicle.time_step})


def range_edges(references: Sequence[float]) -> Floats:
    """The edges of the ranges in which each reference value is the nearest.

    >>> range_edges([-1, 0, 1]).tolist()
    [-1.0, -0.5, 0.5, 1.0]
    """
    values = np.array(references, dtype=float)
    return np.concatenate([values[:1], (values[:-1] + values[1:]) / 2, values[-1:]])


@dataclass(frozen=True)
class Probes:
    """The outcome of each probe. The fields are the columns of a probes file.

    From `speed` in m/s, `pedal` was held for `dt` seconds. The car then had moved by
    `delta_position` in m, and its speed had changed by `delta_speed`.
    """

    speed: Floats
    pedal: Floats
    dt: float
    delta_position: Floats
    delta_speed: Floats

    def save(self, path: StrPath) -> None:
        """Write the probes to `path`, as CSV.

        Raises:
            InputError: The file cannot be written.
        """
        columns = np.broadcast_arrays(*vars(self).values())
        with atomic_writer(path) as file:
            file.write(",".join(_UNITS).encode() + b"\n")
            for first in range(0, len(self.speed), _ROWS_AT_ONCE):
                part = [column[first : first + _ROWS_AT_ONCE] for column in columns]
                np.savetxt(file, np.column_stack(part), "%.12g", ",")

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the probes in the table at `path`.

        Raises:
            InputError: The table is faulty, or its units cannot be SI.
        """
        table = read_table(path, dict.fromkeys(_UNITS, ()), _UNITS)
        table.require_units({name: unit for name, unit in _UNITS.items() if name != "pedal"})
        speed, pedal, dt, distance, change = map(table.numbers, _UNITS)
        usual = float(np.median(dt))
        for column, is_good, expected in (
            ("pedal", np.abs(pedal) <= 1, "-1 (full brake) to 1 (full throttle)"),
            ("dt", (dt >= 0.1) & (dt <= 2), "0.1 to 2 s"),
            ("dt", np.abs(dt - usual) <= 0.02 * usual, f"{usual:g} s, as in the other rows"),
            ("speed", (speed >= 0) & (speed <= 100), "0 to 100 m/s"),
            ("delta_speed", speed + change > -0.5, "a car that does not end up reversing"),
        ):
            if not is_good.all():
                raise table.fault(int(np.argmin(is_good)), column, expected)
        try:
            mean_speed = speed + change / 2
            check_distance(distance.mean(), mean_speed.mean() * usual, "the mean delta_position")
            check_braking(float(-np.quantile(change, 0.01)) / usual)
            check_speed_changes(speed, distance / dt, change)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        slack = 0.5 + 0.1 * speed * usual + np.abs(change) * usual
        if len(odd := np.flatnonzero(np.abs(distance - mean_speed * usual) > slack)):
            raise table.fault(int(odd[0]), "delta_position", "about the mean speed times dt")
        return cls(speed, pedal, usual, distance, change)


def take_probes(vehicle: Vehicle, plan: SamplingPlan, progress: Progress = no_progress) -> Probes:
    random = np.random.default_rng(plan.seed)
    speed_edges, pedal_edges = plan.speed_edges, range_edges(PEDALS)
    shape = (len(speed_edges) - 1, len(PEDALS), plan.samples)
    inputs = np.full((*shape, 3), plan.time_step)
    inputs[..., 0] = random.uniform(
        speed_edges[:-1, None, None], speed_edges[1:, None, None], shape
    )
    inputs[..., 1] = random.uniform(pedal_edges[:-1, None], pedal_edges[1:, None], shape)
    rows = inputs.reshape(-1, 3)
    speed, delta_position, delta_speed = vehicle.repeat(PROBE, rows, progress).T
    return Probes(speed, rows[:, 1], plan.time_step, delta_position, delta_speed)
