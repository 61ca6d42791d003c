"""Demographic parity at horizon 100 with 10 costs, against the direct recursion over the costs.

Both are compiled, on one core. The memory is the peak of all, horizon 300 included.
"""

import math

import numba
import numpy as np
from timing import median_time, options, peak_megabytes, require, show

from shields.fairness import FairnessShield, Inputs, Requirement

COSTS = np.arange(0.05, 1, 0.1)
AUTHORS_SECONDS = 1.5  # their C++ at -O3, from another run


def ours(horizon, criterion="demographic-parity"):
    need = Requirement(horizon=horizon, threshold=0.1, criterion=criterion)
    return FairnessShield(need, Inputs.uniform(COSTS)).expected_cost


@numba.njit
def direct(horizon, costs):
    later, now = np.empty((2, horizon + 1, horizon + 1, horizon + 1))
    for time in range(horizon, -1, -1):
        for seen_a in range(time + 1):
            seen_b = time - seen_a
            for yes_a in range(seen_a + 1):
                for yes_b in range(seen_b + 1):
                    total = 0.0
                    if time == horizon:
                        gap = abs(yes_a * seen_b - yes_b * seen_a)
                        total = 0.0 if 10 * gap <= seen_a * seen_b else math.inf
                    else:
                        for no, yes in (
                            (later[seen_a + 1, yes_a, yes_b], later[seen_a + 1, yes_a + 1, yes_b]),
                            (later[seen_a, yes_a, yes_b], later[seen_a, yes_a, yes_b + 1]),
                        ):
                            for cost in costs:
                                total += min(no, yes + cost) + min(no + cost, yes)
                    now[seen_a, yes_a, yes_b] = total / (4 * len(costs))
        later, now = now, later
    return later[0, 0, 0]


def main():
    chosen = options(__doc__, runs=7)
    ours(2), direct(2, COSTS)
    seconds, cost = median_time(lambda: ours(100), chosen.runs)
    baseline, expected = median_time(lambda: direct(100, COSTS), chosen.runs)
    require(math.isclose(cost, expected, rel_tol=1e-9), f"a cost of {cost}, not {expected}")
    results = {
        "seconds": seconds,
        "ratio": baseline / seconds,
        "authors_ratio": AUTHORS_SECONDS / seconds,
        "seconds_300": median_time(lambda: ours(300), 1)[0],
        "seconds_equal_opportunity_75": median_time(lambda: ours(75, "equal-opportunity"), 1)[0],
        "peak_memory_mb": peak_megabytes(),
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
