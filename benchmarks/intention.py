"""The crosswalk study's 21 traces: building each world's MDP, and its three probabilities.

Storm builds the same 123,000 states from crosswalk.prism, as an MDP and under the driver.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import stormpy
from timing import median_time, options, require, show

from shields.intention import crosswalk
from shields.intention.counterfactuals import draw_world

PROGRAM = Path(__file__).with_name("crosswalk.prism")
REFERENCE = {
    "puddle_from": 20,
    "puddle_to": 45,
    "slipperiness": 2.5,
    "hesitancy": 0.5,
    "truck": True,
}


def ours(world):
    found = crosswalk.case("aiming", **world).everywhere()
    return np.array([found.least, found.greatest, found.actual])[:, :-1]


def write_program(path):
    cars = [f"(x'={x})&(v'={v})&(placed'=true)" for x in range(61) for v in range(6)]
    people = [f"(px'={x})&(y'={y})" for x in range(35, 56) for y in range(16)]
    text = PROGRAM.read_text()
    for mark, updates in (("EVERY_CAR", cars), ("EVERY_PEDESTRIAN", people)):
        text = text.replace(mark, " + ".join(f"1/{len(updates)} : {update}" for update in updates))
    path.write_text(text)


def storms(path, world):
    """The results of the least, the greatest and the driver's probability."""
    results = []
    for follow, objectives in ((False, ("min", "max")), (True, ("max",))):
        program = stormpy.parse_prism_program(str(path))
        constants = ",".join(
            f"{key}={str(value).lower()}" for key, value in {**world, "follow": follow}.items()
        )
        program = stormpy.instantiate_constants(program, constants)[0]
        model = stormpy.build_model(program)
        for objective in objectives:
            formula = stormpy.parse_properties(f'P{objective}=? [F "crash"]')[0]
            results.append(stormpy.model_checking(model, formula))
    return results


def largest_difference(values, results):
    """Storm numbers our states from 1, in an order of its own, so both are sorted."""
    theirs = [
        np.fromiter(map(result.get_value, range(1, values.shape[1] + 1)), float)
        for result in results
    ]
    return float(np.abs(np.sort(values) - np.sort(theirs)).max())


def main():
    chosen, random = options(__doc__, runs=3), np.random.default_rng(0)
    worlds = [REFERENCE, *(draw_world(crosswalk.RANGES, random) for _ in range(20))]
    ours(REFERENCE)
    seconds, values = median_time(lambda: [ours(world) for world in worlds], chosen.runs)
    with TemporaryDirectory() as folder:
        write_program(path := Path(folder) / PROGRAM.name)
        storm_seconds, results = median_time(lambda: [storms(path, world) for world in worlds], 1)
    difference = max(map(largest_difference, values, results))
    require(difference <= 1e-5, f"our values differ from Storm's by {difference}")
    results = {
        "seconds": seconds,
        "ratio": storm_seconds / seconds,
        "storm_seconds": storm_seconds,
        "largest_difference": difference,
        "states": values[0].shape[1],
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
