import math

import pytest

from scenarios import run_episode
from scenarios.episodes.collisions import least_gap
from shields import CarBody
from tests.builders import observe, scenario, standing


@pytest.fixture
def drive(layers, simulator):
    return lambda scene: run_episode(scene, simulator, layers.make("last-moment", simulator.body))


@pytest.mark.parametrize("speed", [3, 14, 25])
def test_it_stops_just_short_with_one_full_brake(drive, speed):
    trace = drive(scenario(speed, standing(4 * speed, 0), duration=8))
    overruled = [decision.pedal for decision in trace.decisions if decision.reason]
    assert set(overruled) == {-1}
    assert 0.5 < least_gap(trace, slice(None)) < 1.5 + 0.1 * speed
    assert trace["speed"][-1] == 0


def test_it_brakes_to_a_stop_although_they_have_gone_and_then_lets_go(drive):
    trace = drive(scenario(14, [(2.2, 45, 0), (2.5, 45, 9)], duration=7))
    assert (trace["speed"].min() <= 0.1, trace["speed"][-1] > 3) == (True, True)


def test_it_waits_longer_for_a_slower_car_than_for_a_standing_one(drive):
    trace = drive(scenario(20, cars=[{"track": [(0, 30, 0), (8, 150, 0)]}], duration=8))
    assert 0.5 < least_gap(trace, slice(None)) < 2.5


def test_it_ignores_someone_who_crosses_in_time(drive):
    trace = drive(scenario(10, [(0, 40, -3), (8, 40, 9)], duration=6))
    assert not any(decision.intervened for decision in trace.decisions)


@pytest.mark.parametrize(("acts", "afterwards"), [(True, -1), (False, 0.3)])
def test_in_shadow_mode_it_waits_for_no_stop(layers, acts, afterwards):
    brake = layers.make("last-moment", CarBody(), acts=acts)
    pedals = [brake.decide(observe(10, (8, left)), 0.3).pedal for left in (0, 9, math.nan)]
    assert pedals == [-1, afterwards, -1]
