"""Time per probe, against one call of FMPy's `simulate_fmu` for each probe.

`seconds` is the default sampling run, loading the FMU included.
"""

import fmpy
import numpy as np
from timing import median_time, options, require, show

from fmu_abstraction import ReferenceCar, SamplingPlan, reference_fmu
from fmu_abstraction.sampling.probes import take_probes
from fmu_abstraction.vehicle import STEP


def ours():
    with ReferenceCar() as vehicle:
        return take_probes(vehicle, SamplingPlan())


def baseline(path, speed, pedal, duration):
    end = fmpy.simulate_fmu(
        path,
        stop_time=duration,
        output_interval=STEP,
        start_values={"start_speed": speed, "pedal": pedal},
        output=["distance", "speed"],
    )[-1]
    return end["distance"], end["speed"] - speed


def main():
    chosen = options(__doc__, runs=5)
    path = str(reference_fmu())
    seconds, probes = median_time(ours, chosen.runs)
    some = np.arange(0, len(probes.speed), 100)
    baseline_seconds, theirs = median_time(
        lambda: [baseline(path, probes.speed[i], probes.pedal[i], probes.dt) for i in some],
        chosen.runs,
    )
    mine = np.column_stack([probes.delta_position[some], probes.delta_speed[some]])
    require(np.allclose(mine, theirs, rtol=0, atol=1e-9), "the probes differ from simulate_fmu's")
    each, baseline_each = seconds / len(probes.speed), baseline_seconds / len(some)
    results = {
        "seconds": seconds,
        "ratio": baseline_each / each,
        "probes": len(probes.speed),
        "seconds_per_probe": each,
        "baseline_seconds_per_probe": baseline_each,
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
