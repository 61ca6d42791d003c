"""The same episodes under several safety layers, and their statistics."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from carla_bridge.simulator import Simulator
from scenarios._catalogue import ScenarioSource
from scenarios._drivers import DriverMaker, follow_path
from scenarios._episode import run_episode
from scenarios._layers import SafetyLayers, check_layer_names
from scenarios._metrics import METRICS, collisions, measure
from scenarios._trace import Trace, csv_cell
from shields._types import Floats, Progress, no_progress
from shields.errors import InputError

MAX_EPISODES = 1_000_000
_REPLAYS = 3


@dataclass(frozen=True, eq=False)
class Comparison:
    title: str
    seeds: Sequence[int]
    delay: float
    values: dict[str, Floats]
    """For each layer, by episode and metric. NaN where a metric has no value."""
    replays: dict[int, dict[str, Trace]]
    """By seed and layer: the first few episodes, and the first in which a protected car hits."""

    def summary(self) -> dict[str, Any]:
        """What `roadshield compare --json` prints. Intervals are two-sided, at 95%."""
        return {
            "format": "roadshield results",
            "version": 1,
            "scenario": self.title,
            "first_seed": self.seeds[0],
            "delay": self.delay,
            "results": {layer: _summarise(values) for layer, values in self.values.items()},
        }

    def episodes_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["scenario", "safety", "seed", *METRICS])
        for layer, values in self.values.items():
            for seed, row in zip(self.seeds, values.tolist(), strict=True):
                numbers = (None if math.isnan(value) else value for value in row)
                writer.writerow(map(csv_cell, (self.title, layer, seed, *numbers)))
        return text.getvalue()


def compare(
    source: ScenarioSource,
    names: Sequence[str],
    seeds: Sequence[int],
    simulator: Simulator,
    layers: SafetyLayers,
    *,
    driver: DriverMaker = follow_path,
    delay: float = 0.0,
    progress: Progress = no_progress,
    on_abort: Callable[[Trace], None] | None = None,
) -> Comparison:
    """Run the scenario of each seed under each named safety layer."""
    check_layer_names(names)
    if not names or not 1 <= len(seeds) <= MAX_EPISODES:
        raise InputError(f"expected a safety layer, and 1 to {MAX_EPISODES:,} episodes")
    values = {name: np.empty((len(seeds), len(METRICS))) for name in names}
    replays: dict[int, dict[str, Trace]] = {}
    failure_kept = False
    for episode, seed in enumerate(seeds):
        scenario, traces, failed = source(seed), {}, False
        for name in values:
            layer = layers.make(name, simulator.body)
            traces[name] = run_episode(
                scenario, simulator, layer, driver=driver, delay=delay, on_abort=on_abort
            )
            metrics = measure(traces[name])
            values[name][episode] = np.array([metrics[key] for key in METRICS], dtype=float)
            failed |= name != "none" and collisions(metrics) > 0
        if episode < _REPLAYS or (failed and not failure_kept):
            replays[seed] = traces
            failure_kept |= failed
        progress(episode + 1, len(seeds))
    return Comparison(scenario.name, seeds, delay, values, replays)


def _summarise(values: Floats) -> dict[str, Any]:
    columns = dict(zip(METRICS, values.T, strict=True))
    failed = int(np.sum(collisions(columns) > 0))
    return {
        "episodes": len(values),
        "collisions": failed,
        "collision_rate_ci95": _exact_interval(failed, len(values)),
        **{name: _statistics(column[~np.isnan(column)]) for name, column in columns.items()},
    }


def _statistics(values: Floats) -> dict[str, Any]:
    from scipy.special import stdtrit

    count = len(values)
    if count < 2:
        mean, std = (float(values[0]), 0.0) if count else (None, None)
        return {"mean": mean, "std": std, "ci95": None}
    mean, std = float(values.mean()), float(values.std(ddof=1))
    half = float(stdtrit(count - 1, 0.975)) * std / math.sqrt(count)
    return {"mean": mean, "std": std, "ci95": [mean - half, mean + half]}


def _exact_interval(events: int, trials: int) -> list[float]:
    """Clopper and Pearson's interval for a rate."""
    from scipy.special import betaincinv

    low = betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return [float(low), float(high)]
