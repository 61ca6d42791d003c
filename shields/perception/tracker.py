"""From noisy, patchy detections to the positions and velocities that a safety layer needs."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.errors import InputError
from shields.kernels import kernel
from shields.road.line_of_sight import is_hidden
from shields.road_users import (
    CYCLIST,
    HEADING,
    UNCERTAINTY,
    VX,
    VY,
    Pedestrians,
    RoadUsers,
    X,
    Y,
)

MEMORY = 5.0
"""For how many seconds a person who went out of sight is remembered."""
# For pedestrians, and for all others. On a bend, a vehicle's straight course soon misleads.
_MEMORIES = (MEMORY, 0.4)

# A row: the columns of `RoadUsers.states` up to the width; the covariance of position and velocity,
# alike on both axes; the time unseen, and how much of it they moved on; and the usual vx and vy.
_COLUMNS = UNCERTAINTY + 7
_PP, _PV, _VV, _UNSEEN, _MOVED, _USUAL_X, _USUAL_Y = range(UNCERTAINTY, _COLUMNS)
# For pedestrians, and for all others: the density of their random acceleration in m²/s³, and the
# speed in m/s above which a move is a jump to another place.
_PROCESS_NOISES, _JUMP_SPEEDS = (1.0, 4.0), (12.0, 90.0)
_FIRST_SPEED_VARIANCE = 1.5
_DEVIATIONS = 2.0
_LAG = 0.3  # s; about how late the filter notices a turn, and so how far ahead its error counts
_AVERAGING_TIME = 1.0  # s over which the usual velocity is averaged
_JITTER = 1.0  # m/s by which the filter's velocity may jitter at 1 m of noise
_MOST_UNCERTAINTY = 0.6  # m, beyond that of one detection
_OVERDUE = 0.3  # s; a few detections in a row may be dropped
_MOST_STEPS_BACK = 1000  # bounds the work when two calls come almost at once
_NOWHERE = np.empty((0, 8))


class Tracker:
    """A Kalman filter for each road user, who is known by name from one detection to the next.

    Someone who is not detected is predicted onwards. If that would take a person out from behind a
    car, they are taken to wait at its edge, about to step out.

    Args:
        noise: The σ of a detected position on each axis, in m. With none, the velocity is that
            between the last two positions.

    Raises:
        InputError: The noise is not from 0 to 2 m.
    """

    def __init__(self, noise: float = 0.0) -> None:
        if not 0 <= noise <= 2:
            raise InputError(f"noise: expected 0 to 2 m, got {noise}")
        self._variance, self._time = float(noise) ** 2, -math.inf
        self._names: tuple[str, ...] = ()
        self._kinds: Ints = np.empty(0, np.int64)
        self._rows = np.empty((0, _COLUMNS))

    def track(
        self,
        time: float,
        detections: RoadUsers,
        sensor: complex = 0j,
        occluders: Floats = _NOWHERE,
        exact: Floats = _NOWHERE,
    ) -> RoadUsers:
        """Take in one set of detections.

        Args:
            time: In s, later than at the last call.
            detections: Whoever is not listed has left, and is forgotten. A position of NaN means
                that they are not detected. A velocity is used only for a newcomer, and may be NaN.
            sensor: Where it is, as x + iy.
            occluders: The states of the boxes that block its view.
            exact: True states. With no noise, their velocities replace those between positions.

        Returns:
            Everyone who is known, with their velocities and uncertainties.

        Raises:
            InputError: The time does not rise, or the arrays do not match in size.
        """
        count = len(detections.names)
        if not time > self._time or (len(detections.kinds), *detections.states.shape) != (
            count,
            count,
            8,
        ):
            raise InputError("expected a rising time, and a kind and a state for each name")
        if (names := tuple(detections.names)) != self._names:
            rows = dict(zip(self._names, self._rows, strict=True))
            newcomer = np.full(_COLUMNS, np.inf)
            self._rows = np.array([rows.get(name, newcomer) for name in names]).reshape(
                -1, _COLUMNS
            )
        self._names, self._kinds = names, np.ascontiguousarray(detections.kinds, np.int64)
        elapsed, self._time = min(time - self._time, 2 * MEMORY), time
        detected, occluders = (
            np.ascontiguousarray(each, np.float64) for each in (detections.states, occluders)
        )
        known, states = _filter(
            self._rows,
            self._kinds,
            detected,
            elapsed,
            self._variance,
            complex(sensor),
            occluders,
            exact,
        )
        users = RoadUsers(names, self._kinds, states)
        return users if all(known.tolist()) else users.select(known)

    def update(
        self,
        time: float,
        names: Sequence[str],
        kinds: Ints,
        places: Floats,
        *,
        sensor: tuple[float, float] = (0.0, 0.0),
        cars: Floats = _NOWHERE,
    ) -> Pedestrians:
        """Like `track` for pedestrians alone, but whoever is not listed counts as not detected.

        Args:
            time: In s, later than at the last call.
            names: Of those who are detected.
            kinds: Their indices into `KINDS`.
            places: Their x and y in m, or NaN.
            sensor: Its x and y.
            cars: The rows of `Cars.states` that block its view.

        Returns:
            Everyone who is known, with their velocities and uncertainties.

        Raises:
            InputError: The time does not rise, or the arrays do not match in size.
        """
        if np.shape(places) != (len(names), 2) or len(kinds) != len(names):
            raise InputError("expected a rising time, and a kind, an x and a y for each name")
        listed = set(names)
        remembered = [
            index
            for index, name in enumerate(self._names)
            if name not in listed and self._rows[index, _UNSEEN] <= MEMORY
        ]
        states = np.full((len(names) + len(remembered), 4), np.nan)
        states[: len(names), :2] = places
        everyone = (*names, *(self._names[index] for index in remembered))
        people = Pedestrians(everyone, np.r_[kinds, self._kinds[remembered]], states)
        return self.track(time, RoadUsers.of(people), complex(*sensor), cars).pedestrians


@kernel
def _filter(
    rows: Floats,
    kinds: Ints,
    detections: Floats,
    dt: float,
    variance: float,
    sensor: complex,
    occluders: Floats,
    exact: Floats,
) -> tuple[Flags, Floats]:
    """Who is known, and everyone's state."""
    states = np.zeros((len(rows), 8))
    for index in range(len(rows)):
        row, found, state = rows[index], detections[index], states[index]
        is_box, is_detected = int(kinds[index] >= CYCLIST), math.isfinite(found[X] + found[Y])
        row[_UNSEEN] += dt
        if is_detected:
            row[HEADING:UNCERTAINTY] = found[HEADING:UNCERTAINTY]
        if row[_UNSEEN] > _MEMORIES[is_box]:
            if not is_detected:
                row[_UNSEEN] = math.inf
                continue
            _begin(row, found, variance)
        elif is_detected and variance == 0 and row[_UNSEEN] == dt:
            vx, vy = (found[X] - row[X]) / dt, (found[Y] - row[Y]) / dt
            if len(exact):
                vx, vy = exact[index, VX], exact[index, VY]
            _begin(row, found, variance)
            if math.hypot(vx, vy) <= _JUMP_SPEEDS[is_box]:
                row[VX], row[VY], row[_VV] = vx, vy, 0.0
        else:
            row[X], row[Y] = row[X] + dt * row[VX], row[Y] + dt * row[VY]
            row[_MOVED] = 0.0 if is_detected else row[_MOVED] + dt
            if row[_UNSEEN] > _OVERDUE and len(occluders) > 0 and not (is_detected or is_box):
                _keep_hidden(row, dt, sensor, occluders)
            process_noise = _PROCESS_NOISES[is_box]
            row[_PP] += dt * (2 * row[_PV] + dt * (row[_VV] + process_noise * dt / 3))
            row[_PV] += dt * (row[_VV] + process_noise * dt / 2)
            row[_VV] += dt * process_noise
            if is_detected:
                _correct(row, found[X], found[Y], variance)
                if variance == 0 and len(exact) > 0:
                    row[VX], row[VY] = exact[index, VX], exact[index, VY]
            if is_box and variance > 0:  # wheels roll along the heading; the rest is jitter
                facing = cmath.rect(1.0, row[HEADING])
                rolling = (complex(row[VX], row[VY]) / facing).real * facing
                row[VX], row[VY] = rolling.real, rolling.imag
        moving = _belief_in_motion(row, dt, variance)
        velocity = moving * complex(row[VX], row[VY])
        state[:UNCERTAINTY] = row[:UNCERTAINTY]
        state[VX], state[VY], lag = velocity.real, velocity.imag, 0.0 if is_box else moving * _LAG
        soon = row[_PP] + lag * (2 * row[_PV] + lag * row[_VV])
        # A vehicle that is not detected keeps to its lane, so its uncertainty does not grow.
        most = 2 * variance**0.5 + (0.0 if is_box else _MOST_UNCERTAINTY)
        state[UNCERTAINTY] = min(_DEVIATIONS * math.sqrt(soon), most)
    return rows[:, _UNSEEN] <= MEMORY, states


