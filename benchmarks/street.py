"""The shield against its targets on the `street` suite. Seeds below 1,000,000 are for tuning.

A crash counts as avoidable if a driver who brakes fully 0.1 s after the other is seen to be
committed touches nobody. That moment is worked out from the true tracks, without the guard.
"""

import argparse
import json
import math
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np

from carla_bridge import HeadlessSimulator
from fmu_abstraction import ReferenceCar, VehicleFmu, cached_model
from scenarios import SafetyLayers, ScenarioSource, measure, run_episode
from scenarios.evaluation.commitment import REACTION_TIME, committed_since
from scenarios.suites.street import DANGEROUS, ORDINARY, street
from shields import Decision

SCENES = {scene.__name__: scene for scene in ORDINARY + DANGEROUS}


@cache
def world(car, delay):
    cars = {"reference": ReferenceCar, "ice": lambda: ReferenceCar({"grip": 0.2})}
    vehicle = cars[car]() if car in cars else VehicleFmu(car, workers=1)
    return HeadlessSimulator(vehicle), SafetyLayers(cached_model(vehicle), delay=delay)


class BrakesFrom:
    def __init__(self, time):
        self.time = time

    def decide(self, observation, pedal):
        return Decision(-1.0 if observation.time > self.time - 1e-6 else pedal, pedal)


def distance_from_path(trace):
    """Between the person and the ground that the car swept."""
    local = (trace.people[0, 0] @ (1, 1j) - trace["x"] - 1j * trace["y"]) * np.exp(
        -1j * trace["heading"]
    )
    along, across = abs(local.real) - trace.body.length / 2, abs(local.imag) - trace.body.width / 2
    return np.hypot(along.clip(0), across.clip(0)).min() - 0.3


def drive(name, seed, layer, car, delay, noise):
    warnings.simplefilter("ignore")
    simulator, layers = world(car, delay)
    scenario = ScenarioSource(name, lambda n: street(n, [SCENES[name]])).perceived(noise or None)(
        seed
    )

    def under(chosen):
        return run_episode(scenario, simulator, chosen, delay=delay)

    trace = under(layers.make(layer, simulator.body))
    metrics = measure(trace)
    hits = metrics["people_hit"] + metrics["cars_hit"]
    found = {
        "seed": seed,
        "hit": hits > 0,
        "ran_into": metrics["ran_into"] > 0,
        "broken": metrics["promises_broken"] > 0,
    }
    found |= {"peak": metrics["peak_deceleration"], "overruled": metrics["intervention_share"]}
    if SCENES[name] in ORDINARY:
        found["progress"] = metrics["progress_m"] / under(BrakesFrom(math.inf))["progress"][-1]
    elif name == "corner_is_cut":
        found["avoidable"] = hits > 0
        if distance_from_path(under(BrakesFrom(math.inf))) >= 1.5:
            found["needless_brake"] = -min(
                (d.pedal for d in trace.decisions if d.reason), default=0
            )
    elif hits:
        since = committed_since(trace, 0, trace.collisions[0].time)
        braking = measure(under(BrakesFrom(since + delay + REACTION_TIME)))
        found["avoidable"] = not braking["people_hit"] + braking["cars_hit"]
    if name == "stopped_vehicle" and measure(under(BrakesFrom(math.inf)))["cars_hit"]:
        x, y, *_, length, _ = trace.cars[0, 0]
        along = trace.route.locate(x, y, 0)[1]
        found["short"] = along - trace["progress"][-1] - (length + trace.body.length) / 2
        found["restarts"] = int(np.sum(np.diff((trace["applied_pedal"] < 0).astype(int)) < 0))
    return found


def summary(rows):
    values, counts = defaultdict(list), Counter()
    for row in rows:
        for key, value in row.items():
            values[key].append(value)
        counts["avoidable_ran_into"] += bool(row.get("avoidable") and row["ran_into"])
        counts["needless_brakes"] += bool(row.get("needless_brake", 0) > 0.4)
        counts["peaks_above_3"] += bool(row["peak"] > 3)
    result = {
        "episodes": len(rows),
        **{key: int(sum(values[key])) for key in ("hit", "ran_into", "avoidable", "broken")},
        **counts,
    }
    for key, picks in (
        ("peak", [max]),
        ("progress", [min]),
        ("short", [min, max]),
        ("restarts", [max]),
        ("needless_brake", [max]),
        ("overruled", [np.mean]),
    ):
        result |= {
            f"{pick.__name__}_{key}": round(float(pick(values[key])), 3)
            for pick in picks
            if values[key]
        }
    worst = sorted(
        rows,
        key=lambda row: (
            not row["broken"],
            not row.get("avoidable"),
            -row.get("needless_brake", 0),
            -row["peak"],
        ),
    )
    return result | {"worst_seeds": [row["seed"] for row in worst[:3]]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", help="ordinary, dangerous, or kinds of scene")
    parser.add_argument("--episodes", type=int, default=200, help="for each kind of scene")
    parser.add_argument("--seed", type=int, default=5_000_000)
    parser.add_argument("--safety", default="shield")
    parser.add_argument("--car", default="reference", help="reference, ice or a car file")
    parser.add_argument("--delay", type=float, default=0.0)
    parser.add_argument("--noise", type=float, default=0.0)
    parser.add_argument("--workers", type=int)
    chosen = parser.parse_args()
    groups = {"ordinary": ORDINARY, "dangerous": DANGEROUS} | {
        name: [each] for name, each in SCENES.items()
    }
    seeds = range(chosen.seed, chosen.seed + chosen.episodes)
    with ProcessPoolExecutor(chosen.workers, get_context("spawn")) as pool:
        for scene in (each for group in chosen.scenes or SCENES for each in groups[group]):
            jobs = [
                (scene.__name__, seed, chosen.safety, chosen.car, chosen.delay, chosen.noise)
                for seed in seeds
            ]
            rows = list(pool.map(drive, *zip(*jobs, strict=True), chunksize=10))
            print(json.dumps({"scene": scene.__name__, **summary(rows)}), flush=True)


if __name__ == "__main__":
    main()
