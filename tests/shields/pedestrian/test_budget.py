import pytest

from scenarios import measure, run_episode
from shields.pedestrian import EncounterBudget, PedestrianShield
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
