"""The places at which a person is looked up. The tables know nothing of uncertainty or delay.

More of either only adds places, and never moves one, so it can never lower a risk.
"""

import numpy as np

from shields.arrays import Floats
from shields.kernels import inlined_kernel, kernel
from shields.road.path_frame import ACROSS, ACROSS_SPEED, ALONG, ALONG_SPEED, PERSON

UNSEEN_DRIFT = 1.0
"""How fast, in m/s, someone may have strayed from their course since they were seen."""
_STEP, _GROWTH, _FURTHEST = 0.1, 1.25, 100.0  # in m or s; the higher levels are further apart


@kernel
def possible_places(
    seen: Floats, uncertainty: Floats, age: float, drift: float, ends: float, sides: float
) -> Floats:
    """Rows like those `seen`: where each person was, and where they may be by now.

    They stray at `drift` m/s. The car is longer than its model's by `ends` at each end, and wider
    by `sides` at each side.
    """
    count, ages = 0, _level_count(age)
    for row in range(len(seen)):
        count += 2 * ages * _level_count(uncertainty[int(seen[row, PERSON])])
    places, count = np.empty((count, 5)), 0
    for row in range(len(seen)):
        person = seen[row, PERSON]
        along_speed = seen[row, ALONG_SPEED]
        across_speed = seen[row, ACROSS_SPEED]
        time = 0.0
        for _ in range(ages):
            along = seen[row, ALONG] + time * along_speed
            across = seen[row, ACROSS] + time * across_speed
            outwards, error = across_speed if across >= 0 else -across_speed, 0.0
            for _ in range(_level_count(uncertainty[int(person)])):
                radius = error + drift * time
                nearer, reach = max(abs(across) - sides - radius, 0.0), ends + radius
                # They may meet our front sooner, and our rear later.
                places[count] = (
                    person,
                    along - min(max(along, -reach), reach),
                    nearer,
                    along_speed,
                    outwards,
                )
                places[count + 1] = person, along + reach, nearer, along_speed, outwards
                count, error = count + (2 if reach else 1), _next_level(error)
            time = _next_level(time)
    return places[:count]


@inlined_kernel
def _level_count(highest: float) -> int:
    """How many levels of error or age there are, from 0 to the one that covers `highest`."""
    count, level = 1, 0.0
    while level < min(highest, _FURTHEST) - 1e-6:
        count, level = count + 1, _next_level(level)
    return count


@inlined_kernel
def _next_level(level: float) -> float:
    return max(level + _STEP, level * _GROWTH)
