"""A safety layer in a folder of OpenSCENARIO tests, such as Euro NCAP's or ALKS's.

For each test it counts the collisions with no layer, under the layer, and under a yardstick: the
careful driver, or full braking from the first sight of whoever was hit. A case is quiet if the car
with no layer stays 0.5 m clear of everyone.
"""

import argparse
import json
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np

from carla_bridge import HeadlessSimulator
from scenarios import SafetyLayers, find_scenario, measure, run_episode
from scenarios.episodes.collisions import least_gap, true_states
from scenarios.evaluation.interventions import CLEAR
from scenarios.traffic.openscenario.positions import read_position
from scenarios.traffic.openscenario.storyboard import Storyboard
from shields import Decision


class BrakeOnSeeing:
    def __init__(self, name):
        self.name, self.has_seen = name, False

    def decide(self, seen, pedal):
        self.has_seen |= self.name in seen.road_users.names
        return Decision(-1.0 if self.has_seen else pedal, pedal)


@cache
def world(folder):
    warnings.simplefilter("ignore")
    return find_scenario(folder), HeadlessSimulator(), SafetyLayers()


def timing_error(case, trace):
    """How far a synchronised target is from its stated place, when our car is at its own."""
    node = next(
        (each for each in case.document().root.walk() if each.tag == "SynchronizeAction"), None
    )
    if not node or not trace.collisions:
        return 0.0
    stage, name = Storyboard(case).stage, trace.collisions[0].name
    ours, theirs = (
        read_position(stage, node.child(tag))()
        for tag in ("TargetPositionMaster", "TargetPosition")
    )
    facing = np.exp(1j * trace["heading"]) * stage.ego.gear
    axle = trace["x"] + 1j * trace["y"] - stage.ego.role.centre * facing
    tick = min(int(np.argmin(np.abs(axle - ours.point))), len(axle) - 2)
    share = ((ours.point - axle[tick]) / (axle[tick + 1] - axle[tick])).real
    states = true_states(trace, (*trace.names, *trace.car_names).index(name))[tick : tick + 2]
    before, after = states[:, :2] @ (1, 1j)
    course = (after - before) / abs(after - before)
    point = before + share * (after - before) - stage.entities[name].role.centre * course
    return abs(((point - theirs.point) / course).real)


def judge(chosen, seed):
    source, simulator, layers = world(chosen.folder)
    case = source(seed)
    free = run_episode(case, simulator, layers.make("none", case.body))
    began = time.process_time()
    trace = run_episode(case, simulator, layers.make(chosen.safety, case.body))
    metrics = measure(trace)
    counts = Counter(cases=1, seconds=metrics["duration_s"], cpu=time.process_time() - began)
    counts.update(
        unprotected=bool(free.collisions),
        hit=bool(trace.collisions),
        broken=metrics["promises_broken"],
        stuck=metrics["stuck"],
    )
    peaks, note = {"timing_error": timing_error(case, free)}, ""
    if trace.collisions:
        hit = trace.collisions[0]
        layer = layers.make("careful", case.body) if chosen.careful else BrakeOnSeeing(hit.name)
        counts["avoidable"] = not run_episode(case, simulator, layer).collisions
        note = f"{'avoidable' if counts['avoidable'] else 'hit'} {hit.cause} {hit.speed}"
    if least_gap(free, slice(None)) >= CLEAR:
        peaks["quiet_braking"] = metrics["peak_deceleration"] * bool(metrics["intervention_share"])
        counts.update(quiet=1, quiet_above_1=peaks["quiet_braking"] > 1)
        note = note or f"braked {peaks['quiet_braking']:.2f}" * counts["quiet_above_1"]
    return source.cases.label(seed), counts, peaks, note


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--safety", default="shield")
    parser.add_argument("--careful", action="store_true", help="take it as the yardstick")
    parser.add_argument("--episodes", type=int, help="a sample; by default all")
    parser.add_argument("--seed", type=int, default=5_000_000)
    parser.add_argument("--verbose", action="store_true", help="list collisions and false alarms")
    parser.add_argument("--workers", type=int, default=2)
    chosen = parser.parse_args()
    source = world(chosen.folder)[0]
    seeds = source.seeds(chosen.seed, chosen.episodes) if chosen.episodes else range(source.size)
    totals, worst = defaultdict(Counter), defaultdict(Counter)
    with ProcessPoolExecutor(chosen.workers, get_context("spawn")) as pool:
        outcomes = pool.map(partial(judge, chosen), seeds, chunksize=10)
        for seed, (label, counts, peaks, note) in zip(seeds, outcomes, strict=True):
            for test in (label.test, "all"):
                totals[test].update(counts)
                worst[test] |= Counter(peaks)
            if note and chosen.verbose:
                print(seed, note, label.name, flush=True)
    for test in sorted(totals, key="all".__eq__):
        total = totals[test]
        total["times_real_time"] = total.pop("seconds") // total.pop("cpu")
        figures = {key: round(value, 3) for key, value in (total + worst[test]).items()}
        print(json.dumps({"test": test, **figures}))


if __name__ == "__main__":
    main()
