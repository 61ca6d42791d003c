"""What is measured on an episode: chapter 5's eight metrics, and ours."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from carla_bridge.simulator import TICK
from scenarios.episodes.collisions import closing_speed, contacts, find_collisions
from scenarios.evaluation.judge import peak_braking
from scenarios.formats.trace import Trace
from shields.arrays import Floats
from shields.driving.games.shield import NO_STRATEGY
from shields.driving.street_shield import GUARD
from shields.layer import KINDS


class Metric(NamedTuple):
    label: str
    unit: str
    digits: int

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def show(self, value: float | None) -> str:
        if value is None:
            return "n/a"
        return str(value) if isinstance(value, int) else f"{value:.{self.digits}f}"


METRICS = {
    "people_hit": Metric("People hit", "", 2),
    "cars_hit": Metric("Vehicles, cyclists and obstacles hit", "", 2),
    "impact_speed": Metric("Impact speed on people", "m/s", 2),
    "standing_contacts": Metric("Walked into the standing car", "", 2),
    "progress_m": Metric("Progress", "m", 1),
    "mean_abs_acceleration": Metric("Mean acceleration", "m/s²", 2),
    "mean_abs_jerk": Metric("Mean jerk", "m/s³", 2),
    "peak_deceleration": Metric("Peak deceleration", "m/s²", 2),
    "intervention_share": Metric("Share of ticks overruled", "", 3),
    "aeb_active_share": Metric("AEB active share", "", 3),
    "no_strategy_share": Metric("Share with no strategy", "", 3),
    "mean_brake": Metric("Mean brake pedal", "", 3),
    "mean_throttle": Metric("Mean throttle pedal", "", 3),
    "mean_pedestrian_distance_m": Metric("Mean distance to the nearest person", "m", 1),
    "mean_goal_distance_m": Metric("Mean distance to the goal", "m", 1),
    "mean_time_to_collision_s": Metric("Mean time to collision", "s", 1),
    "ran_into": Metric("Run into by our car", "", 2),
    "promises_broken": Metric("Promises broken", "", 3),
    "guard_share": Metric("Share in which the guard acts", "", 3),
    "hit_by_others": Metric("Hit at rest, from behind or the side", "", 2),
    "mean_speed": Metric("Mean speed", "m/s", 2),
    "duration_s": Metric("Duration", "s", 1),
    "stuck": Metric("Stuck", "", 2),
    "closing_speed": Metric("Closing speed at impact", "m/s", 2),
}


def collisions(metrics: Mapping[str, Any]) -> Any:
    """People and cars together, for one episode's metrics or for columns of them."""
    return metrics["people_hit"] + metrics["cars_hit"]


def measure(trace: Trace) -> dict[str, float | None]:
    """The metrics of one episode.

    Args:
        trace: The episode, as `run_episode` returns it.

    Returns:
        Each of `METRICS` by name. With nobody around, the distance to a pedestrian is None.
    """
    hit, impact_speeds, touched = contacts(trace)
    found = find_collisions(trace) if trace.collisions is None else trace.collisions
    acceleration = np.diff(trace["speed"]) / TICK
    jerk = np.diff(acceleration) / TICK
    # The last row's pedals are never applied.
    pedal, decisions = trace["applied_pedal"][:-1], trace.decisions[:-1]
    return {
        "people_hit": int(np.sum(hit >= 0)),
        "cars_hit": sum(each.kind not in KINDS for each in found),
        "impact_speed": float(impact_speeds.max(initial=0.0)),
        "standing_contacts": int(np.sum((touched >= 0) & (hit < 0))),
        "progress_m": float(trace["progress"][-1]),
        "mean_abs_acceleration": _mean(np.abs(acceleration)),
        "mean_abs_jerk": _mean(np.abs(jerk)),
        "peak_deceleration": peak_braking(trace),
        "intervention_share": _mean(np.array([decision.intervened for decision in decisions])),
        "aeb_active_share": _mean(np.array([decision.layer == "aeb" for decision in decisions])),
        "no_strategy_share": _mean(np.array([d.reason.startswith(NO_STRATEGY) for d in decisions])),
        "mean_brake": _mean(np.maximum(-pedal, 0)),
        "mean_throttle": _mean(np.maximum(pedal, 0)),
        "mean_pedestrian_distance_m": _pedestrian_distance(trace),
        "mean_goal_distance_m": _mean(np.abs(trace.route.length - trace["progress"])),
        "mean_time_to_collision_s": _mean(trace["time_to_collision"]),
        "ran_into": sum(each.ran_into for each in found),
        "promises_broken": sum(each.cause == "promise" for each in found),
        "guard_share": _mean(np.array([decision.tier == GUARD for decision in decisions])),
        "hit_by_others": sum(not each.ran_into for each in found),
        "mean_speed": _mean(trace["speed"]),
        "duration_s": float(trace["t"][-1]),
        "stuck": int(trace.ending == "stuck"),
        "closing_speed": max((closing_speed(trace, each) for each in found), default=0.0),
    }


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else 0.0


def _pedestrian_distance(trace: Trace) -> float | None:
    """From the middle of the front bumper to the nearest person, while there is one."""
    if not trace.names:
        return None
    front = trace["x"] + 1j * trace["y"] + trace.body.length / 2 * np.exp(1j * trace["heading"])
    people = trace.people[:, :, 0] + 1j * trace.people[:, :, 1]
    nearest = np.fmin.reduce(np.abs(people - front[:, None]), axis=1)
    return _mean(nearest[~np.isnan(nearest)])
