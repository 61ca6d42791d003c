"""What a shielded step costs beside SUMO's own, with `SumoShield` in a plain libsumo loop.

Both are timed within the same steps of a blind driver's trips. `ratio` is SUMO's own time over the
shielded step's, in the city. The figures `run_…` are for a whole tick of `roadshield run`.
"""

import statistics
import tempfile
import time
from pathlib import Path

import libsumo
from scorecard import cars
from scorecard.sumo import NETWORKS, trips
from timing import options, show

from scenarios import SumoShield
from scenarios.episodes.loop import Episode
from scenarios.traffic.sumo.departure import OUR_CAR, Car, depart

STEPS, FIRST_SEED = 1200, 5_000_000


def own_loop(trip, layers):
    """The seconds per step in SUMO, and in the shield."""
    with tempfile.TemporaryDirectory() as folder:
        depart(libsumo, trip, Car(layers.car.body, layers.car.braking, 2.6, 36.0), Path(folder))
        libsumo.vehicle.setSpeedMode(OUR_CAR, 96)
        shield, theirs, ours, steps = SumoShield(libsumo), 0.0, 0.0, 0
        while steps < STEPS and OUR_CAR not in libsumo.simulation.getArrivedIDList():
            start = time.perf_counter()
            wanted = libsumo.vehicle.getAllowedSpeed(OUR_CAR)
            libsumo.vehicle.setSpeed(OUR_CAR, shield.filter(OUR_CAR, wanted))
            middle = time.perf_counter()
            libsumo.simulationStep()
            ours, theirs, steps = (
                ours + middle - start,
                theirs + time.perf_counter() - middle,
                steps + 1,
            )
        libsumo.close()
    return theirs / steps, ours / steps


def whole_tick(trip, simulator, layers):
    episode, layer = Episode(trip, simulator), layers.make("shield", simulator.body)
    start = time.perf_counter()
    while episode.ticks_left >= 0 and len(episode.states) < STEPS:
        episode.advance(episode.suggestion, layer)
    return (time.perf_counter() - start) / len(episode.states)


def main():
    chosen, results = options(__doc__, runs=5), {}
    simulator, layers = cars.simulator(), cars.layers()
    own_loop(trips("Berlin")(0), layers)  # loads the kernels
    whole_tick(trips("Berlin")(0), simulator, layers)
    for title in NETWORKS:
        network = title.lower()
        drawn = [trips(title)(FIRST_SEED + run) for run in range(chosen.runs)]
        times = [own_loop(trip, layers) for trip in drawn]
        theirs, ours = map(statistics.median, zip(*times, strict=True))
        results |= {
            f"{network}_sumo_ms": 1000 * theirs,
            f"{network}_shield_ms": 1000 * ours,
            f"{network}_factor": statistics.median(1 + added / own for own, added in times),
            f"run_{network}_ms": 1000
            * statistics.median(whole_tick(t, simulator, layers) for t in drawn),
        }
    seconds = (results["berlin_sumo_ms"] + results["berlin_shield_ms"]) / 1000
    show({"seconds": seconds, "ratio": 1 / results["berlin_factor"], **results}, chosen.json)


if __name__ == "__main__":
    main()
