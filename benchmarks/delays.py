"""The game shield in `crossing` and `crosswalk`, by delay, against random and adversarial others.

"told" is the delay that the shield was built for. Where that is too short, it is also kept from
seeing the observations' age, as it would otherwise report them and brake.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np

from carla_bridge import HeadlessSimulator, WithTraffic
from scenarios import SafetyLayers, find_scenario, measure, run_episode
from scenarios.suites.junctions import CROSSING_AT
from scenarios.traffic.adversary import Adversary

SEED = 1_000_000


def campaign(name, others, delay, told, seeds, varying=False):
    """The episodes with a collision, with a state that has no strategy, and that get through."""
    layers, counts = SafetyLayers(delay=told), np.zeros(3, int)
    simulator = HeadlessSimulator()
    if others == "adversarial":
        simulator = WithTraffic(simulator, Adversary(), replaces_tracks=True)
    with closing(simulator):
        for seed in seeds:
            layer = layers.make("game", simulator.body)
            if told < delay:
                decide = layer.decide
                layer = SimpleNamespace(
                    decide=lambda seen, pedal, f=decide: f(replace(seen, age=0.0), pedal)
                )
            random = np.random.default_rng(seed)
            lag = (lambda time, r=random: r.uniform(0, delay)) if varying else delay
            metrics = measure(run_episode(find_scenario(name)(seed), simulator, layer, delay=lag))
            hit = metrics["people_hit"] + metrics["cars_hit"]
            counts += (
                hit > 0,
                metrics["no_strategy_share"] > 0,
                metrics["progress_m"] > CROSSING_AT + 10,
            )
    return counts.tolist()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000)
    count = parser.parse_args().episodes
    delays = [(delay, delay, False, count) for delay in (0, 0.5, 1, 1.5)]
    delays += [(1.5, 1.5, True, count // 5), (1.5, 0, False, count // 5)]
    cases = list(product(("crossing", "crosswalk"), ("random", "adversarial"), delays))
    print("scenario   others       delay     told  episodes  collisions  no strategy  through")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = [
            pool.submit(campaign, name, others, delay, told, range(SEED, SEED + episodes), varying)
            for name, others, (delay, told, varying, episodes) in cases
        ]
        for (name, others, (delay, told, varying, episodes)), job in zip(cases, jobs, strict=True):
            hit, lost, through = job.result()
            lag = f"0 to {delay}" if varying else str(delay)
            print(
                f"{name:11}{others:13}{lag:10}{told:<6}{episodes:<10}{hit:<12}{lost:<13}{through}",
                flush=True,
            )


if __name__ == "__main__":
    main()
