"""Synthesis of the default adult shield, against Storm's model checking of the same staged MDP.

Our time includes building the factors; Storm's does not include building its matrix.
Storm needs about 12 GB of memory and some minutes.
"""

import numpy as np
from storm_model import check, largest_difference, storm_model
from timing import median_time, options, peak_megabytes, require, show

from fmu_abstraction import reference_model
from shields.pedestrian import ShieldSettings, synthesise
from shields.pedestrian.model.product import build_product
from shields.pedestrian.model.solver import solve

DEFAULT = ShieldSettings()
TEN_TIMES = ShieldSettings(position_step=0.108, speed_step=0.23)


def main():
    chosen = options(__doc__, runs=3)
    car = reference_model()

    def adult(settings):
        mdp = build_product(car, settings.motions.adult, settings)
        risks = np.empty((*mdp.grid.shape, len(car.pedals)), np.float32)
        solve(mdp, risks)
        return mdp, risks

    synthesise(car)  # compiles the kernels, and shows what all three kinds need
    memory = peak_megabytes()
    seconds, (mdp, risks) = median_time(lambda: adult(DEFAULT), 3 * chosen.runs)
    larger_seconds, larger_states = median_time(lambda: adult(TEN_TIMES)[0].grid.size, chosen.runs)

    model = storm_model(mdp)
    storm_seconds, result = median_time(lambda: check(model, mdp), chosen.runs)
    difference = largest_difference(result, mdp, risks)
    require(difference <= 1e-6, f"our values differ from Storm's by {difference}")
    results = {
        "seconds": seconds,
        "ratio": storm_seconds / seconds,
        "storm_seconds": storm_seconds,
        "storm_transitions": model.nr_transitions,
        "largest_difference": difference,
        "states": mdp.grid.size,
        "peak_memory_mb": memory,
        "larger_states_ratio": larger_states / mdp.grid.size,
        "larger_time_ratio": larger_seconds / seconds,
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
