import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shields.pedestrian.choice import (
    HOLD,
    LEAST_RISK,
    NEAREST_SAFE,
    PASSED,
    Rule,
    choose,
    likely_victim,
)
from tests.builders import observe

PEDALS = np.array([-1, -0.5, 0, 0.5, 1])


def decide(risks, requested, threshold=0.9, *, relative=True, usable=5, speed=5.0):
    rule = Rule(PEDALS, np.array([0.0, 10.0]), np.zeros((2, usable)))
    return choose(np.array(risks, float), rule, speed, threshold, relative, float(requested))


@given(st.integers(0, 10**6), st.floats(-1, 1), st.booleans())
def test_equals_a_search_over_all_pedals(seed, requested, relative):
    random = np.random.default_rng(seed)
    risks = random.uniform(0, 0.45, (random.integers(1, 4), 5))
    needed = 0.8 * (1 - risks.min(axis=1) if relative else np.ones(len(risks)))
    fine = np.r_[np.linspace(-1, 1, 20_001), requested]
    safe = np.all([1 - np.interp(fine, PEDALS, risk) for risk in risks] >= needed[:, None], axis=0)

    verdict, pedal, *_ = decide(risks, requested, 0.8, relative=relative)
    if safe[-1]:
        assert (verdict, pedal) == (PASSED, requested)
    elif safe.any():
        assert abs(pedal - requested) == pytest.approx(
            np.abs(fine[safe] - requested).min(), abs=2e-4
        )
        assert decide(risks, pedal, 0.8, relative=relative)[0] == PASSED
    else:
        assert verdict == LEAST_RISK
        assert np.interp(pedal, PEDALS, risks.sum(axis=0)) <= risks.sum(axis=0).min() + 0.02


def test_a_pedal_is_not_judged_by_its_nearest_action():
    assert decide([[0, 0, 0, 1, 1]], 0.2) == pytest.approx((NEAREST_SAFE, 0.05, 0, 0.4, 0.1))


def test_the_relative_threshold_follows_chapter_3s_formula():
    risks = [[0.25, 0.4, 0.5, 0.55, 0.9]]
    assert decide(risks, 1, 0.6)[1] == pytest.approx(0.5)
    assert decide(risks, 1, 0.6, relative=False)[1] == pytest.approx(-0.5)


def test_an_empty_intersection_takes_the_least_total_risk():
    ahead, behind = [0, 0.05, 0.15, 0.6, 0.9], [0.9, 0.6, 0.15, 0.05, 0]
    assert decide([ahead, behind], 1)[:2] == (LEAST_RISK, 0)


def test_a_doomed_car_brakes_although_every_pedal_is_as_good_as_the_best():
    assert decide([[1, 1, 1, 0.995, 0.99]], 1)[:2] == (LEAST_RISK, -1)


@pytest.mark.parametrize(("speed", "x", "victim"), [(17, 1, 1), (4, 3, 1), (4, 1, None)])
def test_only_a_slow_car_bets_on_slipping_past_and_only_at_its_flank(speed, x, victim):
    """The search for failures found it coasting at 17 m/s, at a risk of 0.8."""
    risks = np.array([[0.1, 0.6, 0.9, 1, 1], [0.89, 0.84, 0.81, 0.81, 0.8]])
    assert likely_victim(risks, observe(speed, (9, 0), (x, 1.5)), 4.5) == victim


def test_only_a_shield_that_may_accelerate_adds_throttle():
    risks = [[0, 0.3, 0.3, 0, 0]]
    assert decide(risks, 0.1)[1] > 0.1
    assert decide(risks, 0.1, usable=3)[1] < -0.5


def test_a_car_at_rest_is_held_and_does_not_creep():
    assert decide([[0, 0, 0, 1, 1]], 1, 0.99, speed=0.0)[:2] == (HOLD, -0.3)
