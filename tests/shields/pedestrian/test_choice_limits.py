"""What braking costs, who is blamed, and who is likely to be hit."""

import cmath

import numpy as np
import pytest

from shields.pedestrian.choice import (
    NEAREST_SAFE,
    PASSED,
    SOFTEN,
    Rule,
    choose,
    choose_within,
    full_brake_for,
    likely_victim,
    risk_limits,
)
from tests.builders import observe

PEDALS, SPEEDS = np.array([-1, -0.5, 0, 0.5, 1]), np.array([0.0, 4.0, 10.0])
PENALTIES = np.array([[0.02, 0.01, 0], [0.05, 0.04, 0], [0.2, 0.06, 0]])
RULE = Rule(PEDALS, SPEEDS, PENALTIES)


def limit(risks, speed=10.0):
    return risk_limits(np.array([risks], float), RULE, speed, 1.0, True)[0]


@pytest.mark.parametrize("speed", [0.0, 1.0, 6.0, 10.0, 30.0])
def test_a_penalty_is_one_more_independent_way_to_fail(speed):
    risks = np.array([0, 0.005, 0.3, 0.6, 0.9])
    penalties = np.array([np.interp(speed, SPEEDS, column) for column in PENALTIES.T])
    assert limit(risks, speed) == pytest.approx(1 - max((1 - risks[:3]) * (1 - penalties)))


def test_comfort_counts_for_less_as_even_the_best_pedal_gets_risky():
    lowest = np.array([0, 0.05, 0.1, 0.45])
    charged = [(limit([risk, 1, 1, 1, 1]) - risk) / (1 - risk) for risk in lowest]
    assert charged[0] > charged[1] > charged[2] > charged[3] == pytest.approx(0)


def test_a_decision_names_whoever_is_furthest_over_their_limit_or_else_most_at_risk():
    random, verdicts = np.random.default_rng(0), []
    for _ in range(100):
        risks, limits = np.sort(random.uniform(0, 0.5, (3, 5))), random.uniform(0.2, 0.5, 3)
        requested = random.uniform(-1, 1)
        verdict, pedal, person, *reported = choose_within(risks, limits, RULE, 5.0, requested)
        asked = np.array([np.interp(requested, PEDALS, row) for row in risks])
        assert person == np.argmax(asked if verdict == PASSED else asked - limits)
        assert reported == pytest.approx(np.interp([requested, pedal], PEDALS, risks[person]))
        if verdict == NEAREST_SAFE:
            assert choose_within(risks, limits, RULE, 5.0, pedal)[0] == PASSED
        verdicts.append(verdict)
    assert min(verdicts.count(PASSED), verdicts.count(NEAREST_SAFE)) > 20


def test_the_nearest_safe_pedal_may_lie_on_either_side_of_the_request():
    rule, risks = Rule(PEDALS, SPEEDS, np.zeros((3, 5))), np.array([[0, 0, 1.0, 0, 0]])
    for side in (1, -1):
        assert choose(risks, rule, 5.0, 0.9, False, side * 0.1)[1] == pytest.approx(side * 0.45)


def test_a_car_at_rest_may_pull_away_on_a_throttle_that_is_safe():
    risks = np.array([[0, 0, 0, 0, 1.0]])
    assert choose(risks, RULE, 0.0, 0.9, False, 1.0)[:2] == pytest.approx((NEAREST_SAFE, 0.55))


def test_the_victim_is_the_one_ahead_of_the_bumper_whom_no_pedal_is_likely_to_save():
    random, victims = np.random.default_rng(0), []
    for _ in range(150):
        risks, places = random.uniform(0.42, 1, (3, 5)), random.uniform(-1, 5, (3, 2)) @ (1, 1j)
        x, y, heading = random.uniform(-9, 9, 3)
        world = complex(x, y) + cmath.rect(1, heading) * places
        seen = observe(4, *zip(world.real, world.imag, strict=True), x=x, y=y, heading=heading)
        least = np.where(places.real > 2.25, risks.min(axis=1), 0)
        victims.append(least.argmax() if least.max() > 0.5 else None)
        assert likely_victim(risks, seen, 4.5) == victims[-1]
    assert set(victims) == {None, 0, 1, 2}


def test_softening_an_impact_reports_the_victims_risks():
    risks = np.array([[0, 0, 0, 0, 0], [0.6, 0.7, 0.8, 0.9, 1]])
    assert full_brake_for(1, risks, PEDALS, 0.25) == pytest.approx((SOFTEN, -1, 1, 0.85, 0.6))
