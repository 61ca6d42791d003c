"""Shadow mode, on drives whose outcome is known, and the three kinds of log."""

import gzip
import json
import tempfile
import warnings
from pathlib import Path

import libsumo
import numpy as np
import pytest

from scenarios import run_episode
from scenarios.evaluation.shadow import shadow
from scenarios.formats.recordings.log_files import read_logs
from shields import CarBody, WeakBrakesWarning
from tests.builders import scenario
from tests.sumo_worlds import OURS, broken_down, crossroads, run, van

TIMES = np.arange(0, 12.01, 0.1)


def table(**tracks):
    """Each is a label, x and y."""
    rows = [
        f"{name},{label},{time:.1f},{x:.4f},{y:.4f}"
        for name, (label, *place) in tracks.items()
        for time, x, y in np.transpose(np.broadcast_arrays(TIMES, *place))
    ]
    Path("log.csv").write_text("\n".join(["id,label,time,x,y", *rows]))


def shadowed(cli, arguments="log.csv", layer="shield"):
    result = cli(f"shadow {arguments} --json")
    assert result.status == 0, result.err
    summary = json.loads(result.out)
    return summary, summary["results"][layer]["interventions"]


def test_each_car_is_the_ego_in_turn_and_a_calm_drive_is_left_alone(cli):
    table(a=("car", 10 * TIMES, 0), b=("car", 120 - 5 * TIMES, 3.5), c=("ped", 60, -4))
    summary, found = shadowed(cli)
    assert (summary["drives"], found) == (2, [])
    assert (summary["kilometres"], summary["seconds"]) == pytest.approx((0.18, 24))
    assert shadowed(cli, "log.csv --ego *b")[0]["kilometres"] == pytest.approx(0.06)


def test_a_crash_is_no_false_alarm(cli):
    table(a=("car", 10 * TIMES, 0), b=("ped", 80, 0))
    summary, (found,) = shadowed(cli)
    assert (found["severity"], found["tier"], found["road_user"]) == ("hard", "guard", "ped b")
    assert (found["least_gap"], found["went_on_safely"], found["needless"]) == (0, False, False)
    assert summary["results"]["shield"]["hard"]["per_km"] == pytest.approx(1 / 0.12)


def test_a_late_stop_went_on_safely_and_a_swerve_is_no_cause_for_alarm(cli):
    braking = (TIMES - 6).clip(0, 2)
    table(a=("car", 10 * TIMES.clip(max=8) - 2.5 * braking**2, 0), b=("ped", 73.55, 0))
    (found,) = shadowed(cli)[1]
    assert (found["least_gap"], found["driver_deceleration"]) == pytest.approx((1, 5), abs=0.05)
    assert found["went_on_safely"] is True
    assert found["needless"] == (found["deceleration"] > 5)
    table(a=("car", 10 * TIMES, 2 + 2 * np.tanh(TIMES - 4)), b=("ped", 80, 0))
    assert shadowed(cli)[1] == []


def test_a_false_alarm_is_called_needless(cli):
    Path("nervous.py").write_text(
        "from shields import Decision\nclass Layer:\n    def decide(self, seen, pedal):\n"
        "        brakes = 3 <= seen.time < 4 or seen.time > 11.5\n"
        "        return Decision(-1.0 if brakes else pedal, pedal, '<b>')\n"
    )
    table(a=("car", 10 * TIMES, 0), b=("ped", 40, -3.2))
    found, last = shadowed(cli, "log.csv --safety nervous:Layer -o out", "nervous:Layer")[1]
    assert [found[key] for key in ("time", "duration", "least_gap", "needless")] == [3, 1, 2, True]
    assert (last["went_on_safely"], last["needless"]) == (None, False)
    assert "<b>" not in Path("out/shadow.html").read_text()
    assert (
        "The recording went on safely (2 m clear"
        in cli("shadow log.csv --safety nervous:Layer").out
    )


