"""The game shield in `crossing` and `crosswalk`, by delay, against random and adversarial others.

A shield that was built for no delay is also kept from seeing the observations' age, as it would
otherwise report them and brake.
"""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np

from carla_bridge import WithTraffic
from scenarios import measure, run_episode
from scenarios.suites.junctions import CROSSING_AT
from scenarios.traffic.adversary import Adversary

from .cars import layers, simulator
from .jobs import in_parts
from .scenes import source
from .tables import Row, Table, Target, at_most

DELAYS = {  # the true one, the one that the shield was built for, and whether it varies
    **{f"A delay of {delay:g} s": (delay, delay, False) for delay in (0.0, 0.5, 1.0, 1.5)},
    "A delay that varies from 0 to 1.5 s": (1.5, 1.5, True),
    "Built for no delay, and run with 1.5 s": (1.5, 0.0, False),
}


def jobs(plan):
    for title, name, is_adversary in product(DELAYS, ("crossing", "crosswalk"), (False, True)):
        arguments = name, is_adversary, *DELAYS[title]
        yield from in_parts(title, episode, arguments, plan.some_seeds(0, 50))


def episode(name, is_adversary, delay, told, varies, seed):
    world, shield = simulator(), layers(delay=told).make("game", simulator().body)
    if is_adversary:
        world = WithTraffic(world, Adversary(), replaces_tracks=True)
    unaware = SimpleNamespace(
        decide=lambda seen, pedal: shield.decide(replace(seen, age=0.0), pedal)
    )
    random = np.random.default_rng(seed)
    lag = (lambda time: random.uniform(0, delay)) if varies else delay
    trace = run_episode(source(name)(seed), world, unaware if told < delay else shield, delay=lag)
    metrics = measure(trace)
    return {
        "collided": bool(trace.collisions),
        "no_strategy": metrics["no_strategy_share"] > 0,
        "through": metrics["progress_m"] > CROSSING_AT + 10,
        "episodes": 1,
    }


def tables(totals):
    rows = [
        Row(
            title,
            list(map(str, each.values())),
            at_most(each["collided"], 0) if DELAYS[title][0] == DELAYS[title][1] else Target(),
        )
        for title, each in totals.items()
    ]
    columns = ["With a collision", "With no strategy", "Got through", "Episodes"]
    yield Table("games", "The game shield", columns, rows)
