"""The time of one decision, for one pedestrian and for a hundred.

Everyone is within the shield's range, on a bend. A random scene plays for two seconds at 20 Hz.
`seconds` is the median for a hundred; the baseline of `ratio` decides for each of them in turn.
`rss_one_over_hundred` is ad-rss's time for one pedestrian over ours for a hundred. These are for
the pedestrian shield alone; `mixed` is the whole default shield among a hundred of all kinds.
`steering_over_mixed` is for `shield+steer` there, with a driver who steers sharply for the kerb.
The scenes ignore the pedal, so a shield that watches the brakes takes them to have failed, and
rolls out a stop of a minute. That is `the_same_with_no_brakes`; for the first, it trusts them.
"""

import cmath
import math
import time
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from timing import options, require, show

from fmu_abstraction import reference_model
from scenarios import SafetyLayers
from scenarios.suites.street.stage import SIZES
from shields import ROAD_USER_KINDS, Observation, Pedestrians, Road, RoadUsers, WeakBrakesWarning
from shields.baselines.rss import RssLayer
from shields.guard.brake_monitor import BrakeMonitor
from shields.pedestrian import PedestrianShield, cached_tables

SCENES, TICKS, REQUEST = 50, 40, 0.3


def scene(random, count):
    angles = np.arange(0, 90, 0.5) / 80
    path = 80 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    places = path[random.integers(30, 100, count)] + random.uniform(-1, 1, (count, 2)) * (1, 6)
    states = np.hstack([places, random.uniform(-1.5, 1.5, (count, 2))])
    people = Pedestrians([str(n) for n in range(count)], random.integers(0, 3, count), states)
    return Observation(0.0, 0.0, 0.0, random.uniform(3, 8), 0.0, people, path)


def play(start):
    for tick in range(TICKS):
        elapsed, states = 0.05 * tick, start.pedestrians.states.copy()
        states[:, :2] += elapsed * states[:, 2:]
        angle = start.speed * elapsed / 80
        x, y = 80 * math.sin(angle), 80 * (1 - math.cos(angle))
        people = replace(start.pedestrians, states=states)
        path = start.path[int(160 * angle) :]
        yield replace(start, x=x, y=y, heading=angle, pedestrians=people, path=path)


def mixed(observation, random):
    """The same scene, with every kind of road user in turn. The vehicles drive along the path."""
    states = observation.road_users.states.copy()
    kinds = np.arange(len(states)) % len(ROAD_USER_KINDS)
    for state, kind in zip(states, kinds, strict=True):
        if size := SIZES.get(ROAD_USER_KINDS[kind]):
            heading = math.asin(state[0] / 80) + math.pi * (state[1] > 6)
            velocity = cmath.rect(random.uniform(0, 8), heading)
            state[2:7] = velocity.real, velocity.imag, heading, *size
    for tick, seen in enumerate(play(observation)):
        moved = states.copy()
        moved[:, :2] += 0.05 * tick * states[:, 2:4]
        users = RoadUsers(observation.pedestrians.names, kinds, moved)
        order = RoadUsers.of(users.pedestrians, users.cars)  # as a simulator hands them over
        yield replace(seen, time=0.05 * tick).with_road_users(order)


def one_by_one(observation):
    people = observation.pedestrians
    for n, name in enumerate(people.names):
        alone = Pedestrians([name], people.kinds[n : n + 1], people.states[n : n + 1])
        yield replace(observation, pedestrians=alone)


def times(shield, observations):
    taken = []
    for observation in observations:
        start = time.perf_counter()
        shield.decide(observation, REQUEST)
        taken.append(time.perf_counter() - start)
    return taken


def main():
    chosen = options(__doc__, runs=5)
    shield = PedestrianShield(cached_tables(reference_model()))
    random = np.random.default_rng(0)
    singles, crowds = (
        [tick for _ in range(SCENES) for tick in play(scene(random, count))] for count in (1, 100)
    )

    in_turn = []
    for crowd in crowds[::TICKS]:
        people = list(one_by_one(crowd))
        safe = set.intersection(*(set(shield.allowed_pedals(person)) for person in people))
        require(not safe or safe == set(shield.allowed_pedals(crowd)), "not the intersection")
        in_turn.append(sum(times(shield, people)))

    one, hundred = [], []
    for _ in range(chosen.runs):
        one += times(shield, singles)
        hundred += times(shield, crowds)
    car = shield.tables.car
    # Only scenes in which the pedestrian is near enough for ad-rss to be asked.
    near = [seen for seen in singles if np.hypot(*seen.pedestrians.states[0, :2]) < 30][:200]
    rss = np.median([times(RssLayer(car, car.body), [seen])[0] for seen in near])
    street = SafetyLayers(car).make("shield", car.body)
    traffic = [tick for _ in range(SCENES) for tick in mixed(scene(random, 100), random)]
    warnings.simplefilter("ignore", WeakBrakesWarning)  # these scenes play on, whatever the pedal
    among_all = [taken for _ in range(chosen.runs) for taken in times(street, traffic)]
    steering = SafetyLayers(car).make("shield+steer", car.body)
    swerving = [
        replace(seen, may_leave_path=True, curvature=0.1, road=Road(5, 2)) for seen in traffic
    ]
    with patch.object(BrakeMonitor, "_judge", lambda *_: None):
        plain, steered = (
            np.median(times(SafetyLayers(car).make(name, car.body), scenes))
            for name, scenes in (("shield", traffic), ("shield+steer", swerving))
        )
    results = {
        "seconds": np.median(hundred),
        "ratio": np.median(in_turn) / np.median(hundred),
        "hundred_over_one": np.median(hundred) / np.median(one),
        "rss_seconds_1": rss,
        "rss_one_over_hundred": rss / np.median(hundred),
        "mixed_seconds_100": np.median(among_all),
        "rss_one_over_mixed": rss / np.median(among_all),
        "steering_over_mixed": steered / plain,
        "the_same_with_no_brakes": np.median(times(steering, swerving)) / np.median(among_all),
        "median_seconds_1": np.median(one),
        "p99_seconds_1": np.percentile(one, 99),
        "median_seconds_100": np.median(hundred),
        "p99_seconds_100": np.percentile(hundred, 99),
    }
    show(results, chosen.json)


if __name__ == "__main__":
    main()
