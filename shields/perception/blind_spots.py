"""Slows for people who could be hidden behind parked cars."""

import cmath
from dataclasses import dataclass, replace

import numpy as np

from shields.layer import KINDS, CarBody, Decision, Observation, Pedestrians, SafetyLayer
from shields.perception.tracker import is_hidden

_PARKED = 0.5  # m/s
_BEYOND = 0.5  # m past the car's far end
_STEPPING_OUT = 2.0  # m/s


def sensor_of(observation: Observation, body: CarBody) -> complex:
    """The middle of the front bumper."""
    return complex(observation.x, observation.y) + cmath.rect(body.length / 2, observation.heading)


@dataclass(frozen=True)
class BlindSpots:
    """Shows a layer a child who runs out of the nearest hidden spot beyond each parked car."""

    layer: SafetyLayer
    body: CarBody

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        cars, people = observation.cars, observation.pedestrians
        sensor, ahead = sensor_of(observation, self.body), cmath.rect(1, observation.heading)
        names, rows = [], []
        for name, (x, y, vx, vy, heading, length, width) in zip(
            cars.names, cars.states.tolist(), strict=True
        ):
            centre, turn = (complex(x, y) - sensor) / ahead, cmath.rect(1, heading) / ahead
            half_along = (abs(turn.real) * length + abs(turn.imag) * width) / 2
            half_across = (abs(turn.imag) * length + abs(turn.real) * width) / 2
            along, side = centre.real + half_along + _BEYOND, 1 if centre.imag > 0 else -1
            if abs(complex(vx, vy)) > _PARKED or along < _BEYOND:
                continue
            near = max(abs(centre.imag) - half_across, 0.0)
            for across in np.arange(near, near + 2 * half_across, 0.05).tolist():
                place = sensor + complex(along, side * across) * ahead
                if is_hidden(place, sensor, cars.states):
                    velocity = -1j * side * _STEPPING_OUT * ahead
                    names.append(f"someone hidden behind {name}")
                    rows.append((place.real, place.imag, velocity.real, velocity.imag))
                    break
        if names:
            room = np.zeros(len(people.names)) if people.uncertainty is None else people.uncertainty
            people = Pedestrians(
                [*people.names, *names],
                np.r_[people.kinds, [KINDS.index("child")] * len(names)],
                np.vstack([people.states, rows]),
                np.r_[room, np.zeros(len(names))],
            )
        return self.layer.decide(replace(observation, pedestrians=people), requested_pedal)
