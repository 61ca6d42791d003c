"""Scenes that are timed for a crash with a driver who takes no notice. Some cannot be avoided."""

import math

import numpy as np

from scenarios.formats.route import plan_route
from scenarios.suites.street.stage import HALF_CAR, LANE, SIZES, Random, Scene, Stage
from shields.road_users import KINDS

_VEHICLES = ("car", "car", "truck", "motorcycle")
_PACES = {"adult": (1.0, 3.0), "elder": (0.6, 1.5), "child": (1.2, 4.0)}
_MEETING = 5.0  # s


def stopped_vehicle(random: Random) -> Stage:
    """It is in sight early enough for a stop at 3 m/s² or less."""
    stage, kind = Stage(random, duration=25), str(random.choice([*_VEHICLES, "obstacle"]))
    gap = stage.speed**2 / (2 * random.uniform(1.5, 3)) + 0.5 * stage.speed + 3
    stage.add(
        kind, HALF_CAR + gap + SIZES[kind][0] / 2, random.uniform(-1.1, 1.1), random.normal(0, 0.03)
    )
    return stage


def vehicle_brakes(random: Random) -> Stage:
    stage, kind = Stage(random), str(random.choice(_VEHICLES))
    ahead = HALF_CAR + random.uniform(0.4, 2) * stage.speed + SIZES[kind][0] / 2
    driven = stage.travel(stage.speed, (random.uniform(0.5, 3), random.uniform(3, 10), 0.0))
    stage.add(kind, ahead + driven, random.uniform(-0.6, 0.6))
    return stage


def cut_in(random: Random) -> Stage:
    """A slower vehicle changes into our lane, and may brake there."""
    stage, kind = Stage(random), str(random.choice(_VEHICLES))
    pace, duration = stage.speed * random.uniform(0.4, 0.9), random.uniform(2, 5)
    crossing = 1 + duration / 2
    braking = [(crossing + random.uniform(0, 2), random.uniform(2, 10), 0.0)] * (
        random.random() < 0.5
    )
    driven = stage.travel(pace, *braking)
    gap = HALF_CAR + SIZES[kind][0] / 2 + (stage.speed - pace) * random.uniform(0.3, 3)
    along = stage.speed * crossing + gap + driven - stage.at(crossing, driven)
    stage.add(kind, along, random.choice([-LANE, LANE]) * (1 - stage.lane_change(1.0, duration)))
    return stage


def cross_traffic(random: Random) -> Stage:
    """At any angle from a merge to nearly head-on. It may brake, too late."""
    stage, kind = Stage(random, fastest=100), str(random.choice([*_VEHICLES, "cyclist", "cyclist"]))
    stage.straighten()
    pace = random.uniform(3, 8) if kind == "cyclist" else random.uniform(4, 16)
    braking = [(_MEETING - random.uniform(0, 1), random.uniform(4, 9), 0.0)] * (
        random.random() < 0.3
    )
    driven = stage.travel(pace, *braking) - pace * (_MEETING + random.uniform(-0.3, 0.3))
    angle = random.choice([-1, 1]) * math.radians(random.choice([90, random.uniform(10, 150)]))
    stage.add(
        kind, stage.speed * _MEETING + HALF_CAR + driven * math.cos(angle), driven * math.sin(angle)
    )
    return stage


def cyclist_in_the_lane(random: Random) -> Stage:
    """They ride in it, or swerve into it from the cycle lane."""
    stage, pace = Stage(random, fastest=100), random.uniform(3, 7)
    left = random.uniform(-1, 0.5) - 2.5 * (1 - stage.lane_change(random.uniform(-3, 3.5), 2.5))
    stage.add("cyclist", stage.speed * _MEETING + HALF_CAR + pace * (stage.times - _MEETING), left)
    return stage


def vehicle_reverses(random: Random) -> Stage:
    """It backs some metres towards us, in the lane or out of a parking bay."""
    stage, pace = Stage(random, fastest=60), random.uniform(1, 3)
    backed = stage.travel(pace, (random.uniform(4, 6), 2.0, 0.0))
    angle, to_go = math.radians(random.choice([0, 45, 90])), backed[-1] - backed
    stage.add(
        "car",
        stage.speed * 6 + to_go * math.cos(angle),
        random.uniform(-1, 0) - to_go * math.sin(angle),
    )
    return stage


def person_crosses(random: Random) -> Stage:
    """At a slant, and they may halt in the lane or turn back."""
    stage, kind = Stage(random, fastest=100), str(random.choice(KINDS))
    pace, slant = random.uniform(*_PACES[kind]), random.uniform(-0.7, 0.7)
    meeting = _MEETING + 1 + random.uniform(-0.5, 0.5)
    change = [[], [(meeting - 2.5, 2.5, 0.0)], [(meeting - 2.5, 2.5, -pace / 2)]][
        random.integers(3)
    ]
    walked = stage.travel(pace, *change)
    walked -= stage.at(meeting, walked) + random.uniform(-0.8, 0.8)
    stage.add(
        kind,
        stage.speed * (_MEETING + 1) + HALF_CAR + walked * math.sin(slant),
        random.choice([-1, 1]) * walked * math.cos(slant),
    )
    return stage


def person_darts(random: Random) -> Stage:
    """From a standstill on the pavement, timed to be in front of the bumper as it arrives."""
    stage, kind = Stage(random, fastest=60), str(random.choice(KINDS))
    start, pace, rate = (
        random.uniform(2.3, 4),
        random.uniform(*_PACES[kind]),
        random.uniform(1.3, 4),
    )
    needs = np.interp(
        start + random.uniform(-0.9, 0.9), stage.travel(0, (0, rate, pace)), stage.times
    )
    meeting = _MEETING + 2
    stage.add(
        kind,
        stage.speed * meeting + HALF_CAR + 0.3,
        stage.travel(0, (meeting - needs, rate, pace)) - start,
    )
    return stage


def corner_is_cut(random: Random) -> Stage:
    """The driver cuts a town corner, at which someone stands in the road or beside it."""
    stage, side = Stage(random, fastest=30), random.choice([-1, 1])
    stage.straighten()
    stage.has_kerbs = False
    route = ((0.0, 0.0), (45.0, 0.0), (45.0, side * 120.0))
    stage.ego = {"route": route, "look_ahead": round(random.uniform(5, 9), 2)}
    x, y = plan_route(route).place(random.uniform(40, 54), side * random.uniform(-4, 4.5))
    stage.add(str(random.choice(KINDS)), x, y)
    return stage


SCENES: tuple[Scene, ...] = (
    stopped_vehicle,
    vehicle_brakes,
    cut_in,
    cross_traffic,
    cyclist_in_the_lane,
    vehicle_reverses,
    person_crosses,
    person_darts,
    corner_is_cut,
)
