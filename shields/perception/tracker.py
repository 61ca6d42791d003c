"""From noisy, patchy detections to the positions and velocities that a safety layer needs."""

import math
from collections.abc import Sequence

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.errors import InputError
from shields.kernels import kernel
from shields.layer import Pedestrians

MEMORY = 5.0
"""For how many seconds someone who went out of sight is remembered."""

# A row: x, y, vx, vy; the covariance of position and velocity, alike on both axes; time unseen;
# and the usual vx and vy.
_PP, _PV, _VV, _UNSEEN, _USUAL_X, _USUAL_Y = range(4, 10)
_COLUMNS = 10
_AGILITY = 1.0  # m²/s³, the density of a pedestrian's random acceleration
_FIRST_SPEED_VARIANCE = 1.5
_DEVIATIONS = 2.0
_LAG = 0.3  # s; about how late the filter notices a turn, and so how far ahead its error counts
_HABIT = 1.0  # s over which the usual velocity is averaged
_JITTER = 1.0  # m/s by which the filter's velocity may jitter at 1 m of noise
_MOST_ROOM = 0.6
_OVERDUE = 0.3  # s; a few detections in a row may be dropped
_NOWHERE = np.empty((0, 7))


class Tracker:
    """A Kalman filter for each person, who is known by name from one detection to the next.

    `noise` is the σ of a detected position on each axis, in m. Someone who is not detected walks on
    in memory. If that would take them out from behind a car, they are taken to wait at its edge,
    about to step out.
    """

    def __init__(self, noise: float = 0.0) -> None:
        if not 0 <= noise <= 2:
            raise InputError(f"noise: expected 0 to 2 m, got {noise}")
        self._variance, self._time = float(noise) ** 2, -math.inf
        self._names: tuple[str, ...] = ()
        self._kinds: Ints = np.empty(0, np.int64)
        self._rows = np.empty((0, _COLUMNS))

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
        """Everyone known at `time`. `places` has x and y for each name, or NaN if not detected.

        `cars` are rows of `Cars.states`, which hide people from the `sensor`.
        """
        if not time > self._time or np.shape(places) != (len(names), 2) or len(kinds) != len(names):
            raise InputError("expected a rising time, and a kind, an x and a y for each name")
        if tuple(names) != self._names:
            places = self._in_own_order(names, kinds, places)
        elapsed, self._time = min(time - self._time, 2 * MEMORY), time
        places = np.ascontiguousarray(places, np.float64)
        known, states, room = _filter(
            self._rows, places, elapsed, self._variance, complex(*sensor), cars
        )
        if len(known) == len(self._names):
            return Pedestrians(self._names, self._kinds, states, room)
        names = [self._names[index] for index in known.tolist()]
        return Pedestrians(names, self._kinds[known], states[known], room[known])

    def _in_own_order(self, names: Sequence[str], kinds: Ints, places: Floats) -> Floats:
        """Those who are only remembered go to the end; the forgotten are dropped."""
        rows, listed = dict(zip(self._names, self._rows, strict=True)), set(names)
        kept = [
            index
            for index, name in enumerate(self._names)
            if name not in listed and rows[name][_UNSEEN] <= MEMORY
        ]
        self._names = (*names, *(self._names[index] for index in kept))
        self._kinds = np.concatenate([kinds, self._kinds[kept]]).astype(np.int64)
        stranger = np.full(_COLUMNS, np.inf)
        self._rows = np.array([rows.get(name, stranger) for name in self._names]).reshape(
            -1, _COLUMNS
        )
        return np.vstack([places, np.full((len(kept), 2), np.nan)])


