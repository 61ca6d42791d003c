import copy

import numpy as np
import pytest

from shields import InputError
from shields.mdp import BudgetShield, Mdp, ThresholdShield, action_risks, reachability
from tests.builders import random_mdp

GAMBLE, LEAVE = 0, 1


def chapter_example(stays=0.99, risk=0.01):
    """From state 0, a gamble crashes or comes back; leaving crashes with `risk`, or is safe."""
    dense = np.zeros((3, 2, 3))
    dense[0] = [stays, 0, 1 - stays], [0, 1 - risk, risk]
    dense[1, 0, 1] = dense[2, 0, 2] = 1
    return Mdp.from_dense(dense, {"bad": [False, False, True]})


def worst_risk(mdp, shield, state, steps):
    """Exactly, over every driver, however much it remembers."""
    if mdp.labels["bad"][state] or not steps:
        return float(mdp.labels["bad"][state])
    risks = []
    for action in shield.allowed(state):
        after = copy.copy(shield)
        assert after.filter(state, action) == action
        start, end = mdp.transitions.indptr[state * mdp.action_count + action :][:2]
        outcomes = zip(
            mdp.transitions.indices[start:end], mdp.transitions.data[start:end], strict=True
        )
        risks.append(sum(chance * worst_risk(mdp, after, to, steps - 1) for to, chance in outcomes))
    return max(risks)


def test_a_threshold_on_each_step_bounds_nothing():
    mdp = chapter_example()
    assert ThresholdShield(mdp, "bad", 0.99).allowed(0) == [GAMBLE, LEAVE]
    assert reachability(mdp, "bad", [GAMBLE, 0, 0])[0] == 1


def test_a_budget_closes_that_gap_and_still_lets_the_driver_gamble():
    mdp = chapter_example()
    shield = BudgetShield(mdp, "bad", 0.05, start=0)
    assert worst_risk(mdp, shield, 0, 12) == pytest.approx(1 - 0.99**5)
    assert [shield.filter(0, GAMBLE) for _ in range(6)] == [GAMBLE] * 4 + [LEAVE] * 2
    shield.reset(0)
    assert GAMBLE in shield.allowed(0)
    with pytest.raises(InputError, match=r"even the safest policy has a risk of 0\.01"):
        BudgetShield(mdp, "bad", 0.005, start=0)


def test_no_driver_exceeds_the_bound():
    binding = 0
    for seed in range(40):
        mdp = random_mdp(seed, states=6)
        bound = min(reachability(mdp, "bad", "min")[3] + 0.25, 1)
        assert worst_risk(mdp, BudgetShield(mdp, "bad", bound, start=3), 3, 6) <= bound + 1e-9
        binding += reachability(mdp, "bad", "max", horizon=6)[3] > bound
    assert binding > 10


def test_relative_and_absolute_thresholds():
    mdp = chapter_example(stays=0.7, risk=0.25)
    assert action_risks(mdp, "bad")[0] == pytest.approx([0.475, 0.25])
    assert action_risks(mdp, "bad", horizon=1)[0] == pytest.approx([0.3, 0.25])
    assert ThresholdShield(mdp, "bad", 0.7).allowed(0) == [GAMBLE, LEAVE]
    absolute = ThresholdShield(mdp, "bad", 0.6, relative=False)
    assert (absolute.filter(0, GAMBLE), absolute.filter(0, 99), absolute.allowed(1)) == (
        LEAVE,
        LEAVE,
        [0],
    )
    absolute.threshold = 0.9  # nothing meets it, so the safest is left
    assert absolute.allowed(0) == [LEAVE]
