"""Crash rates on the JRC's grids, on a car whose brakes have the limits of their driver models.

"limit" is the best that any use of those brakes can do with no reaction time. It is the better of
two drivers who know what is coming: one never brakes, and one brakes fully from the first moment.
"""

import argparse
import json
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

from carla_bridge import HeadlessSimulator
from fmu_abstraction import cached_model
from fmu_abstraction.vehicle import STEP, Vehicle, VehicleState
from scenarios import SafetyLayers, find_scenario, run_episode
from scenarios.suites.r157 import BODY
from shields import Decision
from shields.baselines.reference_drivers import HARDEST, JERK

SUBSTEPS, THROTTLE = 5, 3.0


class PointMass(Vehicle):
    """Its acceleration follows the pedal at the JRC's jerk. It does not steer."""

    name, body, wheelbase, top_speed = "JRC point mass", BODY, 2.7, 38
    source = {"car": name, "limits": [HARDEST, JERK, THROTTLE]}  # noqa: RUF012

    def start(self, speed, x=0.0, y=0.0, heading=0.0):
        self.speed, self.acceleration, self.x = speed, 0.0, 0.0

    def drive(self, pedal, steering=0.0, steps=1):
        wanted, step = pedal * (THROTTLE if pedal > 0 else HARDEST), STEP / SUBSTEPS
        for _ in range(steps * SUBSTEPS):
            self.acceleration += min(max(wanted - self.acceleration, -JERK * step), JERK * step)
            before, self.speed = self.speed, max(self.speed + self.acceleration * step, 0.0)
            self.x += (before + self.speed) / 2 * step
        return VehicleState(
            self.x, 0.0, 0.0, self.speed, self.acceleration * (self.speed > 0), self.x
        )

    def close(self):
        pass


class Brake:
    def __init__(self, delay):
        self.delay = delay

    def decide(self, seen, pedal):
        return Decision(-1.0 if seen.time >= self.delay else pedal, pedal)


@cache
def world(delay, on_reference_car):
    warnings.simplefilter("ignore")
    simulator = HeadlessSimulator(None if on_reference_car else PointMass())
    return (
        find_scenario("r157"),
        simulator,
        SafetyLayers(cached_model(simulator.vehicle), delay=delay),
    )


def judge(chosen, name, seed):
    source, simulator, layers = world(chosen.delay, chosen.reference_car)
    tried = (
        [Brake(chosen.delay), layers.make("none", BODY)]
        if name == "limit"
        else [layers.make(name, BODY)]
    )
    for layer in tried:
        if not (hits := run_episode(source(seed), simulator, layer, delay=chosen.delay).collisions):
            break
    return source.cases.label(seed), hits and hits[0].cause


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layers", nargs="+", help="careful, fsm, shield, limit or any other")
    parser.add_argument("--delay", type=float, default=0.0)
    parser.add_argument("--reference-car", action="store_true", help="in place of the JRC's")
    parser.add_argument("--episodes", type=int, help="a sample; by default all")
    parser.add_argument("--verbose", action="store_true", help="list the crashes")
    parser.add_argument("--workers", type=int, default=2)
    chosen = parser.parse_args()
    source = world(chosen.delay, chosen.reference_car)[0]
    seeds = source.seeds(0, chosen.episodes or source.size)
    with ProcessPoolExecutor(chosen.workers, get_context("spawn")) as pool:
        for name in chosen.layers:
            cases, crashes, causes = Counter(), Counter(), Counter()
            outcomes = pool.map(partial(judge, chosen, name), seeds, chunksize=100)
            for seed, (label, cause) in zip(seeds, outcomes, strict=True):
                cases[label.test] += 1
                if cause:
                    crashes[label.test] += 1
                    causes[cause] += 1
                if cause and chosen.verbose:
                    print(name, seed, cause, label.name)
            rates = {test: round(100 * crashes[test] / count, 2) for test, count in cases.items()}
            print(json.dumps({"layer": name, "percent": rates, "causes": causes}), flush=True)


if __name__ == "__main__":
    main()
