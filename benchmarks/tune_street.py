"""Tunes a baseline brake on street seeds that no result is reported on.

A setting costs three for each contact, and one for each harmless scene with hard braking. An
emergency brake may end up worse at neither than with its setting for the parking lot, where the
search starts. It moves one value at a time, and lets a setting exceed those counts at a price.
"""

import argparse
from functools import cache, partial

import numpy as np

from carla_bridge import HeadlessSimulator
from scenarios import SafetyLayers, find_scenario, run_episode
from scenarios.evaluation.judge import HARD_BRAKING, contacts_of, peak_braking
from scenarios.evaluation.pools import open_pool
from shields.baselines.aeb import GradedBrake, Setting, StreetBrake
from shields.baselines.last_moment import LastMomentBrake
from shields.baselines.time_to_collision import Margins
from shields.cores import worker_count

FIRST_SEED, CONTACT_COST, NOISE = 100_000, 3, 0.1
DANGEROUS = {"street-dangerous": 270, "street-hard": 400}
HARMLESS = {"street-ordinary": 160, "street-twins": 200}
STARTS = {
    "aeb": Setting(0.5, 0.4, 0.7, 0.0),
    "graded-aeb": Setting(0.5, 0.4, 0.5, 0.3, partial_time=2.2, partial_pedal=-0.17),
    "last-moment": Margins(0.5, 0.3, 0.2),
}
VALUES = {
    "side_margin": (0.0, 0.15, 0.3, 0.5, 0.7, 0.9),
    "hold_time": (0.0, 0.3, 0.6, 1.0, 1.5, 2.5),
    "braking": (2.0, 3.0, 4.0, 5.0, 7.0, 10.0),
    "trigger_time": (0.1, 0.3, 0.5, 0.7, 0.9, 1.2),
    "box_margin": (0.0, 0.2, 0.4),
    "end_margin": (0.0, 0.4, 1.0, 2.0, 3.0),
    "partial_pedal": (-0.1, -0.17, -0.25, -0.32, -0.4),
    "partial_time": (1.2, 1.7, 2.2, 3.0, 4.0),
    "ends": (0.2, 0.5, 1.0),  # with more, it would no longer brake at the last moment
    "beside_people": (0.0, 0.15, 0.3, 0.5, 0.7),
    "beside_boxes": (0.0, 0.2, 0.4),
}


@cache
def world():
    return HeadlessSimulator(), SafetyLayers().car


@cache
def scene(suite, seed):
    """Two seeds in seven have noise, so that every kind of scene gets some."""
    return find_scenario(suite).perceived(NOISE if seed % 7 < 2 else None)(seed)


def fails(name, setting, episode):
    (simulator, car), suite = world(), episode[0]
    brake = {
        "aeb": partial(StreetBrake, street=setting),
        "graded-aeb": partial(GradedBrake, street=setting),
        "last-moment": partial(LastMomentBrake, car, margins=setting),
    }[name](simulator.body)
    trace = run_episode(scene(*episode), simulator, brake)
    return len(contacts_of(trace)), suite in HARMLESS and peak_braking(trace) > HARD_BRAKING


def count(name, setting, episodes):
    return np.sum([fails(name, setting, episode) for episode in episodes], axis=0)


def tune(name, pool):
    episodes = [
        (s, FIRST_SEED + n) for s, size in (DANGEROUS | HARMLESS).items() for n in range(size)
    ]
    parts = [episodes[first::16] for first in range(16)]

    tried = {}

    def cost(price, setting):
        if setting not in tried:
            tried[setting] = found = sum(pool.map(partial(count, name, setting), parts))
            print(f"{setting}: {found[0]} contacts, {found[1]} false alarms", flush=True)
        excess = (tried[setting] - tried[STARTS[name]]).clip(min=0).sum()
        return tried[setting] @ (CONTACT_COST, 1) + price * excess * (name != "last-moment")

    best = STARTS[name]
    for price in (1, 5):
        best = descend(partial(cost, price), best)
    best = min(tried, key=partial(cost, 1e6))
    print(f"Best for {name}, of {len(tried)}: {best}; {tried[best]}")


def descend(cost, best):
    """Moves each value along its list for as long as that lowers the cost."""
    before, keys = None, [key for key in VALUES if getattr(best, key, None) in VALUES[key]]
    while best != before:
        before = best
        for key in keys:
            at = VALUES[key].index(getattr(best, key))
            for values in (VALUES[key][:at][::-1], VALUES[key][at + 1 :]):
                for value in values:
                    if cost(best) <= cost(moved := best._replace(**{key: value})):
                        break
                    best = moved
                if getattr(best, key) != VALUES[key][at]:
                    break
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layers", nargs="+", choices=STARTS)
    with open_pool(worker_count(None)) as pool:
        for name in parser.parse_args().layers:
            tune(name, pool)


if __name__ == "__main__":
    main()
