import math

import numpy as np
import pytest
from scipy import stats

from scenarios import Trace, compare, find_scenario, measure
from scenarios.evaluation.comparison import exact_interval
from scenarios.formats.route import plan_route
from scenarios.formats.trace import COLUMNS
from shields import CarBody, Decision


def test_metrics_of_a_closed_form_drive():
    t = np.arange(0, 4 * math.pi, 0.05)
    x = 5 * t - 2 * np.cos(t) + 2
    columns = {
        "t": t,
        "x": x,
        "progress": x,
        "speed": 5 + 2 * np.sin(t),
        "applied_pedal": np.cos(t),
    }
    rows = np.column_stack([columns.get(name, 0 * t) for name in COLUMNS])
    decisions = [
        Decision(-1, 0, "why", "aeb") if n % 4 == 0 else Decision(0, 0) for n in range(len(t))
    ]
    beside_the_bumper = np.stack([x + 2.25, 3 + 0 * t], axis=1)[:, None]
    route = plan_route(((0, 0), (100, 0)))
    metrics = measure(
        Trace(
            rows,
            decisions,
            ("a",),
            beside_the_bumper,
            CarBody(),
            route,
            (),
            np.empty((len(t), 0, 7)),
        )
    )
    expected = {
        "mean_abs_acceleration": 4 / math.pi,
        "mean_abs_jerk": 4 / math.pi,
        "peak_deceleration": 2,
        "mean_brake": 1 / math.pi,
        "mean_throttle": 1 / math.pi,
        "progress_m": 20 * math.pi,
        "mean_goal_distance_m": 98 - 10 * math.pi,
        "mean_pedestrian_distance_m": 3,
        "intervention_share": 0.25,
        "aeb_active_share": 0.25,
    }
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("events", [0, 3, 20])
def test_collision_intervals_are_exact(events):
    assert exact_interval(events, 20, 0.025) == pytest.approx(
        stats.binomtest(events, 20).proportion_ci()
    )


def test_intervals_of_means_are_students(simulator, layers):
    comparison = compare(find_scenario("valet"), ["aeb"], range(6), simulator, layers)
    progress = [
        measure(comparison.replays[0]["aeb"])["progress_m"],
        *comparison.column("aeb", "progress_m")[1:],
    ]
    expected = stats.ttest_1samp(progress, 0).confidence_interval()
    assert comparison.summary()["results"]["aeb"]["progress_m"]["ci95"] == pytest.approx(expected)
