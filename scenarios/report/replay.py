"""The recorded episodes, thinned out and rounded for the report's player."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from scenarios.evaluation.comparison import Comparison
from scenarios.evaluation.metrics import contacts, crashes
from scenarios.formats.trace import Trace
from shields.arrays import Floats
from shields.layer import PEDESTRIAN_RADIUS

_MOST_FRAMES, _MOST_POSITIONS, _MOST_ROUTE_POINTS = 1200, 40_000, 1500
_CURVES = ("t", "x", "y", "heading", "speed", "requested_pedal", "applied_pedal")


def replay_data(comparison: Comparison) -> list[dict[str, Any]]:
    return [
        {"seed": str(seed), "runs": [_run(layer, trace) for layer, trace in traces.items()]}
        for seed, traces in comparison.replays.items()
    ]


def _run(layer: str, trace: Trace) -> dict[str, Any]:
    ticks, times = len(trace.rows), trace["t"]
    names = trace.names + trace.car_names
    stride = math.ceil(max(ticks / _MOST_FRAMES, ticks * len(names) / _MOST_POSITIONS))
    route = trace.route.points
    hit_ticks, impact_speeds, _ = contacts(trace)
    crash_ticks = crashes(trace)
    hit_ticks, impact_speeds = (
        np.r_[hit_ticks, crash_ticks],
        np.r_[impact_speeds, trace["speed"][crash_ticks]],
    )
    return {
        "layer": layer,
        "body": [trace.body.length, trace.body.width],
        "radius": PEDESTRIAN_RADIUS,
        "route": _rounded(route[:: max(len(route) // _MOST_ROUTE_POINTS, 2)]),
        **{column: _rounded(trace[column][::stride]) for column in _CURVES},
        "names": trace.names,
        "people": _rounded(trace.people[::stride].swapaxes(0, 1)),
        "cars": [
            {
                "name": name,
                "body": track[0, 5:].tolist(),
                "poses": _rounded(track[::stride, [0, 1, 4]]),
            }
            for name, track in zip(trace.car_names, trace.cars.swapaxes(0, 1), strict=True)
        ],
        "risks": [
            None
            if (risk := d.requested_risk) is None
            else np.round([risk, d.applied_risk or 0], 4).tolist()
            for d in trace.decisions[::stride]
        ],
        "interventions": _interventions(trace),
        "collisions": [
            {"name": name, "time": times[tick], "speed": speed}
            for name, tick, speed in zip(names, hit_ticks, impact_speeds, strict=True)
            if tick >= 0
        ],
    }


def _interventions(trace: Trace) -> list[dict[str, Any]]:
    """The stretches of time over which the reason stays the same."""
    spans, first, times = [], 0, _rounded(trace["t"])
    for reason, group in groupby(trace.decisions, key=lambda decision: decision.reason):
        decisions = list(group)
        after = first + len(decisions)
        if reason:
            spans.append(
                {
                    "from": times[first],
                    "to": times[min(after, len(times) - 1)],
                    "layer": decisions[0].layer,
                    "pedestrian": decisions[0].pedestrian,
                    "reason": reason,
                    "lowest": min(decision.pedal for decision in decisions),
                }
            )
        first = after
    return spans


def _rounded(values: Floats) -> Any:
    return np.round(values, 3).tolist()
