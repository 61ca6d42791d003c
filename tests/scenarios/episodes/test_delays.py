import math
import random
import runpy
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from carla_bridge import HeadlessSimulator, WithTraffic
from scenarios import SafetyLayers, Scenario, find_scenario, measure, run_episode
from scenarios.evaluation.metrics import collisions
from scenarios.traffic.adversary import Adversary
from shields import Decision
from tests.builders import scenario

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def adversary():
    with closing(WithTraffic(HeadlessSimulator(), Adversary(), replaces_tracks=True)) as simulator:
        yield simulator


@pytest.mark.parametrize("name", ["crossing", "crosswalk"])
@pytest.mark.parametrize(
    ("bound", "delay"), [(0, 0), (1.5, 1.5), (1.5, lambda time: 0.75 + 0.75 * math.sin(7 * time))]
)
def test_the_game_is_safe_and_gets_through(car, simulator, adversary, name, bound, delay):
    layers = SafetyLayers(car, delay=bound)
    for seed, world in enumerate([simulator, adversary] * 2):
        trace = run_episode(
            find_scenario(name)(seed), world, layers.make("game", world.body), delay=delay
        )
        metrics = measure(trace)
        assert (collisions(metrics), metrics["no_strategy_share"]) == (0, 0)
        assert metrics["progress_m"] > 100


@pytest.mark.parametrize("name", ["crossing", "crosswalk"])
def test_a_shield_for_no_delay_fails_under_one_that_it_is_not_told(layers, adversary, name):
    def hits(seed):
        game = layers.make("game", adversary.body)
        blind = SimpleNamespace(decide=lambda seen, pedal: game.decide(replace(seen, age=0), pedal))
        return collisions(
            measure(run_episode(find_scenario(name)(seed), adversary, blind, delay=1.5))
        )

    assert any(map(hits, range(15)))


@pytest.mark.parametrize("name", ["aeb", "shield", "game"])
def test_a_delay_above_the_bound_is_reported(layers, simulator, name):
    episode = scenario(4, [(0, 60, 9)], duration=2)
    trace = run_episode(episode, simulator, layers.make(name, simulator.body), delay=1.0)
    assert "1.00 s old, above the bound" in trace.decisions[-1].reason
    assert trace["speed"][-1] == 0


def test_the_delay_holds_back_the_others_and_not_the_car(simulator):
    sights = []
    layer = SimpleNamespace(
        decide=lambda seen, pedal: sights.append(seen) or Decision(pedal, pedal)
    )
    trace = run_episode(
        scenario(4, [(0, 0, 9), (10, 10, 9)], duration=3), simulator, layer, delay=0.5
    )
    assert (sights[-1].pedestrians.states[0, 0], sights[-1].age) == pytest.approx((2.5, 0.5))
    assert sights[-1].x == trace["x"][-1]


def test_the_shield_allows_for_a_delay(car, tables, simulator):
    def hits(layer):
        episodes = map(find_scenario("valet"), (100_037, 100_053, 100_075))
        return [
            measure(run_episode(e, simulator, layer(), delay=0.5))["people_hit"] for e in episodes
        ]

    layers = SafetyLayers(car, tables, delay=0.5)
    assert hits(lambda: layers.make("shield", simulator.body)) == [0, 0, 0]


@pytest.mark.parametrize(("gap", "hit"), [(0.05, 0), (-0.05, 1)])
def test_cars_collide_by_their_boxes(layers, simulator, gap, hit):
    lorry = {"track": [(0, 20, 0.9 + 5 + gap)], "length": 10, "heading": np.pi / 2}
    episode = Scenario(**scenario(5, duration=8).model_dump() | {"cars": [lorry]})
    assert (
        measure(run_episode(episode, simulator, layers.make("none", simulator.body)))["cars_hit"]
        == hit
    )


def test_the_figures_example(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "--episodes", "1", "-o", str(tmp_path / "f.png")])
    runpy.run_path(EXAMPLES / "delay_figures.py", run_name="__main__")
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_in_the_chase_a_delay_costs_treasures():
    chase = SimpleNamespace(**runpy.run_path(EXAMPLES / "chase.py"))
    strategies = (chase.solve(chase.chase_game(), delay) for delay in (0, 2))
    prompt, late = (chase.play(each, None, 1000, random.Random(0)) for each in strategies)
    assert prompt[0] > late[0] > 0
    assert prompt[1] < late[1]
