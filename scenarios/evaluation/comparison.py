"""The results of the same episodes under several safety layers, and their statistics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from scenarios.evaluation.metrics import METRICS, collisions
from scenarios.evaluation.tally import LISTED_FAILURES, Tally
from scenarios.formats.cases import Cases, Label
from scenarios.formats.trace import Trace
from scenarios.suites.catalogue import NCAP_TITLE
from scenarios.suites.ncap import CASES
from shields.arrays import Floats

ReplayCommand = Callable[[str, int], str]
"""The command that replays a layer's episode, given the layer and the seed."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of the same episodes under several safety layers, as `compare` gives them.

    `title` names the scenario, `seeds` are those of the episodes, and `delay` is in seconds.
    `replay_command` gives the command that replays an episode, from its layer and its seed.
    """

    title: str
    seeds: Sequence[int]
    delay: float
    values: dict[str, Floats]
    """For each layer, by episode and metric. NaN where a metric has no value."""
    replays: dict[int, dict[str, Trace]]
    """By seed and layer: the first few episodes, and the first in which a protected car hits."""
    replay_command: ReplayCommand
    verdicts: dict[str, dict[int, list[dict[str, Any]]]] = field(default_factory=dict)
    """By layer and seed, for the first failures: each collision with its cause."""
    cases: Cases | None = None
    """Of a standard's suite."""
    _tallies: dict[str, Tally] = field(default_factory=dict)

    def label(self, seed: int) -> Label | None:
        """Returns the test and the grid cell of the case `seed`, or None outside a suite."""
        return self.cases.label(seed % len(self.cases)) if self.cases else None

    def name(self, seed: int) -> str:
        """Returns what the reports call the episode with this `seed`."""
        label = self.label(seed)
        return label.name if label else f"seed {seed}"

    def column(self, layer: str, metric: str) -> Floats:
        """Returns one `metric` of `measure` for each episode under `layer`."""
        return self.values[layer][:, list(METRICS).index(metric)]

    def failures(self, layer: str) -> list[int]:
        """Returns the seeds of the episodes with a collision under `layer`."""
        hits = collisions(dict(zip(METRICS, self.values[layer].T, strict=True)))
        return [self.seeds[index] for index in np.flatnonzero(hits).tolist()]

    def summary(self) -> dict[str, Any]:
        """Returns the statistics that `roadshield compare --json` prints."""
        return {
            "format": "roadshield results",
            "version": 1,
            "scenario": self.title,
            "first_seed": self.seeds[0],
            "delay": self.delay,
            "results": {layer: self._summarise(layer) for layer in self.values},
        }

    def _summarise(self, layer: str) -> dict[str, Any]:
        failed, count = self.failures(layer), len(self.seeds)
        summary = {
            "episodes": count,
            "collisions": len(failed),
            "collision_rate_ci95": exact_interval(len(failed), count, 0.025),
            "collision_rate_upper95": exact_interval(len(failed), count, 0.05)[1],
            **{metric: _statistics(self.column(layer, metric)) for metric in METRICS},
            "failures": [
                self._episode(layer, seed)
                | {"verdicts": self.verdicts.get(layer, {}).get(seed, [])}
                for seed in failed[:LISTED_FAILURES]
            ],
        }
        if layer in self._tallies:
            summary["judge"] = self._tallies[layer].summary(partial(self._episode, layer))
        if self.title == NCAP_TITLE:
            grid: dict[str, dict[str, float]] = {}
            for seed, impact in zip(self.seeds, self.column(layer, "impact_speed"), strict=True):
                test, speed = CASES[seed % len(CASES)]
                row = grid.setdefault(test.name, {})
                row[str(speed)] = max(round(3.6 * float(impact), 1), row.get(str(speed), 0.0))
            summary["impact_speeds_kmh"] = grid
        if self.cases:
            summary["tests"] = self._tests(layer)
        return summary

    def _episode(self, layer: str, seed: int) -> dict[str, Any]:
        case = {"case": self.name(seed)} if self.cases else {}
        return {"seed": seed, **case, "replay": self.replay_command(layer, seed)}

    @cached_property
    def _labels(self) -> list[Label]:
        return list(filter(None, map(self.label, self.seeds)))

    def _tests(self, layer: str) -> dict[str, Any]:
        """Each cell of a test's grid has the worst of its cases."""
        tests: dict[str, Any] = {}
        failed, speeds = set(self.failures(layer)), self.column(layer, "closing_speed").tolist()
        for seed, label, speed in zip(self.seeds, self._labels, speeds, strict=True):
            axes = dict(zip(("columns", "rows"), label.axes, strict=True))
            test = tests.setdefault(
                label.test, {"episodes": 0, "collisions": 0, **axes, "grid": {}}
            )
            row = test["grid"].setdefault(label.row, {})
            cell = row.setdefault(
                label.column, {"episodes": 0, "collisions": 0, "closing_speed_kmh": 0.0}
            )
            cell["closing_speed_kmh"] = max(cell["closing_speed_kmh"], round(3.6 * speed, 1))
            for counts in (test, cell):
                counts["episodes"] += 1
                counts["collisions"] += seed in failed
        return tests


def _statistics(column: Floats) -> dict[str, Any]:
    from scipy.special import stdtrit

    values = column[~np.isnan(column)]
    count = len(values)
    if count < 2:
        mean, std = (float(values[0]), 0.0) if count else (None, None)
        return {"mean": mean, "std": std, "ci95": None}
    mean, std = float(values.mean()), float(values.std(ddof=1))
    half = float(stdtrit(count - 1, 0.975)) * std / math.sqrt(count)
    return {"mean": mean, "std": std, "ci95": [mean - half, mean + half]}


def exact_interval(events: int, trials: int, tail: float) -> list[float]:
    """Clopper and Pearson's bounds on a rate, each wrong with at most the chance `tail`."""
    from scipy.special import betaincinv

    low = betaincinv(events, trials - events + 1, tail) if events else 0.0
    high = betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1.0
    return [float(low), float(high)]
