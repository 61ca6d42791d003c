import csv
import json
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest
import typer
from PIL import Image

from roadshield.cli import app
from roadshield.tasks import TASKS
from tests.builders import SMALL_SCENARIO


def test_from_fmu_to_shielded_drive(cli):
    assert cli("sample -o car.json --probes probes.csv --samples 20").status == 0
    probes = Path("probes.csv").read_text().splitlines()
    assert (probes[0], len(probes)) == (
        "speed,pedal,dt,delta_position,delta_speed",
        1 + 27 * 8 * 20,
    )
    assert cli("build --car car.json -o my.shield --position-step 1").status == 0

    result = cli("run scene.toml --shield my.shield --car car.json --trace trace.csv --json")
    assert json.loads(result.out)["collisions"] == 0
    trace = Path("trace.csv").read_text().splitlines()
    assert trace[0].startswith("t,x,y,heading,speed,requested_pedal,applied_pedal,")
    assert trace[1].startswith("0.0,0.0,0.0,0.0,4.0,")
    assert len(trace) == 402

    cli("sample -o other.json --samples 20 --seed 1")
    assert "another car model" in cli("run scene.toml --shield my.shield --car other.json").err
    assert "--safety shield" in cli("run scene.toml --shield my.shield --safety aeb").err


def test_a_collision_fails_only_on_request(cli):
    assert cli("run scene.toml --safety none").status == 0
    assert cli("run scene.toml --safety none --fail-on-collision").status == 1
    assert cli("compare scene.toml --safety none --fail-on-collision").status == 1
    assert cli("compare scene.toml --safety aeb --fail-on-collision").status == 0


def test_compare_prints_only_json_and_agrees_with_run(cli):
    output = cli("compare valet --safety none --safety shield --episodes 2 --seed 5 --json").out
    results = json.loads(output)["results"]
    runs = [json.loads(cli(f"run valet --seed {seed} --json").out) for seed in (5, 6)]
    assert [(layer["episodes"], layer["collisions"]) for layer in results.values()] == [
        (2, 2),
        (2, 0),
    ]
    for metric in ("progress_m", "mean_abs_jerk", "peak_deceleration", "intervention_share"):
        mean = (runs[0][metric] + runs[1][metric]) / 2
        assert results["shield"][metric]["mean"] == pytest.approx(mean)


def test_the_threshold_reaches_the_mdp_but_cannot_switch_the_guard_off(cli):
    alone, guarded = (
        json.loads(cli(f"run scene.toml --safety {layer} --threshold 0 --json").out)
        for layer in ("random-walk", "shield")
    )
    assert (alone["collisions"], guarded["collisions"]) == (1, 0)
    assert guarded["progress_m"] != json.loads(cli("run scene.toml --json").out)["progress_m"]


def test_demo_writes_a_self_contained_report(cli):
    result = cli("demo -o out")
    page = Path("out/report.html").read_text()
    assert result.status == 0
    assert re.search(r"Episodes with a collision +20/20 \S+ +0/20 \S+ +0/20", result.out)
    assert page.count('<img src="data:image/png') == 3
    for address in re.findall(r'(?:src|href)="(.*?)"', page):
        assert address.startswith("data:") or f'id="{address.removeprefix("#")}"' in page


def test_users_names_stay_text(cli):
    name = "=1+1</script><img src=x onerror=alert(1)>[/b]"
    text = SMALL_SCENARIO.replace("Adult crosses from the right", name) + f'name = "{name}"'
    Path("scene.toml").write_text(text)
    assert name in cli("compare scene.toml --safety aeb -o out").out
    assert "<img src=x" not in Path("out/report.html").read_text()
    cli("run scene.toml --trace trace.csv")
    for file, column in (("trace.csv", "pedestrian"), ("out/episodes.csv", "scenario")):
        rows = csv.DictReader(Path(file).read_text().splitlines())
        assert {row[column] for row in rows} - {""} == {f"'{name}"}


def test_an_empty_road_has_a_report_too(cli):
    Path("scene.toml").write_text(SMALL_SCENARIO.split("[[pedestrians]]")[0])
    results = json.loads(cli("compare scene.toml --safety aeb -o out --json").out)["results"]
    assert results["aeb"]["mean_pedestrian_distance_m"]["mean"] is None
    assert "n/a" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run vallet", "did you mean 'valet'"),
        ("run missing.toml --trace t.csv", "missing.toml: cannot read it"),
        ("run valet --safety sheild --trace t.csv", "did you mean 'shield'"),
        ("run valet --sim gazebo", "--sim: unknown simulator"),
        ("run valet --seed -1", "--seed"),
        ("run valet --threshold nan", "--threshold: expected a number from 0 to 1"),
        ("run valet --shield scene.toml", "scene.toml: not a shield file"),
        ("run valet --car scene.toml", "scene.toml: duration: unknown key"),
        ("run scene.toml --trace scene.toml", "would overwrite"),
        ("run valet --trace .", "is a folder"),
        ("compare valet --episodes 0 -o out", "--episodes"),
        ("compare valet --safety nope -o out", "unknown safety layer"),
        ("demo -o scene.toml", "is not a folder"),
        ("sample -o car.json --probes scene.toml/p.csv", "is not a folder"),
        ("sample -o car.json --samples 999999999", "samples: expected less than"),
        ("build -o s --position-step 0.001", "GB, above the limit"),
        ("build -o s --speed-step 0", "speed_step: expected greater than"),
        ("run valet --noise 3", "noise: expected less than"),
        ("compare valet --workers 0 -o out", "workers: expected 1 to"),
        ("sweep valet --thresholds 0.5,2", "--thresholds: expected numbers"),
        ("falsify --kind dog", "--kind: unknown kind"),
        ("encounters scene.toml -o out", "missing column"),
        ("build -o s --model walk", "--model"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, tmp_path, arguments, message):
    result = cli(arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert [path.read_text() for path in tmp_path.iterdir()] == [SMALL_SCENARIO]


def test_a_folder_with_no_scenario_is_refused(cli, tmp_path):
    (tmp_path / "empty").mkdir()
    result = cli("run empty --json")
    assert (result.status, result.out) == (2, "")
    assert "no scenario file" in result.err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "roadshield", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "demo" in result.stdout
    assert not re.search("numpy|numba|pydantic|fmpy|matplotlib", result.stderr)


def test_help_lists_every_command_under_a_task_with_an_example_that_parses(cli):
    group, listing = typer.main.get_command(app), cli("--help").out
    examples = {name: words for task in TASKS.values() for name, words in task.items()}
    assert {name.split()[0] for name in examples} == set(group.commands)
    assert all(f"{task}:" in listing for task in TASKS)
    for name, words in examples.items():
        assert f"roadshield {name} {words}".strip() in cli(f"{name} --help").out
        command = reduce(lambda parent, part: parent.commands[part], name.split(), group)
        command.make_context(name, words.split())


def test_an_animation_turns_red_only_where_the_car_hits(cli):
    def is_red(layer):
        assert cli(f"animate scene.toml --safety {layer} --seconds 8 -o {layer}.gif").status == 0
        with Image.open(f"{layer}.gif") as gif:
            gif.seek(gif.n_frames - 1)
            return (192, 38, 45) in {colour for _, colour in gif.convert("RGB").getcolors()}

    assert (is_red("none"), is_red("shield")) == (True, False)
