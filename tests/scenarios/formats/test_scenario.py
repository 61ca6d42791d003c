import re

import pytest

from scenarios import Scenario
from shields import InputError
from tests.builders import SMALL_SCENARIO


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "scene.toml"
    path.write_bytes(text.encode(encoding))
    return Scenario.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_files_from_windows_read_the_same(tmp_path, encoding):
    text = SMALL_SCENARIO.replace("Adult", "Fußgänger")
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding) == load(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "cruise_speed",
            "cruse_speed",
            "ego.cruse_speed: unknown key; did you mean 'cruise_speed'",
        ),
        ("kind", "knid", "pedestrians[0].knid: unknown key; did you mean 'kind'"),
        ("duration = 20.0", "", "duration: missing"),
        ("20.0", '"20"', "duration: expected a number, got '20'"),
        ("20.0", "true", "duration: expected a number"),
        ("20.0", "nan", "duration: expected a finite number"),
        ("20.0", "1e9", "duration: expected less than or equal to 3600"),
        ("20.0", "20,0", "not valid TOML"),
        ("\nspeed = 4.0", "\nspeed = -4", "ego.speed: expected greater than or equal to 0"),
        (
            '"adult"',
            '"dog"',
            "pedestrians[0].kind: expected 'adult', 'elder' or 'child', got 'dog'",
        ),
        ("[120, 0]", "[0, 0]", "ego.route: expected two or more points"),
        ("[120, 0]", "[1e6, 0]", "ego.route: expected two or more points, 1 to 100,000 m"),
        ("[120, 0]", "[120]", "ego.route[1]: expected [x, y]"),
        ("[12, 30, 7]", "[0, 30, 7]", "pedestrians[0].track: expected rising times"),
        ("[12, 30, 7]", "[30, 7]", "pedestrians[0].track[1]: expected [time, x, y]"),
        ("[[pedestrians]]", "[pedestrians]", "pedestrians: expected a list"),
    ],
)
def test_names_the_file_the_key_and_what_is_expected(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"scene.toml: {message}")):
        load(tmp_path, SMALL_SCENARIO.replace(old, new))


def test_refuses_a_crowd_too_large_to_record(tmp_path):
    crowd = "[[pedestrians]]\ntrack = [[0, 1, 9]]\n" * 100
    with pytest.raises(InputError, match="200,000 at the most"):
        load(tmp_path, SMALL_SCENARIO.replace("20.0", "3600") + crowd)


STREET = (
    SMALL_SCENARIO
    + """
[road]
right = 1.75

[[cyclists]]
name = "\\u007f [\\n 1,\\n]"
track = [[0, 10, -1], [20, 110, -1e-7]]

[[cars]]
kind = "obstacle"
track = [[0, 90, 0]]
"""
)


def test_a_street_is_saved_as_it_was_read(tmp_path):
    street = load(tmp_path, STREET)
    street.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == street
    assert "    [0.0, 10.0, -1.0],\n" in (tmp_path / "saved.toml").read_text()
    assert [(car.kind, car.body.length) for car in street.scene().cars] == [
        ("obstacle", 4.5),
        ("cyclist", 1.8),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.75", "-1.75", "road.right: expected greater than 0"),
        ("right =", "rihgt =", "road.rihgt: unknown key; did you mean 'right'"),
        ('"obstacle"', '"tram"', "cars[0].kind: expected 'cyclist', 'motorcycle', 'car', 'truck'"),
    ],
)
def test_names_a_fault_in_a_street(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, STREET.replace(old, new))
