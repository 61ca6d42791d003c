"""How each road user's velocity has been changing."""

import math
from collections.abc import Sequence

import numpy as np

from shields.arrays import Floats, Ints, Vectors
from shields.kernels import kernel
from shields.road_users import CYCLIST, UNCERTAINTY, VX, VY, RoadUsers

# The times in s over which an acceleration is averaged as it rises and as it falls, and by how
# much the first grows with each metre of uncertainty; and that of the usual velocity.
_RISING, _FALLING, _PER_METRE, _AVERAGING_TIME = 0.1, 0.3, 2.5, 1.0
_SETTLING, _STEP = 0.9, 10.0  # of the last uncertainty; m/s²
_LAST, _ACCELERATION, _DEVIATION, _UNCERTAINTY, _COLUMNS = range(5)


class Trends:
    """Estimates each road user's acceleration, by name. It is 0 while the clock does not run."""

    def __init__(self) -> None:
        self._time, self._rows = math.nan, np.empty((0, _COLUMNS), np.complex128)
        self._names: Sequence[str] = ()

    def update(self, time: float, users: RoadUsers) -> tuple[Vectors, Vectors]:
        """Each one's acceleration, and their velocity less their usual one, as seen at `time`."""
        if (names := tuple(users.names)) != self._names:
            known, newcomer = dict(zip(self._names, self._rows, strict=True)), (np.nan,) * _COLUMNS
            self._rows = np.array(
                [known.get(name, newcomer) for name in names], np.complex128
            ).reshape(-1, _COLUMNS)
        elapsed, self._time, self._names = time - self._time, time, names
        return _advance(self._rows, users.kinds, users.states, elapsed)


@kernel
def averaging_time(uncertainty: float) -> float:
    """The time in s over which a rising acceleration is averaged."""
    return _RISING + _PER_METRE * uncertainty


@kernel
def _advance(rows: Vectors, kinds: Ints, states: Floats, elapsed: float) -> tuple[Vectors, Vectors]:
    for user in range(len(rows)):
        row, uncertainty = rows[user], states[user, UNCERTAINTY]
        velocity = complex(states[user, VX], states[user, VY])
        change = velocity - row[_LAST]
        if math.isnan(change.real) or not elapsed >= 0:
            row[_ACCELERATION] = row[_DEVIATION] = 0
        elif elapsed > 0:
            # A tracker's velocity jumps while its uncertainty is still falling, and simulated
            # people may start at once. Neither is an acceleration that lasts.
            is_settling = uncertainty < _SETTLING * row[_UNCERTAINTY].real
            is_step = kinds[user] < CYCLIST and abs(change) > _STEP * elapsed
            latest = 0j if is_settling or is_step else change / elapsed
            lag = _RISING if abs(latest) > abs(row[_ACCELERATION]) else _FALLING
            lag = max(lag, averaging_time(uncertainty))
            row[_ACCELERATION] -= (latest - row[_ACCELERATION]) * math.expm1(-elapsed / lag)
            row[_DEVIATION] = math.exp(-elapsed / _AVERAGING_TIME) * (row[_DEVIATION] + change)
        row[_LAST], row[_UNCERTAINTY] = velocity, uncertainty
    return rows[:, _ACCELERATION].copy(), rows[:, _DEVIATION].copy()
