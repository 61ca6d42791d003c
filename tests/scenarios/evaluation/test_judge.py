"""The judge, on scenes whose outcome under each layer follows from closed-form motion."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from scenarios import compare, run_episode
from scenarios.evaluation.judge import contacts_of, judge
from scenarios.suites.catalogue import ScenarioSource
from shields import Decision
from tests.builders import scenario, standing

LAYERS = """\
def stops(seen, pedal):
    return -1.0

def dawdles(seen, pedal):
    return -0.25 if seen.speed > 5 else 0.05

def passes(seen, pedal):
    return pedal
"""
# At 10 m/s the car has passed x = 30 after 3.3 s. From 4 s on, someone stands there in the lane.
BEHIND = scenario(10, [(3.4, 30, -2), (4, 30, 0)], duration=8)
AHEAD = scenario(10, standing(40, 0), duration=8)
BESIDE = scenario(10, standing(40, 3), duration=8)


@pytest.fixture
def judged(empty_folder, layers, simulator):
    Path("mine.py").write_text(LAYERS)

    def run(scenes, *names):
        source = ScenarioSource("", scenes.__getitem__, len(scenes))
        names = [name if name == "none" else f"mine:{name}" for name in names]
        results = compare(
            source,
            names,
            range(len(scenes)),
            simulator,
            layers,
            replay_command=lambda layer, seed: f"{layer} {seed}",
        ).summary()["results"]
        return [result["judge"] for result in results.values()]

    return run


def seeds(count):
    return [episode["seed"] for episode in count["listed"]]


@pytest.mark.parametrize("also", [(), ("none",)])
def test_each_count_leads_to_its_episodes_whether_or_not_none_is_compared(judged, also):
    stops, dawdles, *_ = judged([BEHIND, AHEAD, BESIDE], "stops", "dawdles", *also)
    assert (seeds(dawdles["contacts"]), seeds(dawdles["caused"])) == ([0, 1], [0])
    assert dawdles["avoided_by_another"]["by"] == {"mine:stops": 2}
    assert dawdles["caused"]["listed"][0]["replay"] == "mine:dawdles 0"
    assert (stops["contacts"]["count"], stops["speed"]) == (0, None)
    assert seeds(stops["needless_hard_braking"]) == [0, 2]
    assert dawdles["needless_hard_braking"]["count"] == 0


def test_having_no_layer_is_not_another_layer(judged):
    dawdles, _ = judged([BEHIND], "dawdles", "none")
    assert (dawdles["caused"]["count"], dawdles["avoided_by_another"]["count"]) == (1, 0)


def test_sparing_one_person_does_not_excuse_hitting_another(judged):
    leaves, arrives = [(2.2, 20, 0), (2.6, 20, 3)], [(3.4, 30, -2), (4, 30, 0)]
    (dawdles,) = judged([scenario(10, leaves, arrives, duration=8)], "dawdles")
    assert [each["name"] for each in dawdles["caused"]["listed"][0]["contacts"]] == ["adult 2"]


def test_speeds_are_over_contacts_only(judged):
    fast = scenario(15, standing(40, 0), duration=4)
    (passes,) = judged([BESIDE, AHEAD, fast, BESIDE], "passes")
    assert (passes["speed"]["mean"], passes["speed"]["worst"]) == pytest.approx((12.5, 15), abs=0.4)
    assert passes["speed"]["worst_episode"]["seed"] == 2


def test_braking_for_a_near_miss_is_not_needless(judged):
    gaps = [scenario(10, standing(40, 1.2 + gap), duration=6) for gap in (0.45, 0.55)]
    assert seeds(judged(gaps, "stops")[0]["needless_hard_braking"]) == [1]


class Holds:
    def __init__(self, pedal):
        self.pedal = pedal

    def decide(self, seen, pedal):
        return Decision(self.pedal, self.pedal, "a false account, in which it never overrules")


@pytest.mark.parametrize(("speed", "contacts"), [(0, []), (5, [("car 1", False)])])
def test_any_side_counts_but_only_while_the_car_moves(simulator, speed, contacts):
    scene = scenario(speed, cars=[{"track": [(0, -20, 0), (4, 40, 0)]}], duration=4)
    trace = run_episode(scene, simulator, Holds(0.0))
    assert trace.collisions
    assert [(each.name, each.ran_into) for each in contacts_of(trace)] == contacts


def test_it_does_not_take_a_layers_word_or_drive_more_than_it_must(layers, simulator):
    free = run_episode(BESIDE, simulator, layers.make("none", simulator.body))
    braked = run_episode(BESIDE, simulator, Holds(-1.0))
    assert judge({"liar": braked}, lambda: free)["liar"].needless_braking > 7
    assert judge({"calm": free}, lambda: pytest.fail("driven in vain"))["calm"] == ((), None)
    assert judge({"liar": braked}, None)["liar"].needless_braking is None


def test_the_terminal_the_table_and_the_report_agree(cli):
    Path("mine.py").write_text(LAYERS)
    Path("scenes").mkdir()
    for name, scene in (("a", BEHIND), ("b", BESIDE)):
        scene.save(f"scenes/{name}.toml")
    text = cli("compare scenes --safety mine:dawdles --safety mine:stops -o out").out
    assert re.search(r"Contacts that the layer caused +1 +0\n", text)
    assert "Impact speed" not in text
    command = re.search(r"caused under 'mine:dawdles':\n  roadshield (.*)   #", text)[1]
    again = json.loads(cli(f"{command} --json").out)
    assert f"worst {again['impact_speed']:.1f}" in text
    rows = pd.read_csv("out/episodes.csv")
    assert (list(rows.caused), list(rows.needless_hard_braking > 3)) == ([1, 0, 0, 0], [0, 1, 0, 1])
    page = Path("out/report.html").read_text()
    assert 'href="#caused-1-1"' in page
    assert command in page.split('id="caused-1-1"')[1].split("</pre>")[0]