@kernel
def _keep_hidden(row: Floats, dt: float, sensor: complex, occluders: Floats) -> None:
    """Go back to the last hidden place on their way since they were seen, if there is one.

    The edge of the cover moves as we drive, so the place where they waited may have come into view.
    """
    place, velocity = complex(row[X], row[Y]), complex(row[VX], row[VY])
    step = max(dt, row[_MOVED] / _MOST_STEPS_BACK)
    for steps in range(int(row[_MOVED] / step + 1e-6) + 1):
        earlier = place - steps * step * velocity
        if is_hidden(earlier, sensor, occluders):
            row[X], row[Y], row[_MOVED] = earlier.real, earlier.imag, row[_MOVED] - steps * step
            return


@kernel
def _begin(row: Floats, found: Floats, variance: float) -> None:
    """Start from one detection, and from its velocity if it has one."""
    has_velocity = math.isfinite(found[VX] + found[VY])
    row[X], row[Y] = found[X], found[Y]
    row[VX], row[VY] = (found[VX], found[VY]) if has_velocity else (0.0, 0.0)
    row[_PP:] = 0.0
    row[_PP], row[_VV] = variance, variance if has_velocity else _FIRST_SPEED_VARIANCE


@kernel
def _belief_in_motion(row: Floats, dt: float, variance: float) -> float:
    """From 0 for someone whose velocity is only noise, to 1 for someone who surely moves.

    Without it, people who stand would seem to set off all the time, and the car would never pass.
    """
    if variance == 0:
        return 1.0
    velocity, usual = complex(row[VX], row[VY]), complex(row[_USUAL_X], row[_USUAL_Y])
    usual += (velocity - usual) * min(dt / _AVERAGING_TIME, 1.0)
    row[_USUAL_X], row[_USUAL_Y] = usual.real, usual.imag
    # An average jitters less, so it counts for more. The jitter grows as the noise's fourth root.
    jitter = _JITTER**2 * variance**0.25
    if row[_UNSEEN] == 0:  # a newcomer's velocity rests on few detections, and jitters more
        jitter = max(jitter, _DEVIATIONS * row[_VV])
    evidence = ((abs(velocity) ** 2 + abs(2 * usual) ** 2) / jitter) ** 2
    return float(evidence / (1 + evidence))


@kernel
def _correct(row: Floats, x: float, y: float, variance: float) -> None:
    to_place, to_speed = row[_PP] / (row[_PP] + variance), row[_PV] / (row[_PP] + variance)
    for axis, error in enumerate((x - row[X], y - row[Y])):
        row[axis] += to_place * error
        row[axis + VX] += to_speed * error
    row[_VV] -= to_speed * row[_PV]
    row[_PP], row[_PV], row[_UNSEEN] = (1 - to_place) * row[_PP], (1 - to_place) * row[_PV], 0.0
