"""The risk that a plan is charged for braking, so that the shield acts early and gently."""

import numpy as np

from shields.arrays import Floats
from shields.car_model import CarModel
from shields.pedestrian.model.settings import ShieldSettings

_HARSHNESS = 0.15  # per m/s, a pedal costs its own size to this power: gentle is cheaper
_CHEAPER_ABOVE = 5.0  # m/s; the faster the car, the less comfort may weigh against a collision
_NIMBLE_STOP = 4.0  # m from that speed; a car that needs more cannot mend a late choice


def braking_penalties(car: CarModel, settings: ShieldSettings, speeds: Floats) -> Floats:
    """By speed and action. Plans may use only the actions listed, which are the first ones."""
    pedals = np.array([pedal for pedal in car.pedals if pedal <= 0 or settings.may_accelerate])
    capacity = car.braking_capacity()
    by_the_brakes = np.maximum(capacity[: len(pedals)] - capacity[car.pedals.index(0)], 0)
    shed = np.minimum(by_the_brakes, speeds[:, None])
    discount = (_CHEAPER_ABOVE / np.maximum(speeds, _CHEAPER_ABOVE)[:, None]) ** 1.5
    discount *= min(_NIMBLE_STOP / max(car.stop(_CHEAPER_ABOVE)[0], 1e-9), 1.0)
    harshness = np.maximum(-pedals, 0.0) ** _HARSHNESS
    penalties: Floats = np.minimum(settings.braking_penalty * shed * harshness * discount, 1.0)
    return penalties
