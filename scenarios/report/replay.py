"""The recorded episodes, thinned out and rounded for the report's player."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from scenarios.episodes.collisions import find_collisions
from scenarios.evaluation.comparison import Comparison
from scenarios.evaluation.shadow_result import ShadowResult
from scenarios.formats.trace import Trace, all_names
from shields.arrays import Floats
from shields.layer import PEDESTRIAN_RADIUS, Road
from shields.road_users import HEADING, LENGTH, X, Y

_MOST_FRAMES, _MOST_POSITIONS, _MOST_ROUTE_POINTS = 1200, 40_000, 1500
_CURVES = ("t", "x", "y", "heading", "speed", "requested_pedal", "applied_pedal")


def replay_data(comparison: Comparison, is_titled: bool = False) -> list[dict[str, Any]]:
    return [
        {
            "seed": (f"{comparison.title}, " if is_titled else "")
            + (comparison.name(seed) if comparison.cases else str(seed)),
            "runs": [_run(layer, trace) for layer, trace in traces.items()],
        }
        for seed, traces in comparison.replays.items()
    ]


def shadow_replay_data(result: ShadowResult) -> list[dict[str, Any]]:
    """In the order of the page's two lists. In a lapse the layer acted, and did not only watch."""
    crashes = [
        {"seed": f"Crash {number}. {each.ego} at {each.time:g} s", "runs": [_run(layer, trace)]}
        for number, (layer, each, trace) in enumerate(result.worst_crashes, start=1)
    ]
    return crashes + [
        {
            "seed": f"Braking {number}. {each.ego} at {each.time:g} s",
            "runs": [_run(layer, trace) | {"is_shadow": True}],
        }
        for number, (layer, each, trace) in enumerate(result.worst, start=1)
    ]


def _run(layer: str, trace: Trace) -> dict[str, Any]:
    ticks = len(trace.rows)
    names = all_names(trace)
    positions = sum(np.isfinite(each[:, :, 0]).sum() for each in (trace.people, trace.cars))
    stride = math.ceil(max(ticks / _MOST_FRAMES, positions / _MOST_POSITIONS))
    route_stride = max(len(trace.route.points) // _MOST_ROUTE_POINTS, 2)
    return {
        "layer": layer,
        "body": [trace.body.length, trace.body.width],
        "radius": PEDESTRIAN_RADIUS,
        "route": _rounded(trace.route.points[::route_stride]),
        **{column: _rounded(trace[column][::stride]) for column in _CURVES},
        **{
            name: _rounded(np.degrees(np.asarray(angles)[::stride]))
            for name, angles in (
                ("requested_steering", trace.requested_steering),
                ("applied_steering", trace["steering"]),
            )
            if any(decision.curvature is not None for decision in trace.decisions)
        },
        "kerbs": _kerbs(trace, route_stride),
        "streets": [
            (kind, width, points.round(2).tolist()) for kind, width, points in trace.streets
        ],
        "others": [
            _road_user(name, kind, states[::stride])
            for name, kind, states in zip(
                names,
                trace.kinds,
                [*trace.people.swapaxes(0, 1), *trace.cars.swapaxes(0, 1)],
                strict=True,
            )
        ],
        "risks": [
            None
            if (risk := d.requested_risk) is None
            else np.round([risk, d.applied_risk or 0], 4).tolist()
            for d in trace.decisions[::stride]
        ],
        "interventions": _interventions(trace),
        "collisions": [each._asdict() for each in trace.collisions or find_collisions(trace)],
    }


def _road_user(name: str, kind: str, states: Floats) -> dict[str, Any]:
    """Their poses from the frame `first` to the last in which they are there; null in any gap."""
    frames = np.flatnonzero(~np.isnan(states[:, 0]))
    first, after = (int(frames[0]), int(frames[-1]) + 1) if len(frames) else (0, 0)
    is_box = states.shape[1] > HEADING and after > 0
    poses = _rounded(states[first:after, [X, Y, HEADING] if is_box else [X, Y]])
    return {
        "name": name,
        "kind": kind,
        "body": states[first, LENGTH:].tolist() if is_box else None,
        "first": first,
        "poses": [None if math.isnan(pose[0]) else pose for pose in poses],
    }


def _kerbs(trace: Trace, stride: int) -> list[Any]:
    """For the left side and the right: the kerb's points, or null."""
    points, courses = trace.route.points[::stride], trace.route.courses[::stride]
    left, road = np.column_stack([-np.sin(courses), np.cos(courses)]), trace.road or Road()
    return [
        _rounded(points + offset * left) if math.isfinite(offset) else None
        for offset in (float(np.min(road.left)), -float(np.min(road.right)))
    ]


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
                    "layer": decisions[0].layer
                    + (f" ({decisions[0].tier})" if decisions[0].tier else ""),
                    "pedestrian": decisions[0].pedestrian,
                    "reason": reason,
                    "lowest": min(decision.pedal for decision in decisions),
                }
            )
        first = after
    return spans


def _rounded(values: Floats) -> Any:
    return np.round(values, 3).tolist()
