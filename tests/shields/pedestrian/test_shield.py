import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from shields import InputError, Pedestrians
from shields.pedestrian import PedestrianShield
from tests.builders import observe

people = st.tuples(st.floats(-5, 40), st.floats(-8, 8), st.floats(-2, 2), st.floats(-2, 2))
crowds, speeds, pedals = (
    st.lists(people, min_size=1, max_size=20),
    st.floats(0, 25),
    st.floats(-1, 1),
)


@pytest.fixture(scope="module")
def shield(tables):
    return PedestrianShield(tables)


@given(speeds, people, st.integers(0, 2), st.integers(0, 7))
def test_risks_are_the_tables_interpolated(shield, tables, speed, person, kind, action):
    x, y, along, across = person
    table = RegularGridInterpolator(tables.grids[kind].axes, tables.risks[kind][..., action])
    in_lane = abs(y) < 1.5 and x > 0
    x -= min(x, 0.5 * max(speed - 5, 0)) * in_lane  # the headway
    expected = table([speed, x, along, abs(y), across if y >= 0 else -across])[0]
    decision = shield.decide(observe(speed, person, kind=kind), tables.car.pedals[action])
    assert decision.requested_risk == pytest.approx(expected, abs=1e-5)


def safe_pedals(shield, seen):
    """Unlike `allowed_pedals`, empty where there is only the fallback."""
    return {pedal for pedal in shield.tables.car.pedals if not shield.decide(seen, pedal).reason}


@given(speeds, crowds)
@example(8.0, [(2.0, 1.875, 1.0, -1.0), (11.0, 0.0, 0.0, 2.0)])  # nothing is safe for the first
def test_the_safe_sets_are_intersected(shield, speed, crowd):
    common = set.intersection(*(safe_pedals(shield, observe(speed, person)) for person in crowd))
    together = shield.allowed_pedals(observe(speed, *crowd))
    if common:
        assert set(together) == common
    else:
        assert len(together) == 1


@given(speeds, crowds, pedals)
def test_pre_and_post_shield_agree_and_add_no_throttle(shield, speed, crowd, pedal):
    seen = observe(speed, *crowd)
    decision = shield.decide(seen, pedal)
    assert -1 <= decision.pedal <= max(pedal, 0)
    assert decision.reason or decision.pedal == pedal
    for allowed in shield.allowed_pedals(seen):
        assert shield.decide(seen, allowed).pedal == pytest.approx(allowed, abs=1e-6)


@given(st.floats(0, 60), pedals)
def test_never_intervenes_on_an_empty_road(shield, speed, pedal):
    assert not shield.decide(observe(speed), pedal).intervened


def test_when_a_hit_is_likely_a_fast_car_brakes_fully_and_a_slow_one_may_slip_past(shield):
    fast = shield.decide(observe(15, (10, 2.9, 0, -2)), 0.0)
    assert (fast.pedal, fast.reason[:16]) == (-1, "likely to hit p0")
    slow = shield.decide(observe(8, (2, 1.875, 1, -1)), 0.0)
    assert slow.pedal > -0.5
    assert "least total risk" in slow.reason


def test_explains_itself(shield):
    decision = shield.decide(observe(6, (20, 7), (9, 0)), 0.5)
    assert (decision.pedestrian, decision.layer) == ("p1", "shield")
    assert "p1" in decision.reason
    assert decision.pedal < 0
    assert 0 <= decision.applied_risk < decision.requested_risk <= 1


def test_the_threshold_changes_without_solving_again(tables):
    shield, granted = PedestrianShield(tables), []
    for shield.threshold in (0, 0.9, 0.99, 1):
        granted.append(shield.decide(observe(6, (10, 0)), 1.0).pedal)
    assert 1 == granted[0] > granted[1] > granted[2] > granted[3]


@pytest.mark.parametrize("threshold", [-0.1, 1.1, math.nan])
def test_refuses_a_threshold_that_is_no_probability(tables, threshold):
    with pytest.raises(InputError, match="threshold"):
        PedestrianShield(tables, threshold)


def test_uses_the_observed_velocity(shield):
    assert shield.decide(observe(6, (12, -3, 0, 1.4)), 0.1).pedal < 0
    assert not shield.decide(observe(6, (12, -3, 0, -1.4)), 0.1).intervened


def test_children_get_more_room_than_adults_and_adults_than_elders(shield):
    adult, elder, child, unknown = (
        shield.decide(observe(8, (14, 2.2), kind=kind), 0.0).requested_risk for kind in (0, 1, 2, 9)
    )
    assert unknown == child > adult > elder


def test_does_not_tunnel_through_anyone_at_top_speed(shield):
    for distance in np.arange(2.6, 30, 0.1):
        assert shield.decide(observe(25, (distance, 0)), 0.2).pedal == -1


def test_allows_for_a_throttle_that_is_still_open(shield):
    steady, pushing = (shield.decide(observe(4, (8, 0), acceleration=a), 0.2) for a in (0.0, 3.0))
    assert pushing.pedal < steady.pedal


def test_sees_someone_faster_than_the_model_coming(shield):
    assert shield.decide(observe(8, (16, -16, 0, 8)), 0.1).pedal < 0


@pytest.mark.parametrize(
    ("observation", "pedal", "reason"),
    [
        (observe(4), math.nan, "requested pedal"),
        (observe(math.nan), 0.5, "car's state"),
        (observe(4, heading=math.inf), 0.5, "car's state"),
        (observe(-1), 0.5, "backwards"),
        (observe(4, (50, 9), (math.nan, 0)), 0.5, "p1 is not finite"),
        (observe(4, (50, 9, math.inf, 0)), 0.5, "p0 is not finite"),
        (observe(4, age=0.3), 0.5, "stale"),
        (observe(4, age=math.nan), 0.5, "stale"),
        (observe(4, path=np.array([[0, 0], [math.nan, 1]])), 0.5, "path is not finite"),
        (observe(4, path=np.zeros(3)), 0.5, "list of points"),
        (replace(observe(4), pedestrians=Pedestrians(["a"])), 0.5, "do not match"),
        (observe(30, (180, 3)), 0.5, "beyond the model's 26 m/s, and p0 is ahead"),
    ],
)
def test_brakes_in_doubt_and_says_why(shield, observation, pedal, reason):
    decision = shield.decide(observation, pedal)
    assert decision.pedal == -1
    assert reason in decision.reason
    if not math.isnan(pedal):
        assert shield.allowed_pedals(observation) == (-1,)
