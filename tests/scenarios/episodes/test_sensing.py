from types import SimpleNamespace

import numpy as np
import pytest

from scenarios import SafetyLayers, Scenario, compare, find_scenario, measure, run_episode
from scenarios.episodes.collisions import contacts
from scenarios.suites.ncap import CASES
from shields import ROAD_USER_KINDS, Decision, Road
from tests.builders import Watching, observe, scenario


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
    results = compare(source, ["aeb", "shield"], range(200_000, 200_015), simulator, layers)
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
    assert careful["progress_m"] > 43 + 5  # past the child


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


STREET = {
    "cyclists": [{"track": [(0, 20, 3), (20, 120, 3)]}],
    "cars": [{"track": [(0, 60, -3)], "kind": "truck", "length": 12, "width": 2.5}],
    "road": {"left": 5.25},
}


def watch(simulator, delay=0.0, **more):
    layer = Watching()
    run_episode(scenario(0, duration=8, **STREET | more), simulator, layer, delay=delay)
    return layer.seen


def test_a_layer_is_shown_every_kind_and_the_kerbs(simulator):
    seen = watch(simulator)[0]
    assert [ROAD_USER_KINDS[kind] for kind in seen.road_users.kinds] == ["truck", "cyclist"]
    assert seen.road_users.states[1] == pytest.approx([20, 3, 5, 0, 0, 1.8, 0.6, 0])
    assert seen.road == Road(5.25, np.inf)


def test_noise_dropout_and_delay_apply_to_cyclists_and_vehicles(simulator):
    noisy = np.array(
        [each.road_users.states for each in watch(simulator, perception={"noise": 0.2})]
    )
    assert np.all((noisy[:, :, 1].std(axis=0) > 0.05) & (noisy[20:, :, 7].min(axis=0) > 0.2))
    assert noisy[20:, :, 2].mean(axis=0) == pytest.approx([0, 5], abs=0.15)
    assert not any(each.cars.names for each in watch(simulator, perception={"dropout": 1.0}))
    late = watch(simulator, delay=1.0)[-1]
    assert (late.cars.states[1, 0], late.age) == pytest.approx((20 + 5 * 7, 1))


def test_a_lorry_hides_a_cyclist_until_they_come_out(simulator):
    seen = watch(simulator, cyclists=[{"track": [(0, 70, -4), (8, 70, 4)]}])
    first = next(each for each in seen if "cyclist 1" in each.cars.names)
    # The line of sight past the lorry's far corner meets the rider's front corner.
    assert first.cars.states[1, 1] + 0.9 == pytest.approx(-1.75 * 68.05 / 63.75, abs=0.06)
