"""A safety layer in SUMO's traffic. Seeds below 1,000,000 are for tuning; Braunschweig is not.

Each network gets trips from the first seed on, until they add up to its kilometres. Under SUMO's
own driver, each hard braking by the layer is driven again with the layer switched off. It was
needless if the car then kept 0.5 m clear of the road user whom it was for, and braked more gently.
"""

import argparse
import atexit
import json
import shutil
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from itertools import count
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from carla_bridge import HeadlessSimulator
from scenarios import SafetyLayers, find_driver, find_scenario, measure, run_episode
from scenarios.episodes.collisions import least_gap
from scenarios.evaluation.interventions import CLEAR, SEVERITIES
from scenarios.evaluation.pools import in_order
from shields import Decision
from shields.layer import TICK
from shields.pedal_map import PedalMap
from shields.road.contacts import least_gaps

GAME = Path(find_spec("sumo").origin).parent / "tools" / "game"
NETWORKS = {
    "berlin": None,
    "ingolstadt": "fkk_in",
    "motorway": "A10KW",
    "braunschweig": "fokr_bs_demo",
}
HARD = SEVERITIES["moderate"]
LAG, AFTERWARDS = 6, 40  # ticks


class FinishedError(Exception):
    pass


class Switched:
    """A layer that may be denied the kerbs and the right of way, and that is off in some ticks."""

    def __init__(self, layer, is_bare, off=None):
        self.layer, self.is_bare, self.off = layer, is_bare, off
        self.make_guard = getattr(layer, "make_guard", None)

    def decide(self, seen, pedal):
        tick, self.last_path = round(seen.time / TICK), seen.path
        if self.off and tick >= self.off.stop:
            raise FinishedError
        if self.off and tick >= self.off.start:
            return Decision(pedal, pedal)
        return self.layer.decide(replace(seen, road=None) if self.is_bare else seen, pedal)


@cache
def trips(network):
    """Two of these are games, whose signals wait for a player. They get fixed cycles instead."""
    if not NETWORKS[network]:
        return find_scenario("city")
    config = GAME / f"{NETWORKS[network]}.sumocfg"
    if network == "braunschweig":
        return find_scenario(str(config))
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    shutil.copytree(GAME / config.stem, folder / config.stem)
    for file in (config, GAME / "input_additional.add.xml"):
        shutil.copy(file, folder)
    for file in folder.glob("*/*.xml"):
        file.write_text(file.read_text().replace('duration="10000"', 'duration="30"'))
    return find_scenario(str(folder / config.name))


@cache
def world():
    warnings.simplefilter("ignore")
    layers = SafetyLayers()
    return HeadlessSimulator(), layers, PedalMap(layers.car)


def drive(chosen, network, seed, off=None):
    (simulator, layers, _), kept = world(), []
    layer = Switched(layers.make(chosen.safety, simulator.body), chosen.bare, off)
    trip, driver = trips(network)(seed), find_driver(chosen.driver)
    with suppress(FinishedError):
        kept.append(run_episode(trip, simulator, layer, driver=driver, on_abort=kept.append))
    return kept[0], layer.last_path


def hard_brakings(trace):
    """For each: when the overruling began, its own ticks, and whom it was for."""
    braking, pedal_map, after = -np.diff(trace["speed"]) / TICK, world()[2], 0
    for tick, decision in enumerate(trace.decisions[:-1]):
        asked = -pedal_map.acceleration(decision.pedal, trace["speed"][tick])
        is_hard = decision.intervened and asked > HARD and braking[tick : tick + LAG].max() > HARD
        if is_hard and tick >= after:
            since, after = tick, tick + LAG
            while since and trace.decisions[since - 1].intervened:
                since -= 1
            while after < len(braking) and braking[after] > HARD:
                after += 1
            yield since, slice(tick, after), decision.pedestrian


def is_blocked(trace, path):
    """Whether the car would touch someone in the next 8 m, if they stayed where they are."""
    points = np.interp(np.arange(0, 8, 0.1), np.arange(len(path)), path @ (1, 1j))
    poses = np.column_stack([points.real, points.imag, np.angle(np.gradient(points))])
    others = (np.repeat(each[-1:], len(poses), axis=0) for each in (trace.people, trace.cars))
    size = trace.body.length, trace.body.width
    return any(least_gaps(poses, each, *size).min(initial=1) == 0 for each in others)


def peak_braking(trace, ticks):
    return float(np.max(-np.diff(trace["speed"][ticks]) / TICK, initial=0))


def judge(chosen, network, seed):
    trace, path = drive(chosen, network, seed)
    metrics, notes = measure(trace), []
    counts = Counter({f"trips_{trace.ending.replace(' ', '_')}": 1})
    counts.update({"km": metrics["progress_m"] / 1000, "seconds": metrics["duration_s"]})
    counts["seconds_overruled"] = metrics["intervention_share"] * metrics["duration_s"]
    counts["ran_into"] = metrics["ran_into"]
    for hit in trace.collisions:
        counts[hit.cause] += 1
        notes.append((hit.cause, seed, hit.time, hit.name, hit.speed))
    notes.append(("trip", seed, round(metrics["progress_m"]), round(metrics["duration_s"])))
    if trace.ending != "arrived":
        notes.append((trace.ending, seed, metrics["duration_s"], trace.decisions[-1].reason))
    if trace.ending == "stuck":
        counts["stuck_with_a_free_path"] += not is_blocked(trace, path)
    for since, ticks, name in hard_brakings(trace):
        counts["hard_brakings"] += 1
        if chosen.driver == "sumo":
            window = slice(ticks.start, ticks.stop + AFTERWARDS)
            without, _ = drive(chosen, network, seed, slice(since, window.stop))
            ours, theirs = peak_braking(trace, ticks), peak_braking(without, window)
            gap = least_gap(without, window, name)
            is_needless = gap >= CLEAR and theirs < ours
            counts["needless_brakings"] += is_needless
            if is_needless:
                figures = (round(each, 2) for each in (ours, theirs, gap))
                notes.append(("needless", seed, round(ticks.start * TICK, 2), name, *figures))
    return counts, notes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+", metavar="NETWORK=KM", help=", ".join(NETWORKS))
    parser.add_argument("--seed", type=int, default=5_000_000)
    parser.add_argument("--safety", default="shield")
    parser.add_argument("--driver", default="path", help="path, who is blind, or sumo")
    parser.add_argument("--bare", action="store_true", help="give no kerbs or right of way")
    parser.add_argument("--verbose", action="store_true", help="list collisions and false alarms")
    parser.add_argument("--workers", type=int, default=2)
    chosen = parser.parse_args()
    with ProcessPoolExecutor(chosen.workers, get_context("spawn")) as pool:
        for network, kilometres in (each.split("=") for each in chosen.networks):
            total, task = Counter(), partial(judge, chosen, network)
            jobs = (pool.submit(task, seed) for seed in count(chosen.seed))
            for counts, notes in in_order(jobs, ahead=2 * chosen.workers - 1):
                total.update(counts)
                for note in notes if chosen.verbose else ():
                    print(network, *note, flush=True)
                if total["km"] >= float(kilometres):
                    break
            total["mean_speed"] = 1000 * total["km"] / total["seconds"]
            figures = {key: round(value, 2) for key, value in total.items()}
            print(json.dumps({"network": network, **figures}), flush=True)


if __name__ == "__main__":
    main()
