"""Fits a car model to probes."""

import math
import warnings
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from fmu_abstraction.sampling.probes import PEDALS, Probes, range_edges
from shields.arrays import Flags, Floats
from shields.car_model import CarModel, Response
from shields.errors import InputError
from shields.layer import CarBody
from shields.storage.documents import validate

_DEVIATIONS = 5
_FEWEST_PROBES = 8
_DIGITS = 6
_SLOW = 3.0  # m/s
_ADVANCE_ALLOWANCE = 0.05  # m; random probes miss the very corners of their range


def fit_probes(probes: Probes, name: str = "Measured car", body: CarBody | None = None) -> CarModel:
    """A car model from measurements, with speed ranges as narrow as their number allows.

    Args:
        probes: The measurements, such as from `Probes.load`.
        name: The model's name.
        body: The car's length and width, in m. By default the reference car's.

    Returns:
        The model. It has no measured bound on full stops, so the guard takes a cautious one.

    Raises:
        InputError: The probes lack full braking, throttle or speed.
    """
    top_speed = round(float(probes.speed.max()))
    full_brake = probes.pedal <= -0.95
    for is_good, expected in (
        (top_speed >= 2, "probes up to 2 m/s or more"),
        (full_brake.any(), "probes at full brake, which is a pedal of -1"),
        (probes.pedal.max() >= 0.3, "probes with a throttle of 0.3 or more"),
        (probes.delta_speed[full_brake].sum() < 0, "a pedal of -1 to brake; check the signs"),
    ):
        if not is_good:
            raise InputError(f"{name}: expected {expected}")
    if (slowest := probes.speed.min()) > _SLOW:
        warnings.warn(
            f"{name}: nothing is measured below {slowest:.1f} m/s, so there the model only guesses",
            stacklevel=2,
        )
    source = {"probes": len(probes.speed), "roadshield": version("roadshield")}
    for count in range(top_speed, 0, -1):
        edges = range_edges(np.linspace(0, top_speed, count + 1).tolist())
        with suppress(_TooFewProbesError):
            return fit_car_model(probes, edges, name, body or CarBody(), source)
    return fit_car_model(probes, np.array([0.0, top_speed]), name, body or CarBody(), source)


class _TooFewProbesError(InputError):
    pass


def fit_car_model(
    probes: Probes, speed_edges: Floats, name: str, body: CarBody, source: dict[str, Any]
) -> CarModel:
    responses: list[list[Response]] = [[] for _ in speed_edges[1:]]
    limits = [-np.inf, *speed_edges[1:-1], np.inf]
    for row, column in np.ndindex(len(responses), len(PEDALS)):
        if column == 0:
            in_row = np.flatnonzero(
                (probes.speed >= limits[row]) & (probes.speed < limits[row + 1])
            )
        chosen = in_row[_near(probes.pedal[in_row], column)]
        width = speed_edges[row + 1] - speed_edges[row]
        if len(chosen) < _FEWEST_PROBES or np.ptp(probes.speed[chosen]) < 0.2 * width:
            raise _TooFewProbesError(
                f"{name}: {len(chosen)} probes near pedal {PEDALS[column]:g} between "
                f"{speed_edges[row]:g} and {speed_edges[row + 1]:g} m/s; "
                f"expected at least {_FEWEST_PROBES}, spread over those speeds"
            )
        responses[row].append(
            _fit_response(
                probes.speed[chosen],
                probes.pedal[chosen] - PEDALS[column],
                probes.delta_position[chosen],
                probes.delta_speed[chosen],
            )
        )
    document = {
        "name": name,
        "source": source,
        "length": body.length,
        "width": body.width,
        "time_step": probes.dt,
        "throttle_lag": _estimate_lag(probes),
        "pedals": PEDALS,
        "speed_edges": speed_edges.tolist(),
        "responses": responses,
    }
    return validate(CarModel, document, name)