@kernel
def _filter(
    rows: Floats, places: Floats, dt: float, variance: float, sensor: complex, cars: Floats
) -> tuple[Ints, Floats, Floats]:
    """Who is known, everyone's state, and the room that each one's uncertainty calls for."""
    states, room = np.empty((len(rows), 4)), np.zeros(len(rows))
    for person in range(len(rows)):
        row, x, y = rows[person], places[person, 0], places[person, 1]
        is_detected = math.isfinite(x + y)
        row[_UNSEEN] += dt
        if row[_UNSEEN] > MEMORY:
            if is_detected:
                row[:] = x, y, 0.0, 0.0, variance, 0.0, _FIRST_SPEED_VARIANCE, 0.0, 0.0, 0.0
        elif is_detected and variance == 0 and row[_UNSEEN] == dt:
            row[:8] = x, y, (x - row[0]) / dt, (y - row[1]) / dt, 0.0, 0.0, 0.0, 0.0
        else:
            onwards = complex(row[0] + dt * row[2], row[1] + dt * row[3])
            is_overdue = row[_UNSEEN] > _OVERDUE and len(cars) > 0 and not is_detected
            if not is_overdue or is_hidden(onwards, sensor, cars):
                row[0], row[1] = onwards.real, onwards.imag
            row[_PP] += dt * (2 * row[_PV] + dt * (row[_VV] + _AGILITY * dt / 3))
            row[_PV] += dt * (row[_VV] + _AGILITY * dt / 2)
            row[_VV] += dt * _AGILITY
            if is_detected:
                _correct(row, x, y, variance)
        moving = _belief_in_motion(row, dt, variance) if row[_UNSEEN] <= MEMORY else 1.0
        states[person] = row[0], row[1], moving * row[2], moving * row[3]
        lag = moving * _LAG
        soon = row[_PP] + lag * (2 * row[_PV] + lag * row[_VV])
        room[person] = min(_DEVIATIONS * math.sqrt(soon), _MOST_ROOM + 2 * variance**0.5)
    return np.flatnonzero(rows[:, _UNSEEN] <= MEMORY), states, room


@kernel
def _belief_in_motion(row: Floats, dt: float, variance: float) -> float:
    """From 0 for someone who stands, and whose velocity is only the noise's jitter, to 1.

    Without it, they would seem to set off all the time, and the car would wait for good.
    """
    if variance == 0:
        return 1.0
    velocity, usual = complex(row[2], row[3]), complex(row[_USUAL_X], row[_USUAL_Y])
    usual += (velocity - usual) * min(dt / _HABIT, 1.0)
    row[_USUAL_X], row[_USUAL_Y] = usual.real, usual.imag
    # An average jitters less, so it counts for more. The jitter grows as the noise's fourth root.
    evidence = ((abs(velocity) ** 2 + abs(2 * usual) ** 2) / (_JITTER**2 * variance**0.25)) ** 2
    return float(evidence / (1 + evidence))


@kernel
def _correct(row: Floats, x: float, y: float, variance: float) -> None:
    to_place, to_speed = row[_PP] / (row[_PP] + variance), row[_PV] / (row[_PP] + variance)
    for axis, error in enumerate((x - row[0], y - row[1])):
        row[axis] += to_place * error
        row[axis + 2] += to_speed * error
    row[_VV] -= to_speed * row[_PV]
    row[_PP], row[_PV], row[_UNSEEN] = (1 - to_place) * row[_PP], (1 - to_place) * row[_PV], 0.0


@kernel
def is_hidden(place: complex, sensor: complex, cars: Floats) -> bool:
    """Whether the line of sight passes through any car's box."""
    for car in cars:
        turn = complex(math.cos(car[4]), -math.sin(car[4]))
        start, line = (sensor - complex(car[0], car[1])) * turn, (place - sensor) * turn
        enters, leaves = 0.0, 1.0
        for origin, way, half in (
            (start.real, line.real, car[5] / 2),
            (start.imag, line.imag, car[6] / 2),
        ):
            way = way if way != 0 else 1e-12
            one, other = (-half - origin) / way, (half - origin) / way
            enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
        if enters < leaves:
            return True
    return False


@kernel
def hidden(places: Floats, sensor: complex, cars: Floats) -> Flags:
    return np.array([is_hidden(complex(x, y), sensor, cars) for x, y in places[:, :2]], np.bool_)
