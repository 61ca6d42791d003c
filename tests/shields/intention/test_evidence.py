from functools import partial

import numpy as np
import pytest

from shields import InputError
from shields.intention import (
    Case,
    Evidence,
    Standard,
    agency,
    by_distance,
    by_peripherals,
    by_traces,
    crosswalk,
    intention_quotient,
    investigate,
    weigh,
)
from shields.mdp import Mdp

# States 0 and 1 choose between three chances of the target, 2; else they come to 3.
CHANCES = np.array([[0.1, 0.5, 0.9], [0.4, 0.5, 0.6]])
DENSE = np.zeros((4, 3, 4))
DENSE[:2, :, 2], DENSE[:2, :, 3], DENSE[2, :, 2], DENSE[3, :, 3] = CHANCES, 1 - CHANCES, 1, 1
MDP, TARGET = Mdp.from_dense(DENSE), np.arange(4) == 2


def evidence(least, greatest, actual):
    return Evidence(*np.broadcast_arrays(*np.atleast_1d(least, greatest, actual)))


def test_states_sets_and_avoidance():
    assert agency(MDP, TARGET) == pytest.approx([0.8, 0.2, 0, 0])
    assert intention_quotient(MDP, [2, 1, 0, 0], TARGET) == pytest.approx(
        [1, 0.5, np.nan, np.nan], nan_ok=True
    )
    found = weigh(MDP, [2, 1, 0, 0], TARGET).at([0, 1, 2])
    assert (found.agency, found.quotient) == pytest.approx((1 / 3, 0.9))
    assert (found.avoiding().agency, found.avoiding().quotient) == pytest.approx((1 / 3, 0.1))


def test_stochastic_and_restricted_policies():
    assert intention_quotient(MDP, [[0.25, 0, 0.75]] * 4, TARGET)[0] == pytest.approx(0.75)
    assert intention_quotient(MDP, [1] * 4, TARGET, allowed=[[True, True, False]] * 4)[0] == 1


def test_commitment():
    assert evidence([0, 0, 0, 1], 1, [0.9, 0.2, 0.8, 1]).committed_from() == 2
    assert evidence([0, 0, 1], 1, [0.9, 0.2, 1]).committed_from() is None


@pytest.mark.parametrize(
    ("scope", "quotient", "verdict"),
    [
        (0.5, 0.75, "intentional"),
        (0.5, 0.25, "not intentional"),
        (0.5, 0.5, "undecided"),
        (0.49, 1, "undecided"),
        (0, np.nan, "undecided"),
    ],
)
def test_the_verdict(scope, quotient, verdict):
    assert Standard().verdict(scope, quotient) == verdict


def test_the_loop_stops_at_a_verdict_or_at_its_limit():
    reference = evidence(0.9, 1, 1)
    found = investigate(reference, [evidence(0.4, 1, 1)] * 50, batch=2)
    assert (found.verdict, len(found.traces)) == ("intentional", 5)
    found = investigate(reference, [evidence(0, 1, 0.5)] * 50, limit=12)
    assert (found.verdict, len(found.traces)) == ("undecided", 12)


def test_counterfactuals_from_traces_and_from_a_distance():
    case = Case(MDP, [2, 1, 0, 0], TARGET, [1, 2])
    for source in (by_traces(case, [[0, 2]]), by_distance(case, lambda a, b: abs(a - b), 1.5)):
        assert [each.quotient for each in source] == pytest.approx([1])
    assert not list(by_distance(case, lambda a, b: abs(a - b), 0.5))
    with pytest.raises(InputError, match="counterfactual 1: step 1: no action leads from state 0"):
        list(by_traces(case, [[0, 1, 2]]))


@pytest.mark.parametrize(
    ("driver", "verdict"),
    [("aiming", "intentional"), ("reckless", "undecided"), ("cautious", "not intentional")],
)
def test_the_crosswalk_study(driver, verdict):
    reference = crosswalk.case(driver).evidence()
    assert investigate(reference).verdict == "undecided"
    worlds = by_peripherals(partial(crosswalk.case, driver), crosswalk.RANGES)
    found = investigate(reference, worlds, prefer_agency=True, limit=16)
    assert found.agency >= 0.5
    assert found.verdict == verdict
