"""Slows for people who could be hidden behind parked cars."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from shields.layer import (
    CarBody,
    Decision,
    Observation,
    Pedestrians,
    SafetyLayer,
    brake_in_doubt,
)
from shields.road.boxes import half_extents
from shields.road.line_of_sight import is_hidden, occluders, sensor_of
from shields.road_users import CAR, CHILD, RoadUsers
from shields.validity import invalid_input

_LAYER = "shield"
_PARKED = 0.5  # m/s
_BEYOND = 0.5  # m past the car's far end
_STEPPING_OUT = 2.0  # m/s


@dataclass(frozen=True)
class BlindSpots:
    """Shows a layer a child who runs out of the nearest hidden spot beyond each parked car."""

    layer: SafetyLayer
    body: CarBody

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        # The layer may read no cars, and would drive on as if nothing could be hidden.
        if fault := invalid_input(observation, requested_pedal, math.inf):
            return brake_in_doubt(_LAYER, fault, requested_pedal)
        users = observation.road_users
        users += self._children(observation, users)
        return self.layer.decide(
            observation.with_road_users(users, observation.age), requested_pedal
        )

    def _children(self, observation: Observation, users: RoadUsers) -> RoadUsers:
        sensor, ahead = sensor_of(observation, self.body), cmath.rect(1, observation.heading)
        parked, boxes, names, rows = users.select(users.kinds >= CAR), occluders(users), [], []
        for name, (x, y, vx, vy, heading, length, width, _) in zip(
            parked.names, parked.states.tolist(), strict=True
        ):
            centre, facing = (complex(x, y) - sensor) / ahead, cmath.rect(1, heading) / ahead
            half_along, half_across = half_extents(facing, length, width)
            along, side = centre.real + half_along + _BEYOND, 1 if centre.imag > 0 else -1
            if abs(complex(vx, vy)) > _PARKED or along < _BEYOND:
                continue
            near = max(abs(centre.imag) - half_across, 0.0)
            for across in np.arange(near, near + 2 * half_across, 0.05).tolist():
                place = sensor + complex(along, side * across) * ahead
                if is_hidden(place, sensor, boxes):
                    velocity = -1j * side * _STEPPING_OUT * ahead
                    names.append(f"someone hidden behind {name}")
                    rows.append((place.real, place.imag, velocity.real, velocity.imag))
                    break
        kinds = np.full(len(names), CHILD)
        return RoadUsers.of(Pedestrians(names, kinds, np.reshape(rows, (-1, 4))))
