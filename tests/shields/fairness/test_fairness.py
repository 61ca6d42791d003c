import copy
import math
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest

from shields import InputError
from shields.fairness import Counts, FairnessShield, Inputs, Requirement

UNIFORM = Inputs.uniform([0.25, 0.75])
ONLY_A_IS_ACCEPTED = Inputs.estimate([0, 0], [1, 1], [0.3, 0.9], [1, 1])
PARITY, OPPORTUNITY, IMPACT = "demographic-parity", "equal-opportunity", "disparate-impact"
CRITERIA = [(PARITY, 0.2), (PARITY, 0.0), (OPPORTUNITY, 0.25), (IMPACT, 0.8)]


def skewed():
    random = np.random.default_rng(0)
    flags = random.random((3, 60)) < [[0.3], [0.6], [0.7]]
    return Inputs.estimate(flags[0], flags[1], random.choice([0.0, 0.2, 1.5], 60), flags[2])


def is_fair(criterion, threshold, counts):
    if not counts[0] or not counts[2]:
        return True
    low, high = sorted((Fraction(counts[1], counts[0]), Fraction(counts[3], counts[2])))
    bound = Fraction(str(threshold))
    return low >= bound * high if criterion == IMPACT else high - low <= bound


def brute_force(criterion, threshold, horizon, inputs):
    @cache
    def value(time, counts):
        if time == horizon:
            return 0.0 if is_fair(criterion, threshold, counts) else math.inf
        total = 0.0
        for group, wanted, level in product((0, 1), (0, 1), range(len(inputs.costs))):
            options = []
            for decision in (0, 1):
                later = value(time + 1, counts.plus(Counts.one(group, decision)))
                if criterion == OPPORTUNITY:
                    good = inputs.label_chances[group][wanted][level]
                    later = good * later + (1 - good) * value(time + 1, counts)
                options.append(later + inputs.costs[level] * (decision != wanted))
            if min(options) == math.inf:
                return math.inf
            total += inputs.chances[group][wanted][level] * min(options)
        return total

    return value(0, Counts())


def every_ending(shield, steps, costs=(1.0,)):
    """Each sequence of inputs: the shield after it, its chance and its cost."""
    if not steps:
        yield shield, 1.0, 0.0
        return
    labels = (False, True) if shield.requirement.needs_labels else (True,)
    for group, wanted, (level, cost), label in product(
        (0, 1), (False, True), enumerate(costs), labels
    ):
        after = copy.copy(shield)
        after.periods = list(shield.periods)
        paid = cost * (after.decide("ab"[group], wanted, cost) != wanted)
        after.reveal(label)
        chance, good = (
            table[group][wanted][level]
            for table in (shield.inputs.chances, shield.inputs.label_chances)
        )
        chance *= 1 if len(labels) == 1 else good if label else 1 - good
        for end, later_chance, later_cost in every_ending(after, steps - 1, costs):
            yield end, chance * later_chance, paid + later_cost


def shield_for(criterion, threshold, horizon, inputs=UNIFORM, **more):
    shield = FairnessShield(
        Requirement(horizon=horizon, threshold=threshold, criterion=criterion, **more), inputs
    )
    assert shield.expected_cost < math.inf
    return shield


@pytest.mark.parametrize(("horizon", "cost"), [(10, 2.24951171875), (20, 1.1744321360)])
def test_known_costs(horizon, cost):
    assert shield_for(PARITY, 0.1, horizon).expected_cost == pytest.approx(cost, abs=1e-9)


@pytest.mark.parametrize("inputs", [UNIFORM, skewed(), ONLY_A_IS_ACCEPTED])
@pytest.mark.parametrize(("criterion", "threshold"), CRITERIA)
def test_the_cost_is_optimal(criterion, threshold, inputs):
    expected = brute_force(criterion, threshold, 9, inputs)
    assert shield_for(criterion, threshold, 9, inputs).expected_cost == pytest.approx(expected)


@pytest.mark.parametrize(("criterion", "threshold"), CRITERIA)
def test_its_decisions_cost_what_it_expects(criterion, threshold):
    shield = shield_for(criterion, threshold, 3, skewed())
    paid = sum(chance * cost for _, chance, cost in every_ending(shield, 3, shield.inputs.costs))
    assert paid == pytest.approx(shield.expected_cost)


@pytest.mark.parametrize("inputs", [UNIFORM, ONLY_A_IS_ACCEPTED])
@pytest.mark.parametrize(("criterion", "threshold"), CRITERIA)
def test_every_sequence_ends_fair_even_if_it_was_thought_impossible(criterion, threshold, inputs):
    horizon = 4 if criterion == OPPORTUNITY else 6
    for end, *_ in every_ending(shield_for(criterion, threshold, horizon, inputs), horizon, [7.0]):
        assert is_fair(criterion, threshold, end.counts)


