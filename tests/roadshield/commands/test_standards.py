"""`run` and `compare` on OpenSCENARIO files and on the R157 grids."""

import csv
import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.openscenario_files import (
    at,
    parameter,
    put,
    speed,
    steps,
    values,
    write_scenario,
    write_variation,
)

MARKUP = "&lt;b&gt;"


@pytest.fixture
def varied(cli):
    """A car ahead drives at 2 m/s. Ours passes it where they do not overlap."""
    declared = [
        parameter("Ego_speed_kph", 36),
        parameter("Overlap", 100),
        parameter("note", "", kind="string"),
    ]
    starts = {
        "Ego": put(at(10)) + speed("${$Ego_speed_kph / 3.6}"),
        "Lead": put(at(40, offset="${2 - $Overlap / 50}")) + speed(2),
    }
    write_scenario(starts, parameters=declared)
    return write_variation(
        steps("Ego_speed_kph", 36, 54, 18), values("Overlap", 100, 50, -50), values("note", MARKUP)
    )


def test_compare_names_each_case_and_gives_a_grid_of_closing_speeds(cli, varied):
    result = cli(f"compare {varied} --safety none --safety shield --json -o out --junit junit.xml")
    assert result.status == 0, result.err
    free, shielded = json.loads(result.out)["results"].values()
    assert (free["collisions"], shielded["collisions"]) == (4, 0)
    test = free["tests"]["varied"]
    assert (test["columns"], test["rows"]) == ("Ego_speed_kph", "Overlap")
    found = {
        row: [cell["closing_speed_kmh"] for cell in cells.values()]
        for row, cells in test["grid"].items()
    }
    closing = pytest.approx([36 - 7.2, 54 - 7.2], abs=0.2)
    assert found == {"100": closing, "50": closing, "-50": [0, 0]}

    names = [
        f"varied: Ego_speed_kph={kmh}, Overlap={overlap}"
        for kmh in (36, 54)
        for overlap in (100, 50, -50)
    ]
    assert [
        case.get("name") for case in ElementTree.parse("junit.xml").iter("testcase")
    ] == names * 2
    assert [
        row["scenario"] for row in csv.DictReader(Path("out/episodes.csv").read_text().splitlines())
    ][::2] == names
    page = Path("out/report.html").read_text()
    assert [page.count(f'<td class="{band}">') for band in ("avoided", "impact2", "impact3")] == [
        8,
        2,
        2,
    ]
    assert "no official rating" in page
    assert "<b>" not in page


def test_the_replay_command_drives_the_same_case(cli, varied):
    failure = json.loads(cli(f"compare {varied} --safety none --json").out)["results"]["none"][
        "failures"
    ][-1]
    assert "--param=Overlap=50" in (words := shlex.split(failure["replay"]))
    assert json.loads(cli(" ".join([*words[1:], "--json"])).out)["verdicts"] == failure["verdicts"]


def test_workers_and_a_sample_give_the_same_cases(cli, varied):
    here, spread = (
        cli(f"compare {varied} --safety none --episodes 4 --seed 3 --json --workers {count}").out
        for count in (1, 2)
    )
    assert here == spread
    assert json.loads(here)["results"]["none"]["episodes"] == 4


def test_any_vehicle_can_be_ours(cli, varied):
    verdicts = json.loads(cli("run test.xosc --ego Lead --safety none --json").out)["verdicts"]
    assert [(each["name"], each["cause"]) for each in verdicts] == [("Ego", "behind")]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("test.xosc --param Overlap", "expected NAME=VALUE"),
        ("test.xosc --param Overlap=1 --param Overlap=2", "one value for each name"),
        ("test.xosc --param overlap=1", "did you mean 'Overlap'"),
        ("test.xosc --param Overlap=half", "expected the type double"),
        ("test.xosc --ego Led", "did you mean 'Lead'"),
        ("test.xosc --trace road.xodr", "would overwrite"),
        ("valet --param a=1", "are for OpenSCENARIO files"),
        ("nowhere.xosc", "cannot read it"),
    ],
)
def test_bad_options_are_named(cli, varied, arguments, words):
    result = cli(f"run {arguments} --safety none")
    assert result.status == 2
    assert words in " ".join(result.err.split())


def test_r157_takes_a_sample_and_counts_by_grid(cli):
    result = cli("compare r157 --episodes 12 --safety none --safety fsm")
    assert result.status == 0, result.err
    assert "Cut-in from 70 km/h" in result.out
