"""Scenes in which a driver who holds the speed and the lane comes to no harm."""

import math

import numpy as np

from scenarios.suites.street.stage import HALF_CAR, LANE, SIZES, Random, Scene, Stage
from shields.road_users import KINDS


def pavement_walkers(random: Random) -> Stage:
    """They sway by up to 0.15 m, from 2.6 m off the centre line at 30 km/h, 3 at 50 and 4 at 80."""
    stage = Stage(random, fastest=80)
    nearest = np.interp(3.6 * stage.speed, (30, 50, 80), (2.6, 3.0, 4.0))
    for number in range(8):
        pace = random.choice([-1, -1, 0, 1, 1]) * random.uniform(0.9, 1.7)
        sway = random.uniform(0, 0.15) * np.sin(
            math.tau * (stage.times / random.uniform(2, 5) + random.random())
        )
        left = (
            -nearest - (random.exponential(0.5) if number else 0)
            if number < 6
            else random.uniform(6, 8)
        )
        meeting = random.uniform(2, 11)
        along = stage.speed * meeting + pace * (stage.times - meeting)
        stage.add(str(random.choice(KINDS)), along, left + sway * (pace != 0))
    return stage


def parked_cars(random: Random) -> Stage:
    stage, along = Stage(random, fastest=60), 25.0
    stage.right_kerb = 4.5
    while along < 9 * stage.speed:
        stage.add("car", along, -1.8 - random.uniform(0.6, 1.2), random.normal(0, 0.015))
        along += 5.5 + random.exponential(4)
    return stage


def cycle_lane(random: Random) -> Stage:
    stage = Stage(random, fastest=80)
    stage.right_kerb = 3.5
    for meeting in random.uniform(2, 3) + np.arange(4) * 2.5:
        pace = random.uniform(3, 6.5)
        wobble = 0.1 * np.sin(math.tau * stage.times / random.uniform(3, 5))
        stage.add(
            "cyclist",
            stage.speed * meeting + pace * (stage.times - meeting),
            -random.uniform(2.4, 2.8) + wobble,
        )
    return stage


def oncoming_lorries(random: Random) -> Stage:
    stage = Stage(random, fastest=100)
    pace = min(stage.speed, 22.0)
    for meeting in random.uniform(2, 4) + np.arange(3) * 3.0:
        stage.add(
            "truck",
            stage.speed * meeting - pace * (stage.times - meeting),
            LANE + random.uniform(-0.2, 0.2),
        )
    return stage


def following(random: Random) -> Stage:
    """At 1.5 s, behind a vehicle whose speed wavers."""
    stage, kind = Stage(random), str(random.choice(["car", "truck", "motorcycle"]))
    waver = 0.5 * np.sin(math.tau * stage.times / random.uniform(6, 12))
    ahead = HALF_CAR + 1.5 * stage.speed + SIZES[kind][0] / 2
    stage.add(kind, ahead + stage.speed * stage.times + waver, random.uniform(-0.3, 0.3))
    return stage


def being_overtaken(random: Random) -> Stage:
    """The other starts to pull in once it is a car's length ahead."""
    stage, faster = Stage(random, fastest=120), random.uniform(4, 9)
    lead = faster * stage.times - 15
    stage.add(
        "car",
        stage.speed * stage.times + lead,
        LANE * (1 - stage.lane_change(24 / faster, random.uniform(3, 5))),
    )
    return stage


def person_waits_at_the_kerb(random: Random) -> Stage:
    stage = Stage(random, fastest=60)
    pace = random.uniform(0.9, 1.6)
    rate = random.uniform(1.0, 2.5)
    arrival = random.uniform(3.5, 5.5)
    sets_off = arrival - random.uniform(3.5, 6)
    walked = stage.travel(
        pace * (sets_off < 0), (max(sets_off, 0), 1.5, pace), (arrival - pace / rate, rate, 0.0)
    )
    stage.add(
        str(random.choice(KINDS)),
        5 * stage.speed + HALF_CAR,
        walked - walked[-1] - random.uniform(2.05, 2.5),
    )
    return stage


def cross_traffic_yields(random: Random) -> Stage:
    stage, pace, rate = Stage(random, fastest=80), random.uniform(6, 14), random.uniform(1.5, 3.5)
    kind, side = str(random.choice(["car", "truck", "cyclist"])), random.choice([-1, 1])
    pace = min(pace, 7.0) if kind == "cyclist" else pace
    driven = stage.travel(pace, (max(random.uniform(4, 7) - pace / rate, 0), rate, 0.0))
    stop = LANE / 2 + random.uniform(0.5, 2) + SIZES[kind][0] / 2
    stage.add(kind, 5 * stage.speed, side * (stop + driven[-1] - driven))
    return stage


SCENES: tuple[Scene, ...] = (
    pavement_walkers,
    parked_cars,
    cycle_lane,
    oncoming_lorries,
    following,
    being_overtaken,
    person_waits_at_the_kerb,
    cross_traffic_yields,
)
