"""`shield+steer` against its targets. Seeds below 1,000,000 are for tuning.

The best swerve is searched for with no safety layer, by a driver who knows everyone's track.
"""

import argparse
import json
import math
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
from street import world

from scenarios import measure, run_episode
from scenarios.formats.route import SPACING
from scenarios.suites.street import ORDINARY, steering, street
from scenarios.suites.street.stage import LANE
from shields.baselines.extremes import Unprotected
from shields.layer import TICK

KERBS = -LANE / 2, 1.5 * LANE


def steered(offset_at, pedal_at=None, sideways=3.0, wobble=None):
    """A driver who aims for an offset from the route at each time, and looks at nobody."""

    def make(scenario, simulator):
        route, index = scenario.ego.plan(), 0

        def drive(seen, suggestion):
            nonlocal index
            index, _, left = route.locate(seen.x, seen.y, index)
            ahead, speed = min(index + 8, len(route.courses) - 1), max(seen.speed, 3.0)
            bend = (route.courses[ahead] - route.courses[index]) / (8 * SPACING)
            angle = math.remainder(seen.heading - route.courses[index], math.tau)
            error, settling = offset_at(seen.time) - left, 1 / math.sqrt(sideways) / 2
            drift = math.copysign(
                min(math.sqrt(1.2 * sideways * abs(error)), abs(error) / settling / 2), error
            )
            turn = np.clip((drift - speed * angle) / (settling / 2), -sideways, sideways)
            wheels = math.atan(simulator.wheelbase * (bend + turn / speed**2))
            pedal = pedal_at(seen.time) if pedal_at else suggestion.pedal
            return suggestion._replace(
                pedal=pedal, steering=wobble(seen) if wobble else wheels, on_route=False
            )

        return drive

    return make


def bad_driver(seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        changes = np.cumsum(random.uniform(1, 4, 12))
        return steered(
            lambda t: LANE * (np.searchsorted(changes, t) % 2), sideways=random.uniform(1, 6)
        )
    wheels, hold = (
        random.normal(0, random.choice([0.01, 0.05, 0.3]), 300),
        random.uniform(0.05, 1.5),
    )
    return steered(lambda t: 0.0, wobble=lambda seen: float(wheels[int(seen.time / hold)]))


def off_the_road(trace):
    """How far a corner gets over a kerb."""
    half, index, most = complex(trace.body.length, trace.body.width) / 2, 0, -math.inf
    for x, y, heading in zip(trace["x"], trace["y"], trace["heading"], strict=True):
        index, _, left = trace.route.locate(x, y, index)
        swing = half.real * abs(math.sin(heading - trace.route.courses[index])) + half.imag + 0.2
        if KERBS[0] + swing < left < KERBS[1] - swing:
            continue
        for corner in (half, -half, half.conjugate(), -half.conjugate()):
            place = complex(x, y) + corner * np.exp(1j * heading)
            left = trace.route.locate(place.real, place.imag, max(index - 40, 0))[2]
            most = max(most, left - KERBS[1], KERBS[0] - left)
    return most


def can_be_swerved(under):
    for offset, braking in product((2.0, 3.0, 1.2, 4.0, -0.7), (math.inf, 1.0, 0.0)):
        back = 2.5 if braking < math.inf else math.inf
        driver = steered(
            lambda t, offset=offset, back=back: offset * (t < back),
            lambda t, braking=braking: -1.0 * (t < braking),
            sideways=8.7,
        )
        if not (trace := under(None, driver)).collisions and off_the_road(trace) <= 0:
            return True
    return False


def judge(chosen, group, seed):
    warnings.simplefilter("ignore")
    simulator, layers = world(chosen.car, chosen.delay)
    scenario = street(seed, ORDINARY if group == "ordinary" else [getattr(steering, group)])

    def under(name, driver=None):
        layer = layers.make(name, simulator.body) if name else Unprotected()
        options = {"driver": driver} if driver else {}
        return run_episode(scenario, simulator, layer, delay=chosen.delay, **options)

    drivers = {
        "dense_traffic": bad_driver(seed),
        "free_lane": steered(lambda t: LANE * (t > 1), sideways=1.5),
    }
    trace = under("shield+steer", drivers.get(group))
    others = [hit for hit in trace.collisions if hit.name != scenario.names()[0]]
    found = {
        "episodes": 1,
        "collided": bool(trace.collisions),
        "ran_into": any(hit.ran_into for hit in trace.collisions),
        "broken": any(hit.cause == "promise" for hit in trace.collisions),
        "steered": any(each.curvature is not None for each in trace.decisions),
        "off_the_road": group != "ordinary" and off_the_road(trace) > 0,
    }
    if group == "obstacle_and_no_way_round":
        found["touched_another"] = bool(others)
    elif group == "dense_traffic":
        found["side_swiped"] = any(is_side_swipe(trace, hit) for hit in trace.collisions)
    elif group == "sudden_danger":
        plain = under("shield")
        found["worse"] = severity(trace) > severity(plain)
        found["shield_collides"] = bool(plain.collisions)
        found["avoidable"] = bool(plain.collisions) and (
            not trace.collisions or can_be_swerved(under)
        )
        found["avoided"] = bool(plain.collisions) and not trace.collisions
    return found


def severity(trace):
    return len(trace.collisions), round(measure(trace)["closing_speed"], 1)


def is_side_swipe(trace, hit):
    """They were beside the car, or within half a second of it, when it came into their way."""
    if hit.name not in trace.car_names:
        return hit.cause != "at rest"
    other, route = trace.cars[:, trace.car_names.index(hit.name)], trace.route
    for tick in range(round(hit.time / TICK), -1, -1):
        _, along, left = route.locate(trace["x"][tick], trace["y"][tick], 0)
        _, theirs, beside = route.locate(*other[tick, :2], 0)
        if abs(left - beside) > (other[tick, 6] + trace.body.width) / 2:
            gap = abs(along - theirs) - (other[tick, 5] + trace.body.length) / 2
            return bool(gap < 0.5 * np.hypot(*other[tick, 2:4]))
    return False


def main():
    groups = (
        "obstacle_ahead",
        "obstacle_and_no_way_round",
        "sudden_danger",
        "dense_traffic",
        "free_lane",
        "ordinary",
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=groups, help=", ".join(groups))
    parser.add_argument("--episodes", type=int, default=200, help="for each group")
    parser.add_argument("--seed", type=int, default=5_000_000)
    parser.add_argument("--car", default="reference", help="reference, ice or a car file")
    parser.add_argument("--delay", type=float, default=0.0)
    parser.add_argument("--workers", type=int)
    chosen = parser.parse_args()
    seeds = range(chosen.seed, chosen.seed + chosen.episodes)
    with ProcessPoolExecutor(chosen.workers, get_context("spawn")) as pool:
        for group in chosen.groups:
            rows, total = (
                list(pool.map(partial(judge, chosen, group), seeds, chunksize=10)),
                Counter(),
            )
            for row in rows:
                total.update({key: int(value) for key, value in row.items()})
            faults = (
                "off_the_road",
                "touched_another",
                "side_swiped",
                "worse",
                "broken",
                "ran_into",
            )
            examples = {
                key: [s for s, row in zip(seeds, rows, strict=True) if row.get(key)][:5]
                for key in faults
            }
            print(
                json.dumps(
                    {"group": group, **total, "seeds": {k: v for k, v in examples.items() if v}}
                ),
                flush=True,
            )


if __name__ == "__main__":
    main()
