"""800,000 probes of the reference car through its car file, with two workers and with one.

`seconds` is for two workers, from opening the car file to the last probe; `ratio` is against one.
"""

import numpy as np
from timing import median_time, options, peak_megabytes, require, show

from fmu_abstraction import SamplingPlan, VehicleFmu
from fmu_abstraction.reference_car.build import reference_car_file
from fmu_abstraction.sampling.probes import take_probes


def sample(workers, samples):
    with VehicleFmu(reference_car_file(), workers=workers) as vehicle:
        return take_probes(vehicle, SamplingPlan(samples=samples)).delta_position


def main():
    chosen = options(__doc__, runs=3)
    sample(2, 100)
    small = peak_megabytes()
    two, by_two = median_time(lambda: sample(2, 3704), chosen.runs)
    large = peak_megabytes()
    one, by_one = median_time(lambda: sample(1, 3704), chosen.runs)
    require(np.array_equal(by_one, by_two), "the number of workers changes the probes")
    results = {
        "seconds": two,
        "ratio": one / two,
        "probes": len(by_two),
        "peak_megabytes_21600": small,
        "peak_megabytes": large,
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
