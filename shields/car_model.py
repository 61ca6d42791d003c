"""The car's half of the MDP: what one step with a given pedal does at a given speed."""

import json
import re
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from shields.arrays import Floats
from shields.layer import CarBody
from shields.storage.documents import Number, Section, parse_versioned_json, validate
from shields.storage.files import StrPath, read_text, write_text

_FORMAT, _VERSION = "roadshield car model", 1
MAX_STOPPING_TIME = 180.0

_Coefficient = Annotated[Number, Field(ge=-1000, le=1000)]


class Response(Section):
    """One step under one pedal, for one range of speeds. Each line is offset + gain × speed."""

    advance_offset: _Coefficient
    advance_gain: _Coefficient
    speed_change_offset: _Coefficient
    speed_change_gain: _Coefficient
    speed_change_deviations: Annotated[tuple[_Coefficient, ...], Field(min_length=1, max_length=64)]
    """Equally likely departures from the line."""


class BrakingBound(Section):
    """No measured stop was longer or slower than that of a car which brakes like this.

    It keeps its speed for `reaction_time` after the brake is pressed, and then slows steadily.
    """

    reaction_time: Annotated[Number, Field(ge=0, le=MAX_STOPPING_TIME)]
    deceleration: Annotated[Number, Field(gt=0, le=100)]
    top_speed: Annotated[Number, Field(gt=0, le=120)]
    """The fastest that a stop was measured from."""


class SteeringBound(Section):
    """No measured turn was wider or later than that of a car which steers like this."""

    rear_axle: Annotated[Number, Field(ge=0, le=15)]
    """How far it is behind the centre."""
    curvature: Annotated[Number, Field(gt=0, le=10)]
    """The tightest, at walking pace."""
    lag: Annotated[Number, Field(ge=0, le=2)]
    understeer: Annotated[Number, Field(ge=0, le=1)]
    """The wheels' arc is tighter than the car's by 1 + understeer × speed²."""
    pedal: Annotated[Number, Field(ge=-1, le=0)]
    """The hardest brake that leaves the tyres most of their grip for steering."""
    acceleration: Annotated[Number, Field(gt=0, le=100)]
    braking_share: Annotated[Number, Field(gt=0, le=1)]
    """Those two are what it has at once under that pedal: sideways, and of its full braking."""
    braked_acceleration: Annotated[Number, Field(gt=0, le=100)]
    """Sideways, at full brake."""


