from functools import partial

import numpy as np
import pytest

from scenarios import measure, run_episode
from tests.builders import observe, scenario, standing


@pytest.fixture
def rss(layers, simulator):
    pytest.importorskip("ad_rss")
    return partial(layers.make, "rss", simulator.body)


@pytest.mark.filterwarnings("ignore:to-Python converter")
def test_rss_brakes_at_about_its_safe_distance(rss):
    # The car covers 5.75 m in its response time and 7.03 m in braking; a stander 0.5 m.
    safe = 2.25 + 0.3 + 5.75 + 7.03
    half_brake = pytest.approx(-4 / 8, abs=0.03)  # RSS asks for 4 m/s², and the car has 8
    assert rss().decide(observe(4, (safe - 0.5, 0)), 0.3).pedal == half_brake
    assert rss().decide(observe(4, (safe + 8, 0)), 0.3).pedal == 0.3
    assert rss().decide(observe(4, (np.nan, 0)), 0.3).pedal == -1


@pytest.mark.filterwarnings("ignore:to-Python converter")
def test_rss_stops_for_someone_in_the_lane(rss, simulator):
    metrics = measure(run_episode(scenario(4, standing(20, 0), duration=6), simulator, rss()))
    assert metrics["people_hit"] == 0 < metrics["intervention_share"]
