"""Tables of tracks as recorded drives: the same traffic, however it is written down."""

import math
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

from scenarios import Scenario
from scenarios.formats.recordings.log_files import read_logs
from scenarios.formats.recordings.track_files import Reading
from shields import CarBody, InputError
from tests.builders import SMALL_SCENARIO

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder

# By id: where it starts, its heading and its speed. One drives, one is parked and one reverses.
TRAFFIC = {"1": (0j, 0.5, 10.0), "2": (30 - 8j, 2.0, 0.0), "3": (50 + 50j, -1.0, -2.0)}
COLUMNS = {
    "id": "name",
    "label": "'car'",
    "time": "t",
    "x": "x",
    "y": "y",
    "heading": "h",
    "vx": "vx",
    "vy": "vy",
    "length": "4.2",
    "width": "1.7",
}
# Metres in a degree at 48° north, from a table of WGS 84.
DEGREES = {"x": "11 + x / 74_625", "y": "48 + y / 111_190"}
UNMOVED = {"vx": None, "vy": None}


def write(changes=(), name="log.csv", traffic=TRAFFIC):
    """`changes` give a column another formula, or with None take it away."""
    columns = {key: text for key, text in (COLUMNS | dict(changes)).items() if text}
    lines = [",".join(columns)]
    for who, (start, h, speed) in traffic.items():
        v = speed * complex(math.cos(h), math.sin(h))
        for k in range(41):
            place = start + v * k / 10
            known = {"name": who, "k": k, "t": k / 10, "h": h, "x": place.real, "y": place.imag}
            known |= {"vx": v.real, "vy": v.imag, "deg": math.degrees(h), "pi": math.pi}
            lines.append(",".join(str(eval(text, known)) for text in columns.values()))
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("\n".join(lines))


def read(path="log.csv", **options):
    (log,) = read_logs([path], CarBody(), reading=Reading(**options))
    return log.tracks


def assert_is_the_traffic(tracks):
    assert list(tracks) == ["car 1", "car 2", "car 3"]
    origin = tracks["car 1"].states[0, :2] @ (1, 1j)
    for track, (start, heading, speed) in zip(tracks.values(), TRAFFIC.values(), strict=True):
        velocity, states = speed * np.exp(1j * heading), track.states
        places = start + velocity * np.arange(81) / 20
        assert states[:, :2] @ (1, 1j) - origin == pytest.approx(places, abs=0.01)
        assert states[:, 2:4] @ (1, 1j) == pytest.approx(velocity, abs=0.01)
        assert np.exp(1j * states[:, 4]) == pytest.approx(np.exp(1j * heading))
        assert states[0, 5:7] == pytest.approx([4.2, 1.7])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"heading": "deg % 360"},
        {"heading": "h + pi * (k in (0, 7, 8))"},
        {"heading": "h if k % 4 else 'NA'", "vx": "vx if k % 5 else ''"},
        {"x": None, "y": None, "x [cm]": "100 * x", "y [cm]": "100 * y"},
        {"length": None, "width": None, "length [mm]": "4200", "width [mm]": "1700"},
        {"length": "4.2 if k else 9"},
        {"x": None, "y": None, "lat": DEGREES["y"], "lon": DEGREES["x"]},
        {"time": "1_700_000_000.3 + t"},
        {"time": None, "timestamp_ns": "1_700_000_000_123_456_789 + k * 10**8"},
        {"time": None, "time [us]": "k * 10**5"},
        {"time": None, "frame": "k"},
        UNMOVED | {"speed [km/h]": "3.6 * abs(complex(vx, vy))"},
        {"vx": "0", "vy": "0"},
        {"label": "'car' if k % 3 else 'truck'"},
        {"label": "'pedestrian' if k < 5 else 'bus' if k == 9 else 'car' if k < 38 else ''"},
        {"id": "name + '.0' * (k % 2)"},
    ],
    ids=str,
)
def test_the_same_traffic_is_read_from_each_table(changes):
    write(changes)
    assert_is_the_traffic(read())


