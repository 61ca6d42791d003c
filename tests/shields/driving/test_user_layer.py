import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

LAYERS = """
import numpy as np

def brake(observation, pedal):
    return np.float32(-3) if observation.x > 10 else pedal

def made_for(car, delay):
    return lambda observation, pedal: -1.0 if car.top_speed == 26 and delay == 0.5 else pedal

def silent(observation, pedal):
    return None

def not_a_number(observation, pedal):
    return float("nan")

def broken(observation, pedal):
    return 1 / 0

def odd(a, b, c):
    pass

class Empty:
    pass
"""


@pytest.fixture
def run(cli):
    Path("own_layers.py").write_text(LAYERS)
    shutil.copy(Path(__file__).parents[3] / "examples" / "own_layer.py", ".")
    return cli


def test_a_function_is_a_layer_and_its_pedal_is_kept_within_its_travel(run):
    assert (
        run("run scene.toml --safety own_layers:brake --trace t.csv --fail-on-collision").status
        == 0
    )
    last = pd.read_csv("t.csv").iloc[-1]
    assert (last.applied_pedal, last.layer, last.reason) == (-1, "own_layers:brake", "overruled")


def test_a_maker_is_given_what_it_names(run):
    result = json.loads(run("run scene.toml --safety own_layers:made_for --delay 0.5 --json").out)
    assert result["progress_m"] < 2


def test_a_class_is_made_anew_in_every_episode_and_worker(run):
    command = (
        "compare valet --episodes 4 --workers 2 --safety aeb --safety scenarios:EmergencyBrake"
    )
    results = json.loads(run(f"{command} --safety own_layer:Bubble -o out --json").out)["results"]
    assert results["scenarios:EmergencyBrake"]["mean_abs_jerk"] == results["aeb"]["mean_abs_jerk"]
    assert results["own_layer:Bubble"]["intervention_share"]["mean"] > 0
    assert "is in the bubble" in Path("out/report.html").read_text()


def test_the_search_for_failures_takes_one(run):
    found = json.loads(run("falsify --safety own_layer:Bubble --budget 60 --json").out)
    assert "--safety own_layer:Bubble" in found["saved"][0]["replay"]


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("missing", 2, "safety layer 'own_layers:missing': cannot import it"),
        ("odd", 2, "takes a, b, c; expected a function of an observation and a pedal"),
        ("Empty", 2, "expected something with a method 'decide'"),
        ("silent", 3, "returned None; expected a Decision or a pedal"),
        ("not_a_number", 3, "returned nan"),
        ("broken", 3, "failed: ZeroDivisionError"),
    ],
)
def test_a_broken_layer_stops_the_run(run, name, status, message):
    result = run(f"run scene.toml --safety own_layers:{name}")
    assert (result.status, message in result.err) == (status, True)


@pytest.mark.parametrize(
    ("module", "code", "line"),
    [
        ("fails_in_a_library", "import json\ndef decide(o, p):\n    return json.loads('')", 3),
        ("fails_when_imported", "import math\nmath.sqrt(-1)", 2),
    ],
)
def test_an_error_names_the_line_in_the_users_file(cli, module, code, line):
    Path(f"{module}.py").write_text(code)
    assert f"{module}.py, line {line}" in cli(f"run scene.toml --safety {module}:decide").err
    assert "leave out the '.py'" in cli(f"run scene.toml --safety {module}.py:decide").err
