"""Checks that a wired FMU behaves like a car, so that a wrong unit never becomes a shield."""

import math

import numpy as np

from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from shields.arrays import Floats
from shields.errors import InputError

HARDEST_BRAKING = 13.0  # m/s²; no road tyre gives more
_WEAKEST_BRAKING = 0.05
_WEAKEST_THROTTLE = 0.1
_TICKS = 40
_USUAL_SHARES = (0.28, 0.7)
_LIKELY_MISTAKES = {
    3.6: "km/h and m/s",
    2.237: "mph and m/s",
    1.609: "km/h and mph",
    1000: "km and m",
}


def check_distance(distance: float, expected: float, what: str) -> None:
    """`expected` is the mean speed times the time."""
    if abs(distance - expected) > 0.05 * abs(expected) + 0.02:
        ratio = abs(distance / expected) if expected else 0.0
        mistakes = [
            f", as when {units} are mixed up"
            for factor, units in _LIKELY_MISTAKES.items()
            if math.isclose(ratio, factor, rel_tol=0.05)
            or math.isclose(ratio, 1 / factor, rel_tol=0.05)
        ]
        raise InputError(
            f"the distance does not fit the speed: {what} says {distance:.4g} m where the speed "
            f"gives {expected:.4g} m{''.join(mistakes)}; check the units of both"
        )


def check_braking(deceleration: float) -> None:
    if deceleration > HARDEST_BRAKING:
        raise InputError(
            f"full braking slows it at {deceleration:.1f} m/s², more than tyres can "
            f"({HARDEST_BRAKING:g} m/s²); check the speed's unit and the brake's scale"
        )


def check_speed_changes(speeds: Floats, mean_speeds: Floats, changes: Floats) -> None:
    """In measured probes, a change of speed must show in the mean speed.

    Half of it does at a steady rate, and a third with slow actuators. Less than that is a wrong
    unit, unless probes that end exactly at rest confirm the unit.
    """
    stops = np.abs(speeds + changes) < 0.02
    moving = np.column_stack([changes, speeds])[~stops]
    if np.count_nonzero(stops & (speeds > 0.1)) >= 3 or len(moving) < 8:
        return
    weights, gains = np.linalg.pinv(moving), (mean_speeds - speeds)[~stops]
    fit = weights @ gains
    tolerance = 3 * np.std(gains - moving @ fit) * np.linalg.norm(weights[0])
    if not _USUAL_SHARES[0] - tolerance <= fit[0] <= _USUAL_SHARES[1] + tolerance:
        raise InputError(
            f"delta_speed does not fit delta_position: {fit[0]:.0%} of a change of speed shows in "
            "the mean speed, not a third to a half. Expected m/s; if it is, and the brakes are "
            "just very late, add three probes that end at rest"
        )


def check_behaviour(car: Vehicle, steers: bool, wheelbase: float) -> list[str]:
    """Raises what cannot be right, and returns what merely looks odd."""
    speed = 0.6 * car.top_speed
    coasting, braking, gentle, pushing = (_run(car, speed, pedal) for pedal in (0, -1, -0.15, 1))
    for run in (coasting, pushing):
        speeds = [state.speed for state in run]
        expected = (sum(speeds) - (speeds[0] + speeds[-1]) / 2) * STEP
        check_distance(run[-1].distance, expected, "the position")
    drag, deceleration = _deceleration(coasting), _deceleration(braking)
    # A car that regenerates as it coasts may end up at rest either way.
    gained = max(idle.speed - braked.speed for idle, braked in zip(coasting, braking, strict=True))
    if gained < _WEAKEST_BRAKING * _TICKS * STEP:
        raise InputError(
            f"braking does not slow the car: from {speed:.1f} m/s, {_TICKS * STEP:g} s of full "
            f"brake leave {braking[-1].speed:.2f} m/s, and coasting {coasting[-1].speed:.2f}; "
            "check the brake's variable, sign and scale"
        )
    check_braking(deceleration)
    if (push := (pushing[-1].speed - coasting[-1].speed) / (_TICKS * STEP)) < 0.005:
        raise InputError(
            "the throttle does not speed the car up; check its variable, sign and scale"
        )
    if steers:
        _check_steering(car, wheelbase)
    remarks = []
    if _deceleration(gentle) - drag > 0.95 * (deceleration - drag):
        remarks.append("15% of the brake is as strong as all of it; is its 'full' too large?")
    elif deceleration < 1:
        remarks.append(
            f"full braking gives only {deceleration:.2f} m/s²; is the brake's 'full' too small?"
        )
    if push < _WEAKEST_THROTTLE:
        remarks.append(f"full throttle adds only {push:.2f} m/s²; is its 'full' too small?")
    return remarks


def suitable_time_step(car: Vehicle) -> float:
    """A model's step must outlast most of the brakes' delay, or it would hardly brake at all."""
    braking = _run(car, 0.6 * car.top_speed, -1.0)
    for duration in (0.5, 1.0, 1.5):
        end = braking[round(duration / STEP)].speed
        if end == 0 or braking[0].speed - end >= 0.3 * _deceleration(braking) * duration:
            return duration
    return 2.0


def _check_steering(car: Vehicle, wheelbase: float) -> None:
    angle, end = 0.1, _run(car, min(4.0, car.top_speed), 0.0, 0.1)[-1]
    check_distance(math.hypot(end.x, end.y), end.distance, "x and y")
    expected = end.distance * math.tan(angle) / wheelbase
    if not (0.5 < end.heading / expected < 2 and end.x > 0 and end.y > 0):
        raise InputError(
            f"steering {angle} rad to the left turns it by {end.heading:.3g} rad and moves it "
            f"{end.y:.3g} m to the left; expected about {expected:.3g} rad. Check the units, the "
            "wheelbase, and that the input is the front wheels' angle"
        )


def _run(car: Vehicle, speed: float, pedal: float, steering: float = 0.0) -> list[VehicleState]:
    car.start(speed)
    return [car.drive(pedal, steering, min(tick, 1)) for tick in range(_TICKS + 1)]


def _deceleration(run: list[VehicleState]) -> float:
    """The hardest over 0.2 s, which smooths a coarse solver's stairs."""
    return max(a.speed - b.speed for a, b in zip(run, run[4:], strict=False)) / (4 * STEP)