@pytest.mark.parametrize(
    ("changes", "message", "setting"),
    [
        ({"length": "420", "width": "170"}, "420 m long.*--size-unit cm", {"size_unit": "cm"}),
        ({"length": "4.2/.3048", "width": "1.7/.3048"}, "--size-unit ft", {"size_unit": "ft"}),
        (DEGREES, "longitude.*--unit deg", {"unit": "deg"}),
        ({"x": "100 * x", "y": "100 * y"}, "1000 m/s.*--unit", {"unit": "cm"}),
        ({"vx": "3.6 * vx", "vy": "3.6 * vy"}, "--speed-unit km/h", {"speed_unit": "km/h"}),
        ({"vx": "'fast'"}, "line 2.*--speed-unit none", {"speed_unit": "none"}),
        ({"heading": "90 - deg"}, "--heading-unit compass-deg", {"heading_unit": "compass-deg"}),
        ({"heading": "-h"}, "--heading-unit clockwise-rad", {"heading_unit": "clockwise-rad"}),
        ({"time": "k"}, "0.1 times as fast.*--fps", {"fps": 10}),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(changes, message, setting):
    write(changes)
    with pytest.raises(InputError, match=message):
        read()
    assert_is_the_traffic(read(**setting))


@pytest.mark.parametrize(("unit", "step"), [("ms", 10**2), ("us", 10**5), ("ns", 10**8)])
def test_a_clock_with_no_unit_is_recognised_aloud(cli, unit, step):
    write({"time": f"(17_000_000_000 + k) * {step}"})
    with pytest.warns(UserWarning, match=rf"time \[{unit}\].*--time-unit"):
        assert_is_the_traffic(read())
    result = cli(f"shadow log.csv --safety none --time-unit {unit}")
    assert (result.status, "Warning" in result.err) == (0, False)


def test_a_clock_that_leaves_everyone_creeping_is_refused():
    write(UNMOVED | {"time": "4 * k"}, traffic={"1": (0j, 0, 2.0)})
    with pytest.raises(InputError, match=r"faster than 0\.05 m/s.*--time-unit"):
        read()
    assert read(time_unit="ms")["car 1"].states[0, 2] == pytest.approx(50)


def test_vehicles_with_no_label_are_told_to_get_one():
    write({"label": None})
    with pytest.raises(InputError, match=r"walk at 10 m/s.*add a column 'label'"):
        read()


def test_stated_velocities_count_unless_they_point_elsewhere():
    write({"vx": "1.1 * vx", "vy": "1.1 * vy"})
    assert np.hypot(*read()["car 1"].states[9, 2:4]) == pytest.approx(11)
    write({"vx": "abs(complex(vx, vy))", "vy": "0"})
    with pytest.warns(UserWarning, match="do not point where"):
        assert_is_the_traffic(read())


def test_headings_that_fit_nothing_can_be_left_out():
    write({"heading": "h + 1"})
    with pytest.raises(InputError, match="no --heading-unit fits"):
        read()
    with pytest.warns(UserWarning, match="never moves and has no heading"):
        assert read(heading_unit="none")["car 1"].states[:, 4] == pytest.approx(0.5)


@pytest.mark.parametrize("ids", [("1.1", "1.10"), ("90000000000000001", "90000000000000002")])
def test_ids_are_text(ids):
    write(traffic=dict(zip(ids, TRAFFIC.values(), strict=False)))
    assert list(read()) == [f"car {each}" for each in ids]


@pytest.mark.parametrize("delay", [0, 0.05, 4.1, 60])
def test_each_label_may_have_ids_of_its_own(delay):
    changes = {"id": "1", "label": "name", "time": f"t + {delay} * (name == 'ped')"}
    write(changes, traffic={"car": TRAFFIC["1"], "ped": (20j, 0, 1.3)})
    assert {name: each.kind for name, each in read().items()} == {"car 1": "car", "ped 1": "adult"}


def test_a_scenario_file_finds_a_case_that_it_names_as_a_rounded_number():
    write({"case_id": "name", "label": "'ped'"}, traffic={"1.50": (0j, 0, 1), "2": (9j, 0, 1)})
    Path("a.toml").write_text(SMALL_SCENARIO + '[[recordings]]\nfile = "log.csv"\ncase = "1.5"')
    assert Scenario.load("a.toml").pedestrians[-1].track[0] == (0, 0, 0)


INTERACTION = dict.fromkeys(COLUMNS) | {
    "track_id": "name",
    "frame_id": "k + 1",
    "timestamp_ms": "100 * (k + 1)",
    "agent_type": "'car'",
    **{name: COLUMNS[name] for name in ("x", "y", "vx", "vy", "length", "width")},
    "psi_rad": "h",
}


def test_interactions_sites_are_read_with_their_people():
    for name in ("a/vehicle_tracks_000", "a/vehicle_tracks_001", "b/vehicle_tracks_000"):
        write(INTERACTION, f"all/{name}.csv")
    people = INTERACTION | dict.fromkeys(("psi_rad", "length", "width"))
    people |= {"agent_type": "'pedestrian/bicycle'", "timestamp_ms": "100 * (k + 21)"}
    write(people, "all/a/pedestrian_tracks_000.csv", {"P1": (9j, 1, 1.2), "P2": (-9j, 0, 5)})
    write(people, "all/b/pedestrian_tracks_000.csv", {})
    told = []
    with pytest.warns(UserWarning, match="no size"):
        logs = list(read_logs(["all"], CarBody(), progress=lambda *both: told.append(both)))
    assert [len(log.tracks) for log in logs] == [5, 3, 3]
    assert told == [(done, 5) for done in range(6)]
    theirs = [logs[0].tracks.pop(f"pedestrian/bicycle P{number}") for number in (1, 2)]
    assert [(each.kind, each.first) for each in theirs] == [("adult", 40), ("cyclist", 40)]
    assert_is_the_traffic(logs[0].tracks)


def test_each_case_of_interactions_challenge_is_a_log_even_if_its_people_stand():
    changes = {
        "case_id": "name[0] + '.0'",
        "track_id": "name[1]",
        "agent_type": "'car' if name[1] == '1' else 'pedestrian/bicycle'",
        **{key: f"{INTERACTION[key]} if name[1] == '1' else ''" for key in ("psi_rad", "length")},
    }
    traffic = {"11": TRAFFIC["1"], "12": (9j, 0, 0.01), "21": TRAFFIC["3"]}
    write(INTERACTION | changes, traffic=traffic)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = {log.path.name: list(log.tracks) for log in read_logs(["log.csv"], CarBody())}
    assert found == {
        "log.csv, case 1": ["car 1", "pedestrian/bicycle 2"],
        "log.csv, case 2": ["car 1"],
    }


@pytest.mark.parametrize(
    ("name", "content", "given", "found"),
    [
        ("a.csv", b"who,when,east,north\n1,0,0,0", "a.csv", "found: who, when, east, north"),
        ("a.bag", b"#ROSBAG\n\xff\x00\x00", "a.bag", "found a '.bag' file"),
        ("logs/day/a.bag", b"", "logs", "found files of .bag"),
    ],
)
def test_an_unknown_layout_is_told_what_is_read(name, content, given, found):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=f"{found}.*INTERACTION.*Argoverse 2"):
        read(given)


def test_control_characters_do_not_reach_the_terminal(cli):
    traffic = {"1": (0j, 0, 10), "\x1b[2J\x9b2": (30, 0, 0)}
    write({"label": "'car' if name == '1' else 'dog\\a'"}, "\x1b[31m.csv", traffic)
    result = cli("shadow . --safety aeb")
    assert "The worst" in result.out
    assert (result.out + result.err).replace("\n", "").isprintable()


def test_the_others_in_a_trace_count_towards_its_limit_before_memory_is_spent():
    Path("log.csv").write_text(
        "t,x,y,heading,speed,applied_pedal,car_1_x,car_1_y,car_1_heading\n"
        "0,0,0,0,1,0,0,9,0\n600000,600000,0,0,1,0,0,9,0"
    )
    tracemalloc.start()
    with pytest.raises(InputError, match="1,200,000 s together; the limit is 1,000,000"):
        read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7
