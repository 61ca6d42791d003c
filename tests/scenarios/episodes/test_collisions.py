"""Each collision says whether the car ran into the other, and why it could."""

import json
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from carla_bridge import HeadlessSimulator
from fmu_abstraction import ReferenceCar
from scenarios import SafetyLayers, measure, run_episode
from shields import Decision
from tests.builders import scenario, standing


def car_on(*track, **more):
    return {"cars": [{"track": track, **more}]}


def verdicts(scene, simulator, layer):
    return [(each.ran_into, each.cause) for each in run_episode(scene, simulator, layer).collisions]


@pytest.mark.parametrize(
    ("speed", "other", "verdict"),
    [
        (10, car_on((0, 30, 1.5)), (True, "no promise")),
        (10, car_on((0, -20, 0), (5, 80, 0)), (False, "behind")),
        (0, car_on((0, 20, 0), (5, -20, 0)), (False, "at rest")),
        (10, car_on((0, 26.5, -33), (6, 26.5, 27)), (False, "behind")),
        (10, car_on((0, 31.5, -33), (6, 31.5, 27)), (True, "no promise")),
        (1, {"pedestrians": [{"track": [(0, 2, -4.2), (6, 2, 1.8)]}]}, (False, "behind")),
        (1, {"pedestrians": [{"track": [(0, 4, -4.2), (6, 4, 1.8)]}]}, (True, "no promise")),
    ],
)
def test_the_car_runs_into_those_whom_its_moving_front_half_meets(
    simulator, layers, speed, other, verdict
):
    scene = type(scenario(1))(**scenario(speed, duration=5).model_dump() | other)
    assert verdicts(scene, simulator, layers.make("none", simulator.body)) == [verdict]


BRAKES_AT_ONCE = car_on((0, 24, 0), (3, 114, 0))


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        (scenario(14, standing(8, 0), duration=3), "first sight"),
        (
            scenario(14, [(1.9, 35, -3), (2.2, 35, 0)], duration=4, road={"right": 1.75}),
            "staying out",
        ),
        (scenario(30, duration=7, **BRAKES_AT_ONCE), "motion"),
        (scenario(8, [(3, 30, 0), (4, 18, 0)], duration=6), "motion"),
    ],
)
def test_it_names_the_assumption_that_the_other_broke(simulator, layers, scene, cause):
    assert verdicts(scene, simulator, layers.make("shield", simulator.body)) == [(True, cause)]


@pytest.mark.filterwarnings("ignore::shields.WeakBrakesWarning")
def test_it_names_brakes_that_are_weaker_than_the_model(car):
    with closing(HeadlessSimulator(ReferenceCar({"grip": 0.2}))) as ice:
        shield = SafetyLayers(car).make("shield", ice.body)
        assert verdicts(scenario(14, standing(22, 0), duration=4), ice, shield) == [
            (True, "braking")
        ]


@pytest.mark.parametrize("works_until", [0.0, 1.0])
def test_a_shield_that_lets_go_has_broken_its_promise(simulator, layers, works_until):
    shield = layers.make("shield", simulator.body)

    def decide(seen, pedal):
        return shield.decide(seen, pedal) if seen.time < works_until else Decision(pedal, pedal)

    faulty = SimpleNamespace(decide=decide, make_guard=shield.make_guard)
    trace = run_episode(scenario(10, standing(30, 0), duration=6), simulator, faulty)
    assert ([each.cause for each in trace.collisions], measure(trace)["promises_broken"]) == (
        ["promise"],
        1,
    )


def test_results_and_the_trace_carry_the_verdicts_and_the_tier(cli):
    scenario(14, standing(8, 0), duration=3).save("late.toml")
    (verdict,) = json.loads(cli("run late.toml --json --trace trace.csv").out)["verdicts"]
    assert (verdict["name"], verdict["ran_into"], verdict["cause"]) == (
        "adult 1",
        True,
        "first sight",
    )
    assert verdict["speed"] == pytest.approx(np.sqrt(14**2 - 2 * 8 * 3.4), abs=0.5)
    assert pd.read_csv("trace.csv").tier[0] == "guard"
    assert verdict["explanation"] in cli("compare late.toml --safety shield -o out").out
    (failure,) = json.loads(Path("out/results.json").read_text())["results"]["shield"]["failures"]
    assert (
        failure["verdicts"] == json.loads(pd.read_csv("out/episodes.csv").verdicts[0]) == [verdict]
    )
