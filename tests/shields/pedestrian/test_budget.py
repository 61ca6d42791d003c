import math

import numpy as np
import pytest

from scenarios import measure, run_episode
from shields.pedestrian import EncounterBudget, PedestrianShield
from shields.pedestrian.budget import RiskAccount
from tests.builders import observe, scenario, standing


def test_a_driver_at_the_limit_spends_the_budget_and_no_more(tables):
    plain, shield = PedestrianShield(tables), EncounterBudget(tables, 0.01)
    seen = [observe(4, (7, 1.8), time=0.05 * tick) for tick in range(200)]
    pedals = [shield.decide(each, 1.0).pedal for each in seen]
    assert pedals[0] == pytest.approx(plain.decide(seen[0], 1.0).pedal)
    assert pedals[-1] == pytest.approx(
        PedestrianShield(tables, 1.0).decide(seen[0], 1.0).pedal, abs=0.01
    )
    assert pedals[-1] < pedals[0] - 0.01
    assert shield.spent["p0"] == pytest.approx(0.01, rel=0.01)

    for tick in range(200, 260):
        shield.decide(observe(4, (-50, 0), time=0.05 * tick), 0.0)
    assert not shield.spent


def test_a_fair_budget_passes_a_bystander(tables, simulator):
    trace = run_episode(scenario(4, standing(30, 2.5)), simulator, EncounterBudget(tables, 0.05))
    assert measure(trace)["progress_m"] > 70


def test_a_full_brake_for_one_person_costs_nothing_of_anothers_budget(tables):
    shield = EncounterBudget(tables, 0.05)
    for time in (0.0, 0.05):
        assert shield.decide(observe(15, (10, 2.9, 0, -2), (35, 0), time=time), 0.0).pedal == -1
    assert shield.spent["p1"] == 0


CLOCKS = {
    "left out": lambda tick: 0.0,
    "nan": lambda tick: math.nan,
    "infinite": lambda tick: math.inf,
    "stops": lambda tick: 0.05 * min(tick, 5),
    "backwards": lambda tick: -0.05 * tick,
    "flickers": lambda tick: math.inf if tick % 2 else 0.05 * tick,
    "leaps": lambda tick: 10.0 * tick,
}


def grants(times, names=("a",)):
    """The risk that a driver adds at each decision, who wants 0.001 of a budget of 0.02."""
    account, floors, taken = RiskAccount(0.02, 0.5), np.zeros(len(names)), []
    risks, pedals = np.array([[0.0, 1.0]] * len(names)), np.array([0.0, 1.0])
    for time in times:
        account.settle(time)
        taken.append(min(account.caps(names, floors).min(), 0.001))
        account.charge(names, risks, floors, pedals, taken[-1])
    return np.array(taken), account


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_no_clock_gets_more_than_the_budget(tables, clock):
    taken, _ = grants(map(clock, range(400)))
    assert taken[5:].sum() <= 0.02 + 1e-12  # even if each pedal was held for a whole step
    assert taken[-1] == pytest.approx(0, abs=1e-12)

    shield = EncounterBudget(tables, 0.01)
    pedals = [shield.decide(observe(4, (7, 1.8), time=clock(n)), 1.0).pedal for n in range(40)]
    strictest = PedestrianShield(tables, 1.0).decide(observe(4, (7, 1.8)), 1.0).pedal
    assert pedals[-1] == pytest.approx(strictest, abs=0.01)
    assert shield.spent["p0"] == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(("paths", "names"), [(1, "a"), (3, "a"), (2, "aaa")])
def test_a_moment_is_charged_once_for_any_number_of_paths_and_rows(paths, names):
    taken, account = grants(np.repeat(0.05 * np.arange(101), paths), tuple(names))
    assert account.spent == {"a": pytest.approx(0.001 * 5.0 / 0.5)}
    assert np.all(taken == 0.001)
