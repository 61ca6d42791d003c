from types import SimpleNamespace

import numpy as np
import pytest

from scenarios import SafetyLayers, Scenario, compare, find_scenario, measure, run_episode
from scenarios.evaluation.metrics import contacts
from scenarios.suites.ncap import CASES
from shields import Decision, InputError, Tracker
from shields.perception.tracker import is_hidden
from tests.builders import observe, scenario

PARKED = np.array([[10.0, -3.0, 0, 0, 0.0, 4.0, 2.0]])
ADULT = np.zeros(1, np.int64)


def test_hiding_agrees_with_points_along_the_line_of_sight():
    random, outcomes = np.random.default_rng(0), []
    for _ in range(300):
        car = np.array([[*random.uniform(-5, 5, 2), 0, 0, random.uniform(0, 7), 4.5, 1.8]])
        sensor, place = random.uniform(-8, 8, (2, 2)) @ (1, 1j)
        local = (np.linspace(sensor, place, 20_000) - complex(*car[0, :2])) * np.exp(
            -1j * car[0, 4]
        )
        outcomes.append(np.any((abs(local.real) < 2.25) & (abs(local.imag) < 0.9)))
        assert is_hidden(place, sensor, car) == outcomes[-1]
    assert 30 < sum(outcomes) < 270


def test_the_tracker_finds_the_velocity_in_noisy_patchy_detections():
    random, tracker, errors = np.random.default_rng(0), Tracker(0.1), []
    for time in np.arange(0, 60, 0.05):
        place = np.array([[1.2 * time, -0.5 * time]]) + random.normal(0, 0.1, 2)
        seen = tracker.update(
            time, ["a"], ADULT, place + (np.nan if time and random.random() < 0.05 else 0)
        )
        errors.append(seen.states[0] - (1.2 * time, -0.5 * time, 1.2, -0.5))
    spread = np.std(errors[20:], axis=0)
    assert np.all(spread < (0.07, 0.07, 0.3, 0.3))  # plain differences would give 2.8 m/s
    assert 0.1 < seen.uncertainty[0] < 0.5


def test_someone_out_of_sight_is_remembered_waits_at_the_edge_and_is_forgotten():
    tracker, known = Tracker(), {}
    for tick in range(130):
        names = ["a"] * (tick < 10)
        places = np.array([[13.0, -5.5 + 0.05 * tick]])[: len(names)]
        known[tick] = tracker.update(0.05 * tick, names, ADULT[: len(names)], places, cars=PARKED)
    assert known[40].states[0] == pytest.approx([13, -3.5, 0, 1])
    assert known[100].states[0] == pytest.approx([13, -2 * 13 / 12, 0, 1], abs=0.05)
    assert known[40].uncertainty > known[10].uncertainty
    assert not known[129].names
    with pytest.raises(InputError, match="rising time"):
        tracker.update(0.0, [], ADULT[:0], np.empty((0, 2)))


def test_an_uncertain_person_gets_more_room_and_a_bad_figure_brakes(layers):
    def pedal(uncertainty):
        seen = observe(6, (9, 2.3))
        object.__setattr__(seen.pedestrians, "uncertainty", np.array([uncertainty]))
        return layers.shield("shield").decide(seen, 0.3).pedal

    assert pedal(0.0) > pedal(0.8) > pedal(np.nan) == -1


def test_a_layer_sees_noise_but_the_trace_holds_the_truth(simulator):
    seen = []
    layer = SimpleNamespace(decide=lambda now, pedal: seen.append(now) or Decision(pedal, pedal))
    scene = scenario(4, [(0, 30, 9)]).model_dump() | {"perception": {"noise": 0.1, "dropout": 0.05}}
    trace = run_episode(Scenario(**scene), simulator, layer)
    assert np.all(trace.people == (30, 9))
    assert 0.02 < np.std([each.pedestrians.states[0, 0] for each in seen[10:]]) < 0.1


def test_noisy_valet(simulator, layers):
    source = find_scenario("valet").perceived(0.1, 0.05)
    results = compare(source, ["aeb", "shield"], range(200_000, 200_030), simulator, layers)
    aeb, shield = results.summary()["results"].values()
    assert shield["collisions"] == 0
    assert shield["mean_abs_jerk"]["mean"] < aeb["mean_abs_jerk"]["mean"]


@pytest.mark.parametrize("place", [(30, 2.2), (-3.2, 0)])
def test_noise_does_not_freeze_the_car_beside_or_ahead_of_someone(simulator, layers, place):
    scene = scenario(4, [(0, *place)]).model_dump() | {
        "perception": {"noise": 0.1, "dropout": 0.05}
    }
    scene["ego"]["speed"] = 0.0
    trace = run_episode(Scenario(**scene), simulator, layers.make("shield", simulator.body))
    assert trace["progress"][-1] > 55


def test_slowing_for_a_blind_spot_saves_a_child_who_runs_out(simulator, car):
    scene = scenario(
        10, [(0, 43, -3.2), (3.5, 43, -3.2), (6.5, 43, 4.3)], kind="child", duration=12
    )
    scene = Scenario(**scene.model_dump() | {"cars": [{"track": [(0, 40, -2.6)]}]})
    plain, careful = (
        measure(
            run_episode(
                scene, simulator, SafetyLayers(car, blind_spots=on).make("shield", simulator.body)
            )
        )
        for on in (False, True)
    )
    assert (plain["people_hit"], careful["people_hit"]) == (1, 0)
    assert careful["progress_m"] > 60


def test_ncap_hits_where_the_protocol_says_unless_shielded(simulator, layers):
    source = find_scenario("ncap")
    assert source.size == 60
    for index, (test, speed) in enumerate(CASES):
        free, shielded = (
            run_episode(source(index), simulator, layers.make(name, simulator.body))
            for name in ("none", "shield")
        )
        assert contacts(free)[1][0] == pytest.approx(speed / 3.6, rel=0.03)
        side = -1 if test.name == "CPFA-50" else 1
        assert side * free.people[120, 0, 1] == pytest.approx(
            1.8 * (int(test.name[-2:]) / 100 - 0.5), abs=0.01
        )
        assert measure(shielded)["people_hit"] == 0


def test_the_ncap_child_is_hidden_until_it_passes_the_cars(simulator, layers):
    trace = run_episode(find_scenario("ncap")(40), simulator, layers.make("brake", simulator.body))
    first_sight = np.argmax(trace["applied_pedal"] == -1)
    assert -2.2 < trace.people[first_sight, 0, 1] < -1.9
