import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from shields.pedestrian import RiskTables
from tests.scenarios.formats.test_recordings import crowd


def test_each_failure_replays_and_reaches_junit(cli):
    result = cli(
        "compare valet --safety random-walk --threshold 0 --noise 0.1 "
        "--episodes 2 --seed 4 --junit j.xml --json"
    )
    failures = json.loads(result.out)["results"]["random-walk"]["failures"]
    listed = ElementTree.parse("j.xml").findall("testsuite/testcase/failure")
    assert [each.text for each in listed] == [each["replay"] for each in failures]
    again = json.loads(cli(failures[1]["replay"].removeprefix("roadshield") + " --json").out)
    assert (again["seed"], f"{again['impact_speed']:.2f}") == (
        5,
        listed[1].get("message").split()[2],
    )


def test_ncap_prints_its_grid(cli):
    text = cli("compare ncap --safety none --episodes 3 -o out").out
    assert "no official rating" in text
    assert [round(float(cell)) for cell in text.split("CPNA-25")[1].split()[:3]] == [10, 15, 20]
    assert "Impact speeds" in Path("out/report.html").read_text()


def test_a_sweep_trades_harsh_braking_for_more_interventions(cli):
    result = cli("sweep valet --thresholds 0,0.9982 --episodes 3 -o sweep.png --json")
    loose, strict = json.loads(result.out)["results"]
    assert loose["mean_abs_jerk"]["mean"] > 1.5 * strict["mean_abs_jerk"]["mean"]
    assert strict["collisions"] == 0
    assert loose["intervention_share"]["mean"] < strict["intervention_share"]["mean"]
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")


def test_from_tracks_to_a_fitted_shield_and_encounters(cli):
    tracks = crowd(0.3, 12)[0].tracks
    rows = np.vstack(
        [
            np.c_[[int(name)] * 12, track + np.array([20 * int(name), 0, 0])]
            for name, track in tracks.items()
        ]
    )
    np.savetxt("walks.csv", rows, delimiter=",", header="id,time,x,y", comments="")
    fit = json.loads(cli("fit-pedestrians walks.csv --kind elder --json").out)
    assert Path("pedestrians.png").exists()
    assert cli("build --pedestrians pedestrians.json --position-step 1 -o my.shield").status == 0
    assert RiskTables.load("my.shield").settings.motions.elder.swerve_rate == fit["swerve_rate"]

    assert cli("encounters walks.csv -o met --count 8").status == 0
    results = json.loads(cli("compare met --safety none --safety shield --json").out)["results"]
    assert (results["shield"]["episodes"], results["shield"]["collisions"]) == (8, 0)
    assert results["none"]["collisions"] >= 7
    assert "already holds" in cli("encounters walks.csv -o met").err


def test_what_falsify_saves_fails_again(cli):
    found = json.loads(cli("falsify --safety none --budget 20 --keep 1 --json").out)
    assert found["late"] > 0
    for saved in found["saved"]:
        assert cli(saved["replay"].removeprefix("roadshield") + " --fail-on-collision").status == 1