class CarModel(Section):
    """A car's dynamics, as fitted to probes.

    `sample_car` makes one, and `CarModel.load` reads one. It has a `name` for messages, and the
    `length` and `width` of the car's box in metres.
    """

    name: str
    source: dict[str, Any]
    """Where it came from: the FMU, its hash, the seed and so on."""
    length: Annotated[Number, Field(ge=0.5, le=30)]
    width: Annotated[Number, Field(ge=0.3, le=5)]
    time_step: Annotated[Number, Field(ge=0.1, le=2)]
    """How long a pedal is held in one step of the model, in s."""
    throttle_lag: Annotated[Number, Field(ge=0, le=5)]
    """For how long, in effect, the car keeps its acceleration after the throttle is released."""
    pedals: Annotated[tuple[Number, ...], Field(min_length=8, max_length=32)]
    """The model's actions, from −1 (full brake) through 0 to 1 (full throttle)."""
    speed_edges: Annotated[tuple[Annotated[Number, Field(le=100)], ...], Field(min_length=2)]
    """Speed range j runs from edge j to edge j + 1."""
    responses: tuple[tuple[Response, ...], ...]
    """By speed range, then by pedal."""
    braking: BrakingBound | None = None
    """From full stops. Without it, the guard takes a more cautious bound from `responses`."""
    steering: SteeringBound | None = None
    """From sharp turns. Only `shield+steer` needs it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        pedals, edges = self.pedals, self.speed_edges
        if not _rises(pedals) or pedals[0] != -1 or pedals[-1] != 1 or 0 not in pedals:
            raise ValueError("pedals: expected rising values from -1 through 0 to 1")
        if not _rises(edges) or edges[0] != 0:
            raise ValueError("speed_edges: expected rising values from 0")
        if [len(row) for row in self.responses] != [len(pedals)] * (len(edges) - 1):
            raise ValueError(f"responses: expected {len(edges) - 1} rows of {len(pedals)} each")
        self.stop(self.top_speed)
        return self

    @property
    def top_speed(self) -> float:
        """The highest speed that the model covers, in m/s."""
        return self.speed_edges[-1]

    @property
    def body(self) -> CarBody:
        """The car's box."""
        return CarBody(self.length, self.width)

    def drives_like(self, other: "CarModel") -> bool:
        """Returns whether `other` gives the same pedestrian shield, whatever its name."""
        labels = {"name", "source", "braking", "steering"}
        return self.model_dump(exclude=labels) == other.model_dump(exclude=labels)

    def excess(self, body: CarBody) -> tuple[float, float]:
        """Returns how far `body` sticks out of this car at each end and each side, in m."""
        return max(body.length - self.length, 0.0) / 2, max(body.width - self.width, 0.0) / 2

    def step(self, speed: float, action: int) -> tuple[float, Floats]:
        """Predict one time step.

        Args:
            speed: At its start, in m/s.
            action: An index into `pedals`.

        Returns:
            The distance covered in m, and the equally likely next speeds in m/s.
        """
        if speed == 0 and self.pedals[action] <= 0:
            return 0.0, np.zeros(1)
        row = min(int(np.searchsorted(self.speed_edges, speed, "right")), len(self.responses))
        response = self.responses[row - 1][action]
        change = response.speed_change_offset + response.speed_change_gain * speed
        speeds = speed + change + np.array(response.speed_change_deviations)
        advance = response.advance_offset + response.advance_gain * speed
        return max(advance, 0.0), np.maximum(speeds, 0.0)

    def stop(self, speed: float, acceleration: float = 0.0) -> tuple[float, float]:
        """Predict a stop under full braking, in the model's worst case.

        Args:
            speed: As braking begins, in m/s.
            acceleration: Likewise, in m/s². The throttle keeps pushing for a moment.

        Returns:
            The distance in m and the time in s.

        Raises:
            ValueError: The model does not stop within 180 s.
        """
        start = speed
        speed += self.throttle_lag * max(acceleration, 0.0)
        distance = time = 0.0
        while speed > 0:
            if time > MAX_STOPPING_TIME:
                raise ValueError(
                    f"responses: full braking does not stop the car from {start:g} m/s "
                    f"within {MAX_STOPPING_TIME:g} s"
                )
            advance, speeds = self.step(speed, 0)
            distance, time, speed = distance + advance, time + self.time_step, float(speeds.max())
        return distance, time

    def braking_capacity(self) -> Floats:
        """Returns the speed in m/s that one step of each pedal takes off a moving car."""
        capacity = np.full(len(self.pedals), self.top_speed)
        for action in range(len(self.pedals)):
            for speed in self.speed_edges[1:]:
                if (left := self.step(speed, action)[1].max()) > 0:
                    capacity[action] = speed - left
                    break
        return capacity.clip(min=1e-6)

    def save(self, path: StrPath) -> None:
        """Write the model to `path`, whole or not at all.

        Raises:
            InputError: The file cannot be written.
        """
        document = {"format": _FORMAT, "version": _VERSION, **self.model_dump()}
        text = json.dumps(document, indent=1, ensure_ascii=False)
        numbers_on_one_line = re.sub(
            r"\[\n[-+\d\s.,e]+\]", lambda found: json.dumps(json.loads(found[0])), text
        )
        write_text(path, numbers_on_one_line + "\n")

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the model that is stored at `path`.

        Raises:
            InputError: The file cannot be read, is damaged, or is from a newer release.
        """
        return validate(cls, parse_versioned_json(read_text(path), path, _FORMAT, _VERSION), path)


def _rises(values: tuple[float, ...]) -> bool:
    return all(low < high for low, high in pairwise(values))