def _near(pedals: Floats, column: int) -> Flags:
    """The probes in a pedal's range or, if they do not pin it down, the nearest on each side."""
    pedal, (low, high) = PEDALS[column], range_edges(PEDALS)[column : column + 2]
    inside: Flags = (pedals >= low) & ((pedals < high) | (high == 1))
    own = pedals[inside]
    if len(own) and (np.ptp(own) > 0.25 * (high - low) or np.abs(own - pedal).max() < 0.01):
        return inside
    if pedal in (-1, 0):  # never guessed from other pedals
        return inside & (np.abs(pedals - pedal) <= 0.05)
    below = pedals[pedals <= pedal].max(initial=-np.inf)
    above = pedals[pedals >= pedal].min(initial=np.inf)
    if np.isinf(above):
        below = pedals[pedals < below - 0.2].max(initial=-np.inf)
    between: Flags = (pedals >= below) & (pedals <= above)
    return inside | between


def _fit_response(
    speed: Floats, pedal_offset: Floats, advance: Floats, speed_change: Floats
) -> Response:
    # A shield applies exact pedals, so the pedal's spread in its range is fitted out, not noise.
    if np.ptp(pedal_offset) < 0.01:
        pedal_offset = np.zeros_like(speed)
    inputs = np.column_stack([np.ones_like(speed), speed, pedal_offset])
    advance_line, advance_errors = _least_squares(inputs, advance)

    # A probe that ends at rest shows only that the car lost at least its speed.
    moving = speed + speed_change > 0.01
    if moving.sum() >= _DEVIATIONS:
        change_line, errors = _least_squares(inputs[moving], speed_change[moving])
        deviations = [part.mean() for part in np.array_split(np.sort(errors), _DEVIATIONS)]
    else:
        change_line, deviations = np.array([0.0, -1.0]), [0.0]

    return Response(
        # The line is lifted above every probe: the model must not stop shorter than the car.
        advance_offset=round(advance_line[0] + advance_errors.max() + _ADVANCE_ALLOWANCE, _DIGITS),
        advance_gain=round(advance_line[1], _DIGITS),
        speed_change_offset=round(change_line[0], _DIGITS),
        speed_change_gain=round(change_line[1], _DIGITS),
        speed_change_deviations=tuple(round(value, _DIGITS) for value in deviations),
    )


def _least_squares(inputs: Floats, outputs: Floats) -> tuple[Floats, Floats]:
    line = np.linalg.lstsq(inputs, outputs)[0].astype(np.float64)
    return line, outputs - inputs @ line


def _estimate_lag(probes: Probes) -> float:
    """The time constant of a first-order lag that explains the throttle probes.

    With no lag, a change of speed adds half of itself times dt to the distance. The later in the
    step the force arrives, the less it adds. Coasting is taken off first, as it has no lag.
    """
    extra = probes.delta_position - probes.speed * probes.dt
    coasting = (np.abs(probes.pedal) < 0.05) & (probes.speed > 1)
    pushing = (probes.pedal > 0.3) & (probes.speed > 1)
    if coasting.sum() < 3 or not pushing.any():
        raise InputError("expected probes above 1 m/s that coast, and others above 0.3 throttle")
    drag = _least_squares(np.vander(probes.speed[coasting], 3), probes.delta_speed[coasting])[0]
    coasting_change = np.polyval(drag, probes.speed[pushing])
    gained = np.maximum(probes.delta_speed[pushing] - coasting_change, 1e-9)
    share = np.median((extra[pushing] / probes.dt - coasting_change / 2) / gained)

    lags = np.linspace(0.001, 2.5, 500)  # in steps
    missed = lags * (1 - np.exp(-1 / lags))
    shares = (0.5 - lags + lags * missed) / (1 - missed)
    lag = float(np.interp(-share, -shares, lags)) * probes.dt
    return math.ceil(lag * 100) / 100