def test_a_brake_that_was_never_applied_is_not_taken_for_a_weak_one(layers, simulator):
    trace = run_episode(
        scenario(14, [(0, 90, 0)], duration=8), simulator, layers.make("none", CarBody())
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", WeakBrakesWarning)
        result = shadow(_saved(trace), ["shield", "random-walk"], type(layers)(layers.car))
    assert [len(found) for found in result.interventions.values()] == [1, 1]


def _saved(trace):
    with tempfile.TemporaryDirectory() as folder:
        trace.save(Path(folder, "trace.csv"))
        return list(read_logs([folder], CarBody()))


def test_a_trace_gives_back_everyone_in_it(layers, simulator):
    lorry = {"kind": "truck", "length": 9, "width": 2.4, "track": [(0, 60, 3.5), (4, 20, 3.5)]}
    scene = scenario(8, [(0, 20, -5), (4, 20, -3)], kind="child", duration=4, cars=[lorry])
    trace = run_episode(scene, simulator, layers.make("none", CarBody()))
    (log,) = _saved(trace)
    assert {name: track.kind for name, track in log.tracks.items()} == {
        "ego": "car",
        "pedestrian 1": "child",
        "car 1": "truck",
    }
    assert log.tracks["car 1"].states[40] == pytest.approx([40, 3.5, -10, 0, np.pi, 9, 2.4, 0])
    assert log.tracks["pedestrian 1"].states[40, :4] == pytest.approx([20, -4, 0, 0.5])
    assert log.pedals["ego"] == pytest.approx(trace["applied_pedal"])


def test_a_trace_of_the_first_release_opens(cli):
    assert (
        shadowed(cli, str(Path(__file__).parents[2] / "released/files/trace.csv"))[0]["drives"] == 1
    )


def test_citrs_two_files_are_one_clip(cli):
    frames = np.arange(300)
    for part, x, y in (
        ("veh", 3 * frames / 29.97, 0 * frames),
        ("ped", 20 + 0 * frames, frames / 29.97 - 6),
    ):
        rows = "".join(f"1,{f + 50},{part},{a},{b}\n" for f, a, b in zip(frames, x, y, strict=True))
        Path(f"clip_traj_{part}_filtered.csv").write_text(f"id,frame,label,x_est,y_est\n{rows}")
    for logs in (
        ".",
        "clip_traj_ped_filtered.csv",
        "clip_traj_veh_filtered.csv clip_traj_ped_filtered.csv",
    ):
        summary, (found,) = shadowed(cli, f"{logs} --size 2.2,1.2")
        assert (summary["drives"], found["road_user"], found["least_gap"]) == (1, "ped 1", 0)


def test_fcd_output_gives_the_boxes_that_sumo_has(tmp_path):
    walker = '<person id="ours" depart="2"><walk from="from_west" to="to_east"/></person>'
    crossroads(tmp_path, OURS.format(0, "west", "north") + van("van", "south", "east") + walker)
    options = ["-c", str(tmp_path / "x.sumocfg"), "--step-length", "0.1"]
    run("sumo", tmp_path, *options, "--end", "30", "--fcd-output", "fcd.xml.gz")
    (log,) = read_logs([tmp_path], CarBody(), types=[tmp_path / "x.sumocfg"])
    assert {name: (each.kind, *each.states[0, 5:7]) for name, each in log.tracks.items()} == {
        "ours": ("car", 5, 1.8),
        "van": ("car", 6, 2),
        "ours (on foot)": ("adult", 0.6, 0.6),
    }
    libsumo.start(["sumo", *options, "--xml-validation", "never"])
    try:
        libsumo.simulationStep(14.1)  # the file gives a step the time at which it began
        nose, speed = libsumo.vehicle.getPosition("van"), libsumo.vehicle.getSpeed("van")
    finally:
        libsumo.close()
    x, y, vx, vy, heading, *_ = log.tracks["van"].states[280 - log.tracks["van"].first]
    assert (x + 3 * np.cos(heading), y + 3 * np.sin(heading)) == pytest.approx(nose, abs=0.02)
    assert np.hypot(vx, vy) == pytest.approx(speed, abs=0.01)


def test_sumos_usual_output_of_one_second_steps_is_replayed(cli):
    crossroads(Path(), broken_down())
    run("sumo", Path(), "-c", "x.sumocfg", "--fcd-output", "out.xml")
    assert "taking 'van' as 5 × 1.8 m" in cli("shadow out.xml").err
    found = shadowed(cli, "out.xml --types x.rou.xml --ego ours")[1]
    assert (found[0]["road_user"], found[0]["went_on_safely"]) == ("van", True)
    assert found[0]["least_gap"] == pytest.approx(2.5, abs=0.15)


STEP = '<timestep time="{0}"><vehicle id="a" x="{1}" y="0" angle="90" speed="10"/></timestep>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.xml", f"<fcd-export>{STEP.format(0, 0)}", "cut short"),
        ("a.xml", "<routes/>", "expected SUMO's --fcd-output"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "XML entities"),
        ("a.xml", f"<a>{STEP.format(0, 13.1)}{STEP.format(1, 13.1001)}</a>", "--fcd-output.geo"),
        ("a.xml", f"<a>{STEP.format(1, 0)}{STEP.format(0, 10)}</a>", "rising times"),
        ("a.xml", f"<a>{STEP.format(0, 0)}{STEP.format(1e9, 1e10)}</a>", "cut it into parts"),
        ("a.xml", f"<a>{STEP.format(0, 'left')}</a>", "line 1"),
        ("a.xml", f"<a>{STEP.format(0, 0)}</a>".replace("angle", "bearing"), "'angle' is missing"),
        ("a.xml.gz", gzip.compress(b"<a>" * 99, mtime=0)[:20].decode("latin-1"), "cannot read it"),
        ("a.csv", "id,label,time,x,y\n1,car,0,0,0\n1,car,1,900,0\n", "would move at 900 m/s"),
        ("a.csv", "id,time,x,y\n1,0,0,0\n1,1,1,0\n", "no car drives"),
        ("a.csv", "t,x,y,heading,speed,applied_pedal\n1,0,0,0,0,0\n0,0,0,0,0,0\n", "a later time"),
        (
            "a.csv",
            "t,x,y,heading,speed,applied_pedal,car_1_x\n0,0,0,0,0,0,9\n",
            "but not 'car_1_y'",
        ),
    ],
)
def test_a_broken_log_is_named(cli, name, text, message):
    Path(name).write_bytes(text.encode("latin-1"))
    result = cli(f"shadow {name} --safety aeb")
    assert (result.status, message in result.err) == (2, True), result.err


def test_an_unknown_ego_gets_the_names_that_there_are(cli):
    table(a=("car", 10 * TIMES, 0))
    assert "--ego can choose 'car a'" in cli("shadow log.csv --ego b").err


def test_an_unknown_label_is_no_person_and_one_row_is_no_track(cli):
    table(a=("car", 10 * TIMES, 0), b=("tram", 15 * TIMES, 9))
    Path("log.csv").write_text(Path("log.csv").read_text() + "\ntotal,,6,60,0")
    with pytest.warns(UserWarning, match="no size|'tram' is unknown"):
        (log,) = read_logs(["log.csv"], CarBody())
    assert {name: each.kind for name, each in log.tracks.items()} == {
        "car a": "car",
        "tram b": "obstacle",
    }
