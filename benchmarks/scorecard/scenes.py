"""Drives one scene under several layers, and has the judge compare them."""

from functools import cache, partial
from typing import NamedTuple

from scenarios import find_scenario, measure
from scenarios.evaluation.judge import judge

from .cars import drive
from .tables import NO_WORSE, Row, Target, at_most, share

PLAIN_BRAKES = "last-moment", "aeb"
BASELINES = *PLAIN_BRAKES, "graded-aeb", "none"
_SUMMED = "progress_m", "mean_abs_acceleration", "mean_abs_jerk", "promises_broken"
source = cache(find_scenario)


class Conditions(NamedTuple):
    car: str = "reference"
    delay: float = 0.0
    noise: float | None = None
    dropout: float | None = None


def judged(scenario, names, conditions, seed):
    """The figures by layer, and the traces."""
    under = partial(drive, scenario, car=conditions.car, delay=conditions.delay)
    traces = {name: under(name) for name in names}
    figures = {}
    for name, (contacts, needless) in judge(traces, partial(under, "none")).items():
        metrics = measure(traces[name])
        counts = {
            "contacts": len(contacts),
            "spared": sum(not set(each.avoided_by).isdisjoint(PLAIN_BRAKES) for each in contacts),
            "caused": sum(each.caused for each in contacts),
            "needless": int(needless is not None),
        }
        figures[name] = {
            "scenes": 1,
            **counts,
            "seeds": {key: [seed] for key, count in counts.items() if count},
            "speed": sum(each.speed for each in contacts),
            "max_speed": max((each.speed for each in contacts), default=0.0),
            "max_braking": metrics["peak_deceleration"],
            **{key: metrics[key] for key in _SUMMED},
        }
    return figures, traces


def in_suite(suite, names, conditions, seed):
    scenario = source(suite).perceived(conditions.noise, conditions.dropout)(seed)
    return judged(scenario, names, conditions, seed)[0]


def count_row(label, by_layer, key, bound=NO_WORSE):
    """`bound` is a share of the scenes, or else the target itself."""
    own, *_ = figures = list(by_layer.values())
    target = (
        bound if isinstance(bound, Target) else at_most(own[key] / own["scenes"], bound, "{:.2%}")
    )
    cells = [share(each[key], each["scenes"]) for each in figures]
    seeds = own["seeds"].get(key) if target.is_met is False else None
    return Row(label, cells, target, f"seeds {' '.join(map(str, seeds))}" if seeds else "")


def speed_row(by_layer):
    cells = [
        f"{each['speed'] / each['contacts']:.1f}, {each['max_speed']:.1f}"
        if each["contacts"]
        else ""
        for each in by_layer.values()
    ]
    return Row("Speed at a contact: mean, worst (m/s)", cells)


def mean(figures, key):
    return figures[key] / figures["scenes"]


def mean_row(label, by_layer, key, target=Target(), digits=2):  # noqa: B008
    return Row(label, [f"{mean(each, key):.{digits}f}" for each in by_layer.values()], target)
