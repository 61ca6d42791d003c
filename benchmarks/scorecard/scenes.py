"""Drives one scene under several layers, and has the judge compare them."""

from functools import cache, partial
from typing import NamedTuple

from scenarios import find_scenario, measure
from scenarios.evaluation.judge import judge

from .cars import drive
from .tables import Row, Target, at_most, no_worse, share

PLAIN_BRAKES = "last-moment", "aeb"
BRAKES = *PLAIN_BRAKES, "graded-aeb"
BASELINES = *BRAKES, "none"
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
            "spared_by_any": sum(bool(set(each.avoided_by) & set(BRAKES)) for each in contacts),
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


def count_row(label, by_layer, key, bound=None):
    """`bound` is a share of the scenes, or the target itself. By default it may get no worse."""
    own, *_ = figures = list(by_layer.values())
    target, rate = bound, own[key] / own["scenes"]
    if not isinstance(bound, Target):
        target = no_worse(rate) if bound is None else at_most(rate, bound, "{:.2%}")
    cells = [share(each[key], each["scenes"]) for each in figures]
    return Row(label, cells, target, own["seeds"].get(key, ()))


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
