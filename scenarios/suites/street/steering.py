"""Scenes for `shield+steer`, all on a road of two lanes with known kerbs."""

import math

import numpy as np

from scenarios.suites.street.stage import HALF_CAR, LANE, SIZES, Random, Stage

WARNING_TIME = 1.25


def _two_lanes(random: Random, slowest: int, fastest: int, duration: float) -> Stage:
    stage = Stage(random, slowest, fastest, duration)
    stage.has_kerbs = True
    return stage


def obstacle_ahead(random: Random) -> Stage:
    """It covers the right half of the car, too near for a stop."""
    stage = _two_lanes(random, 70, 100, 12.0)
    stage.speed = random.uniform(70, 105) / 3.6
    length, width = SIZES["car"]
    stage.add("car", HALF_CAR + WARNING_TIME * stage.speed + length / 2, -width / 2)
    return stage


def obstacle_and_no_way_round(random: Random) -> Stage:
    stage, who = obstacle_ahead(random), random.integers(3)
    there = WARNING_TIME * stage.speed
    if who == 0:
        pace = random.uniform(14, 28)
        stage.add("car", there + pace * (random.uniform(1, 4) - stage.times), LANE - 0.3)
    elif who == 1:
        stage.add(
            "cyclist", there + random.uniform(-8, 5) + stage.travel(5.0), random.uniform(1.7, 2.2)
        )
    else:
        pace = stage.speed + random.uniform(2, 8)
        stage.add("car", -random.uniform(0, 25) + stage.travel(pace), LANE - 0.5)
    return stage


def sudden_danger(random: Random) -> Stage:
    """Someone is in the lane too near for a stop, and the other lane may have traffic."""
    stage = _two_lanes(random, 50, 110, 8.0)
    kind = str(random.choice(["car", "truck", "obstacle", "cyclist", "adult"]))
    pace = {"cyclist": 5.0, "car": random.choice([0.0, 6.0])}.get(kind, 0.0)
    closing = stage.speed - pace
    gap = random.uniform(0.5, 0.95) * (0.15 * closing + closing**2 / 16)
    length, width = SIZES.get(kind, (0.6, 0.6))
    left = random.uniform(-0.8 - width / 2, 0.5)
    stage.add(kind, HALF_CAR + gap + length / 2 + (stage.travel(pace) if pace else 0.0), left)
    if random.random() < 0.5:
        stage.add("car", random.uniform(40, 500) - stage.travel(random.uniform(14, 25)), LANE)
    return stage


def dense_traffic(random: Random) -> Stage:
    """Both lanes flow our way, or one flows against us. It is for a driver who steers badly."""
    stage = _two_lanes(random, 30, 110, 12.0)
    lead = stage.speed * random.uniform(0.7, 1.0)
    stage.add("car", random.uniform(1.5, 3) * stage.speed + 10 + stage.travel(lead), 0.0)
    pace = stage.speed * random.choice([-1.0, random.uniform(0.6, 1.25), random.uniform(0.6, 1.25)])
    along = -random.uniform(20, 60) if pace > 0 else random.uniform(20, 60)
    for _ in range(8):
        kind = str(random.choice(["car", "car", "truck", "motorcycle"]))
        stage.add(
            kind,
            along + math.copysign(1, pace) * stage.travel(abs(pace)),
            LANE + random.uniform(-0.3, 0.3),
        )
        along += 13 + abs(pace) * random.uniform(0.5, 4.0)
    for place in np.sort(random.uniform(10, 8 * stage.speed, 3)):
        stage.add("adult", place + stage.travel(1.3), -LANE / 2 - random.uniform(0.9, 2))
    return stage


def free_lane(random: Random) -> Stage:
    """The left lane has room to move into, between two cars at our speed."""
    stage = _two_lanes(random, 30, 130, 10.0)
    for way in (-1, 1):
        gap = 5 + random.uniform(1.5, 3) * stage.speed
        stage.add("car", way * gap + stage.travel(stage.speed), LANE)
    return stage
