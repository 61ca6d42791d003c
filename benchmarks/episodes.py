"""Shielded valet episodes, each drawn, driven and measured.

`seconds` is one episode on one core, and `ratio` is real time over that. The campaign of
`--campaign` episodes is timed from the start of its workers.
`street_ratio` is that of the `street` suite.
"""

from contextlib import closing

import numpy as np
from timing import median_time, options, require, show

from carla_bridge import HeadlessSimulator
from scenarios import SafetyLayers, compare, find_scenario


def headless():
    return closing(HeadlessSimulator())


def main():
    chosen = options(__doc__, runs=3, campaign=3000)
    layers, valet = SafetyLayers(), find_scenario("valet")

    def campaign(count, workers):
        return compare(valet, ["shield"], range(count), headless, layers, workers=workers).values

    campaign(2, 1)
    seconds = median_time(lambda: campaign(100, 1), chosen.runs)[0] / 100
    street = find_scenario("street")
    on_street = median_time(
        lambda: compare(street, ["shield"], range(170), headless, layers), chosen.runs
    )[0]
    results = {
        "seconds": seconds,
        "ratio": valet(0).duration / seconds,
        "street_ratio": sum(street(seed).duration for seed in range(170)) / on_street,
    }
    if chosen.campaign:
        one, by_one = median_time(lambda: campaign(chosen.campaign, 1), 1)
        two, by_two = median_time(lambda: campaign(chosen.campaign, 2), 1)
        require(np.array_equal(by_one["shield"], by_two["shield"]), "workers change the results")
        results["two_workers_over_one"] = one / two
    show(results, chosen.json)


if __name__ == "__main__":
    main()
