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
    Road,
    SafetyLayer,
    brake_in_doubt,
    find_doubt,
)
from shields.road.boxes import half_extents
from shields.road.line_of_sight import is_hidden, occluders, sensor_of
from shields.road_users import CAR, CHILD, RoadUsers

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
        if find_doubt(observation, requested_pedal, math.inf):
            return self.layer.decide(observation, requested_pedal)  # it will brake, and say why
        users, road = observation.road_users, observation.road or Road()
        # The layer may read no cars, and would drive on as if nothing could be hidden.
        if not np.isfinite(users.states).all():
            name = users.names[int(np.argmin(np.isfinite(users.states).all(axis=1)))]
            return brake_in_doubt(_LAYER, f"the state of {name} is not finite", requested_pedal)
        if any(np.isnan(each).any() for each in (observation.time, road.left, road.right)):
            return brake_in_doubt(_LAYER, "the time or a kerb is not a number", requested_pedal)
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
