"""Sharp turns, and the bound on them that the guard's swerves rest on."""

import cmath
import math

import numpy as np

from fmu_abstraction.sampling.stops import MOTORWAY_SPEED
from fmu_abstraction.vehicle import STEP, Experiment, Vehicle
from shields.car_model import BrakingBound, SteeringBound

_PEDALS = (-1.0, -0.6, -0.35, -0.15, 0.0)
_GENTLE, _SHARP = 2.0, 11.0  # m/s² sideways that the wheels ask for
_LOCK, _WALKING = 0.6, 2.0  # rad and m/s
_TICKS, _STEADY = 14, 6  # of a turn, and at its end
_MOST_GRIP = 0.75  # of what it has when it coasts
_LEAST = 0.05


def measure_steering(vehicle: Vehicle, braking: BrakingBound) -> SteeringBound | None:
    """None for a vehicle with no steering of its own."""
    if not vehicle.steers:
        return None
    base = vehicle.wheelbase
    speeds = min(braking.top_speed, MOTORWAY_SPEED) * np.array([0.5, 0.75, 1.0])
    settling = round(min(3 * braking.reaction_time, 1.5) / STEP)

    def turns(pedal: float, sideways: float, understeer: float) -> np.ndarray:
        rows = [(v, pedal, settling, sideways * base, understeer) for v in speeds.tolist()]
        return vehicle.repeat(_TURN, np.array(rows)).T

    gentle, gentle_lags, _ = turns(0.0, _GENTLE, 0.0)
    asked = np.minimum(_GENTLE, speeds**2 * math.tan(_LOCK) / base)
    understeer = max(float(np.median((asked / gentle.clip(min=_LEAST) - 1) / speeds**2)), 0.0)
    sharp = {pedal: turns(pedal, _SHARP, understeer) for pedal in _PEDALS}
    grips = {pedal: max(float(found[0].min()), _LEAST) for pedal, found in sharp.items()}
    pedal = next(each for each in _PEDALS if grips[each] >= _MOST_GRIP * grips[0.0])
    slow = vehicle.repeat(_TURN, np.array([(_WALKING, 0.0, 0, math.inf, 0.0)]))[0]
    return SteeringBound(
        rear_axle=round(base / 2, 3),
        curvature=round(max(float(slow[0]) / _WALKING**2, _LEAST**2), 3),
        lag=round(min(max(gentle_lags.max(), sharp[pedal][1].max(), 0.0), 2.0), 3),
        understeer=round(min(understeer, 1.0), 5),
        pedal=pedal,
        acceleration=round(grips[pedal], 2),
        braking_share=round(
            float(np.clip(sharp[pedal][2].min() / braking.deceleration, _LEAST, 1)), 2
        ),
        braked_acceleration=round(grips[-1.0], 2),
    )


def _turn(
    vehicle: Vehicle, speed: float, pedal: float, settling: float, demand: float, understeer: float
) -> tuple[float, float, float]:
    """The steady sideways acceleration, how late it comes, and the deceleration beside it."""
    vehicle.start(speed)
    states = [vehicle.drive(pedal, steps=int(settling))]
    for _ in range(_TICKS):
        square = max(states[-1].speed, _WALKING) ** 2
        wheels = min(math.atan(demand * (1 / square + understeer)), _LOCK)
        states.append(vehicle.drive(pedal, wheels))
    # The course of the rear axle counts, as a car may point one way and slide another.
    axles = np.array(
        [complex(s.x, s.y) - cmath.rect(vehicle.wheelbase / 2, s.heading) for s in states]
    )
    legs = np.diff(axles) * cmath.rect(1, -states[0].heading)
    gained = np.cumsum(np.abs(legs) / STEP * np.diff(np.angle(legs), prepend=0.0))
    steady = float(gained[-1] - gained[-1 - _STEADY]) / (_STEADY * STEP)
    lag = (_TICKS - 0.5) * STEP - float(gained[-1]) / max(steady, _LEAST)
    return steady, lag, (states[0].speed - states[-1].speed) / (_TICKS * STEP)


_TURN = Experiment(_turn, "the turn at {:g} m/s with pedal {:g}")
