from functools import partial

import numpy as np
import pytest

from scenarios import EmergencyBrake, measure, run_episode
from scenarios.evaluation.falsifier import ACCELERATION, TOP_SPEEDS, Trial, falsify, judge
from tests.builders import observe, scenario, standing


@pytest.fixture
def rss(layers, simulator):
    pytest.importorskip("ad_rss")
    return partial(layers.make, "rss", simulator.body)


@pytest.mark.filterwarnings("ignore:to-Python converter")
def test_rss_brakes_at_about_its_safe_distance(rss):
    # The car covers 5.75 m in its response time and 7.03 m in braking; a stander 0.5 m.
    safe = 2.25 + 0.3 + 5.75 + 7.03
    assert rss().decide(observe(4, (safe - 0.5, 0)), 0.3).pedal < -0.5
    assert rss().decide(observe(4, (safe + 8, 0)), 0.3).pedal == 0.3
    assert rss().decide(observe(4, (np.nan, 0)), 0.3).pedal == -1


@pytest.mark.filterwarnings("ignore:to-Python converter")
def test_rss_stops_for_someone_in_the_lane(rss, simulator):
    metrics = measure(run_episode(scenario(4, standing(20, 0), duration=6), simulator, rss()))
    assert metrics["people_hit"] == 0 < metrics["intervention_share"]


@pytest.mark.parametrize(
    ("track", "verdict"),
    [
        (standing(30, 0), "late"),
        ([(3.3, 30, 1.6), (3.9, 30, 0)], "sudden"),
        (standing(4, 0), "unavoidable"),
        (standing(30, 3), None),
    ],
)
def test_tells_avoidable_collisions_from_others(simulator, layers, track, verdict):
    trial = Trial(simulator, partial(layers.make, "none", simulator.body))
    finding = judge(scenario(8, track, duration=6), trial)[1]
    assert (finding and finding.verdict) == verdict


def test_the_search_finds_a_late_aeb_out_with_plausible_walks(simulator):
    trial = Trial(simulator, partial(EmergencyBrake, trigger_time=0.2, end_margin=0.0))
    findings = falsify(trial, budget=80)
    assert findings[0].verdict == "late"
    for finding in findings:
        track = np.array(finding.scenario.pedestrians[0].track)
        velocities = np.diff(track[:, 1:], axis=0) / 0.1
        assert np.hypot(*velocities.T).max() <= TOP_SPEEDS["adult"] + 0.01
        assert np.hypot(*np.diff(velocities, axis=0).T).max() / 0.1 <= ACCELERATION + 0.05
