"""The comparison as a table of text, for the terminal and the report alike."""

from typing import Any, NamedTuple

from scenarios.evaluation.interventions import SEVERITIES
from scenarios.evaluation.metrics import METRICS, Metric

_ONLY_IF_ANY = (
    "cars_hit",
    "impact_speed",
    "no_strategy_share",
    "promises_broken",
    "guard_share",
    "hit_by_others",
    "stuck",
    "closing_speed",
)


class Row(NamedTuple):
    label: str
    cells: list[tuple[str, str]]
    """For each layer, the value and its 95% interval."""


def comparison_rows(results: dict[str, Any]) -> list[Row]:
    rows = [Row("Episodes with a collision", [_collisions(layer) for layer in results.values()])]
    for key, metric in METRICS.items():
        if key in _ONLY_IF_ANY and not any(layer[key]["mean"] for layer in results.values()):
            continue
        cells = [_mean(layer[key], metric) for layer in results.values()]
        rows.append(Row(metric.title, cells))
    return rows


def _collisions(layer: dict[str, Any]) -> tuple[str, str]:
    low, high = (f"{100 * bound:.3g}" for bound in layer["collision_rate_ci95"])
    interval = f"{low}–{high}%" if layer["episodes"] > 1 else ""
    return f"{layer['collisions']}/{layer['episodes']}", interval


def _mean(statistics: dict[str, Any], metric: Metric) -> tuple[str, str]:
    mean, interval = statistics["mean"], statistics["ci95"]
    return metric.show(mean), f"±{metric.show(interval[1] - mean)}" if interval else ""


def impact_grids(results: dict[str, Any]) -> dict[str, list[list[str]]]:
    """For each layer of an NCAP run: a header of speeds, and a row for each test."""
    grids = {}
    for layer, result in results.items():
        if tests := result.get("impact_speeds_kmh"):
            speeds = sorted({speed for row in tests.values() for speed in row}, key=int)
            grids[layer] = [["km/h", *speeds]] + [
                [name, *((f"{row[s]:g}" if row[s] else "·") if s in row else "" for s in speeds)]
                for name, row in tests.items()
            ]
    return grids


def tests_table(results: dict[str, Any]) -> list[list[str]]:
    """A header, and for each test of a standard's suite its collisions under each layer."""
    tests = [result.get("tests", {}) for result in results.values()]
    rows = [
        [name, str(test["episodes"]), *(str(each[name]["collisions"]) for each in tests)]
        for name, test in tests[0].items()
    ]
    return [["Test", "Cases", *results], *rows] if rows else []


def shadow_table(summary: dict[str, Any]) -> list[list[str]]:
    """A header, and a row for each layer and severity."""
    rows = [["Layer", "Severity", "Interventions", "Per km", "Went on safely", "Needless"]]
    for layer, result in summary["results"].items():
        for severity in SEVERITIES:
            count, rate, *outcomes = result[severity].values()
            per_km = "n/a" if rate is None else f"{rate:.2f}"
            rows.append([layer, severity, str(count), per_km, *map(str, outcomes)])
    return rows
