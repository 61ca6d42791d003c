"""The comparison as a table of text, for the terminal and the report alike."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from scenarios.evaluation.interventions import SEVERITIES
from scenarios.evaluation.metrics import METRICS, Metric

_ONLY_IF_ANY = (
    "cars_hit",
    "no_strategy_share",
    "promises_broken",
    "guard_share",
    "hit_by_others",
    "stuck",
)
# A mean of these over all episodes would count each episode with no collision as a gentle one.
_IMPACT_SPEEDS = "impact_speed", "closing_speed"
_SPEEDS = {"speed": "The car's speed", "closing_speed": "Closing speed"}
COUNTS = {
    "contacts": "Contacts of the moving car",
    "avoided_by_another": "Contacts that another layer avoids",
    "caused": "Contacts that the layer caused",
    "needless_hard_braking": "Episodes with needless hard braking",
}
"""The judge's, with their titles."""


class Row(NamedTuple):
    label: str
    cells: list[tuple[str, str]]
    """For each layer, the value and its 95% interval, or a speed and the worst one."""
    key: str = ""
    """Its key in `COUNTS`, if it has one."""


def comparison_rows(results: dict[str, Any]) -> list[Row]:
    rows = [Row("Episodes with a collision", [_collisions(layer) for layer in results.values()])]
    rows += _judged([layer["judge"] for layer in results.values() if "judge" in layer])
    for key, metric in METRICS.items():
        is_idle = key in _ONLY_IF_ANY and not any(layer[key]["mean"] for layer in results.values())
        if not is_idle and key not in _IMPACT_SPEEDS:
            rows.append(
                Row(metric.title, [_mean(layer[key], metric) for layer in results.values()])
            )
    return rows


def _judged(judged: list[dict[str, Any]]) -> list[Row]:
    rows = [
        Row(title, [(str(each[key]["count"]), "") for each in judged], key)
        for key, title in COUNTS.items()
        if judged and judged[0][key] and (key != "avoided_by_another" or _has_rivals(judged))
    ]
    rows[1:1] = [
        Row(f"{title} at a contact (m/s)", [_speeds(each[key]) for each in judged])
        for key, title in _SPEEDS.items()
        if any(each[key] for each in judged)
    ]
    return rows


def _has_rivals(judged: list[dict[str, Any]]) -> bool:
    return any(each["avoided_by_another"]["by"] for each in judged)


def _speeds(speeds: dict[str, Any] | None) -> tuple[str, str]:
    return (f"{speeds['mean']:.1f}", f"worst {speeds['worst']:.1f}") if speeds else ("n/a", "")


def nonzero_counts(result: dict[str, Any]) -> dict[str, Any]:
    """Those of the judge's `COUNTS` that have episodes to list, for one layer."""
    counts = {key: result.get("judge", {}).get(key) for key in COUNTS}
    return {key: count for key, count in counts.items() if count and count["count"]}


def finding_in_words(episode: dict[str, Any]) -> str:
    """For an episode that one of the judge's counts lists."""
    if "deceleration" in episode:
        return f"braked at {episode['deceleration']:.1f} m/s²"
    return "; ".join(
        f"{each['name']} at {each['time']:g} s and {each['speed']:.1f} m/s"
        + (", not touched with no layer" if each["caused"] else "")
        + (f", avoided by {' and '.join(each['avoided_by'])}" if each["avoided_by"] else "")
        for each in episode["contacts"]
    )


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
    """A header with the layers, and a row for each figure."""
    results = summary["results"].values()

    def row(title: str, rates: Iterable[dict[str, Any]]) -> list[str]:
        cells = (
            f"{each['count']}"
            + ("" if each["per_km"] is None else f" ({each['per_km']:.2f} per km)")
            for each in rates
        )
        return [title, *cells]

    rows = [["", *summary["results"]]]
    if lapses := [result["lapses"] for result in results if "lapses" in result]:
        rows.append(["Crashes prevented in lapses", *map(_prevented, lapses)])
    rows.append(row("Needless hard brakings", (each["needless_hard_brakings"] for each in results)))
    rows += [
        row(f"{name.capitalize()} brakings", (each["at_speed"][name] for each in results))
        for name in reversed(SEVERITIES)
    ]
    return [*rows, row("Holds at a crawl", (each["holds"] for each in results))]


def _prevented(lapses: dict[str, Any]) -> str:
    if not (total := lapses["crashes_with_no_layer"]):
        return "no lapse ends in a crash"
    return f"{total - lapses['remaining']} of {total} ({lapses['share_prevented']:.1%})"
