"""The places at which a person is looked up. The tables know nothing of uncertainty or delay.

More of either only adds places, and never moves one, so it can never lower a risk.
"""

import numpy as np

from shields.arrays import Floats
from shields.kernels import inlined_kernel, kernel
from shields.road.path_frame import ACROSS, ACROSS_SPEED, ALONG, ALONG_SPEED, PERSON

UNSEEN_DRIFT = 1.0
"""How fast, in m/s, someone may have strayed from their course since they were seen."""
_RUNG, _GROWTH, _FURTHEST = 0.1, 1.25, 100.0  # in m or s; the higher rungs are further apart


@kernel
def possible_places(
    seen: Floats, uncertainty: Floats, age: float, drift: float, ends: float, sides: float
) -> Floats:
    """Rows like those `seen`: where each person was, and where they may be by now.

    They stray at `drift` m/s. The car is longer than its model's by `ends` at each end, and wider
    by `sides` at each side.
    """
    count, ages = 0, _rungs(age)
    for row in range(len(seen)):
        count += 2 * ages * _rungs(uncertainty[int(seen[row, PERSON])])
    places, count = np.empty((count, 5)), 0
    for row in range(len(seen)):
        person, along_speed, across_speed = (
            seen[row, PERSON],
            seen[row, ALONG_SPEED],
            seen[row, ACROSS_SPEED],
        )
        time = 0.0
        for _ in range(ages):
            along, across = (
                seen[row, ALONG] + time * along_speed,
                seen[row, ACROSS] + time * across_speed,
            )
            outwards, error = across_speed if across >= 0 else -across_speed, 0.0
            for _ in range(_rungs(uncertainty[int(person)])):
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
                count, error = count + (2 if reach else 1), _next_rung(error)
            time = _next_rung(time)
    return places[:count]


@inlined_kernel
def _rungs(height: float) -> int:
    """How many there are, from 0 to the one that reaches this height."""
    count, rung = 1, 0.0
    while rung < min(height, _FURTHEST) - 1e-6:
        count, rung = count + 1, _next_rung(rung)
    return count


@inlined_kernel
def _next_rung(rung: float) -> float:
    return max(rung + _RUNG, rung * _GROWTH)