@pytest.mark.parametrize(
    "options", [{}, {"method": "dynamic"}, {"method": "bounded-welfare", "welfare": (0.25, 0.75)}]
)
def test_where_the_assumption_held_every_period_ends_fair(options):
    random, periods = np.random.default_rng(0), []
    for _ in range(150):
        shield = shield_for(PARITY, 0.5 if "welfare" in options else 0.2, 6, **options)
        for group in random.integers(0, 2, 24):
            shield.decide("ab"[group], random.random() < 0.9 - 0.8 * group, random.random())
        assert shield.periods[-1].is_fair == is_fair(
            PARITY, shield.requirement.threshold, shield.counts
        )
        periods += shield.periods[1:]
    held = [period for period in periods if period.assumption_held]
    assert 20 < len(held) < len(periods)
    assert all(period.is_fair for period in held)


def test_two_fair_periods_can_be_unfair_together_unless_the_shield_is_dynamic():
    requests = [("a", False)] + [("b", False)] * 9 + [("a", True)] * 9 + [("b", True)]
    static, dynamic = (shield_for(PARITY, 0.2, 10, method=m) for m in ("static-fair", "dynamic"))
    for shield, request in product((static, dynamic), requests):
        shield.decide(*request, cost=100.0)
    assert static.periods[1][1:] == (pytest.approx(1 - 2 / 10), False, False)
    assert dynamic.periods[1][2:] == (True, True)


def test_welfare_bounds_that_no_period_can_meet_are_reported():
    shield = shield_for(PARITY, 0.2, 2, method="bounded-welfare", welfare=(0.2, 0.4))
    assert shield.assumption_chance == 0
    assert not any(end.periods[0].assumption_held for end, *_ in every_ending(shield, 2))


def test_a_dynamic_shield_reports_a_latecomer_whom_nothing_can_balance():
    shield = shield_for(PARITY, 0.1, 100, method="dynamic")
    shield._end_period(Counts(2, 1, 98, 49), True)
    for group in "b" * 99 + "a":
        shield.decide(group, shield.time % 2 == 0)
    assert shield.periods[1][2:] == (False, False)


def test_a_past_too_biased_to_mend_at_once_is_mended_bit_by_bit():
    shield = shield_for(PARITY, 0.1, 10, method="dynamic")
    shield._end_period(Counts(30, 30, 30, 0), False)
    for group in "ab" * 150:
        shield.decide(group, group == "a")
    assert not shield.periods[1].assumption_held
    assert shield.periods[-1].bias < 0.7


@pytest.mark.parametrize("criterion", [PARITY, OPPORTUNITY])
def test_the_chance_of_the_welfare_assumption(criterion):
    shield = shield_for(
        criterion,
        0.5,
        4,
        Inputs.estimate([0, 0, 1], [0, 1, 1], [1] * 3),
        method="bounded-welfare",
        welfare=(0.25, 0.75),
    )
    expected = sum(
        chance for end, chance, _ in every_ending(shield, 4) if end.periods[0].assumption_held
    )
    assert shield.assumption_chance == pytest.approx(expected)


@pytest.mark.parametrize(
    ("criterion", "method"), [(PARITY, "dynamic"), (OPPORTUNITY, "static-fair")]
)
def test_saved_after_every_decision_it_decides_the_same(tmp_path, criterion, method):
    steady, restored = (shield_for(criterion, 0.2, 8, skewed(), method=method) for _ in range(2))
    for group, wanted, label in np.random.default_rng(1).integers(0, 2, (30, 3)).tolist():
        assert steady.decide("ab"[group], wanted, 0.3) == restored.decide("ab"[group], wanted, 0.3)
        restored.save(tmp_path / "shield.json")
        restored = FairnessShield.load(tmp_path / "shield.json")
        steady.reveal(label), restored.reveal(label)
    assert steady.periods == restored.periods


def test_a_bias_right_on_the_threshold_is_fair():
    assert Requirement(horizon=20, threshold=0.1).is_fair(Counts(10, 8, 10, 7))  # 0.8 - 0.7 > 0.1


def test_refuses_misuse():
    shield = shield_for(OPPORTUNITY, 0.2, 4)
    with pytest.raises(InputError, match="expected 'a' or 'b'"):
        shield.decide("c", True)
    with pytest.raises(InputError, match="a cost of 0 or more"):
        shield.decide("a", True, math.nan)
    shield.decide("a", True)
    with pytest.raises(InputError, match="yet to be revealed"):
        shield.decide("a", True)
