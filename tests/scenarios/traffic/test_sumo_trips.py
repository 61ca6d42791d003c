"""Trips through the real SUMO."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from carla_bridge import WithTraffic
from scenarios import find_driver, find_scenario, measure, run_episode
from scenarios.traffic.sumo import process
from shields import Decision, InputError, SimulationError
from tests.sumo_worlds import OURS, broken_down, crossroads, van


class Watcher:
    def __init__(self, pedal=lambda seen, wanted: wanted):
        self.seen, self.pedal = [], pedal

    def decide(self, seen, wanted):
        self.seen.append(seen)
        return Decision(self.pedal(seen, wanted), wanted)


@pytest.fixture
def drive(tmp_path, simulator, layers):
    def drive(traffic, layer="none", driver="path", **world):
        trip = find_scenario(str(crossroads(tmp_path, traffic, **world)))(0)
        layer = layers.make(layer, simulator.body) if isinstance(layer, str) else layer
        return run_episode(trip, simulator, layer, driver=find_driver(driver))

    return drive


def test_a_blind_driver_hits_a_standing_van_unless_shielded(drive):
    (hit,) = (free := drive(broken_down())).collisions
    assert (hit.name, hit.kind, hit.ran_into) == ("van", "car", True)
    assert free["x"][round(hit.time / 0.05)] + 2.25 == pytest.approx(-57.6, abs=0.8)
    shielded = drive(broken_down(), "shield")
    assert (shielded.collisions, shielded.ending) == ((), "arrived")
    assert 1 < -57.6 - (shielded["x"][35 * 20] + 2.25) < 4
    assert measure(shielded)["peak_deceleration"] < 3


def test_the_car_moves_as_its_fmu_says(drive):
    trace = drive(OURS.format(0, "west", "east"), Watcher(lambda seen, _: np.sin(seen.time) + 0.4))
    assert np.diff(trace["x"]) / 0.05 == pytest.approx(
        (trace["speed"][1:] + trace["speed"][:-1]) / 2, abs=1e-6
    )
    assert np.ptp(trace["acceleration"]) > 6


def test_the_traffic_waits_behind_our_car(drive):
    halts = Watcher(lambda seen, wanted: -1.0 if 6 < seen.time < 25 else wanted)
    trace = drive(OURS.format(0, "west", "east") + van("follower", "west", "east", 3), halts)
    assert not trace.collisions
    assert trace["x"][480] - trace.cars[480, 0, 0] == pytest.approx(2.25 + 2.5 + 3, abs=0.2)


def test_sumos_driver_waits_at_a_red_light_and_the_blind_one_does_not(drive):
    ours = OURS.format(0, "west", "east")
    assert drive(ours, signals="r").ending == "arrived"
    trace = drive(ours, driver="sumo", signals="r")
    assert (trace.ending, measure(trace)["stuck"]) == ("stuck", 1)
    assert -15 < trace["x"][-1] + 2.25 < -11.2  # the junction begins there
    assert trace["speed"].max() == pytest.approx(13.9, abs=0.3)


def test_the_shield_leaves_sumos_driver_alone_on_a_free_road(drive):
    traffic = OURS.format(0, "west", "north") + van("oncoming", "east", "west", 20)
    assert measure(drive(traffic, "shield", "sumo"))["intervention_share"] == 0


@pytest.mark.parametrize(
    ("goal", "flags"), [("north", ()), ("south", ()), ("north", ["--lefthand"])]
)
def test_the_layer_is_told_where_the_car_will_go_and_where_the_kerb_is(drive, goal, flags):
    trace = drive(OURS.format(0, "west", goal), watcher := Watcher(), flags=flags)
    places = trace["x"] + 1j * trace["y"]
    for tick in range(0, len(places) - 40, 10):
        line = np.interp(np.arange(0, 60, 0.02), *_marked(watcher.seen[tick].path))
        assert np.abs(places[tick : tick + 40, None] - line).min(axis=1).max() < 0.1
    road = watcher.seen[0].road
    assert (road.left[0], road.right[0]) == ((1.6, np.inf) if flags else (np.inf, 1.6))
    assert {street.kind for street in trace.streets} >= {"lane", "junction", "pavement"}


def _marked(path):
    return np.arange(len(path)), path @ (1, 1j)


@pytest.mark.parametrize(
    ("ours", "theirs", "role"),
    [
        (("south", "north"), ("west", "east"), "priority"),
        (("west", "east"), ("south", "north"), None),
        (("west", "north"), ("east", "west"), "priority"),
        (("west", "east"), ("east", "west"), "apart"),
    ],
)
def test_the_right_of_way_comes_from_the_network(drive, ours, theirs, role):
    drive(OURS.format(0, *ours) + van("other", *theirs, 1), watcher := Watcher())
    before = [seen.road for seen in watcher.seen if 8 < seen.time < 11.5 and seen.cars.names]
    roles = {name for road in before for name in ("priority", "apart") if getattr(road, name)}
    assert before
    assert roles == ({role} - {None})


@pytest.mark.parametrize("ramp", [False, True])
def test_someone_on_a_bridge_is_not_in_the_way(drive, ramp):
    stop = '<stop lane="bridge_0" endPos="81.4" until="99"/>'
    above = van("above", "a", "b", 0, 'departPos="81"', stop).replace("from_a to_b", "bridge")
    trace = drive(above + OURS.format(1, "west", "east"), "shield", bridge=True, ramp=ramp)
    assert (trace.collisions, measure(trace)["intervention_share"]) == ((), 0)


def test_a_configuration_with_no_cars_gets_a_route_and_writes_none_of_its_outputs(drive, tmp_path):
    (tmp_path / "trips.xml").write_text("the user's")
    trace = drive("", options='<tripinfo-output value="trips.xml"/><fcd-output value="fcd.xml"/>')
    assert trace["progress"][-1] > 250
    assert (tmp_path / "trips.xml").read_text() == "the user's"
    assert not (tmp_path / "fcd.xml").exists()


def test_a_users_driver_gives_the_pedal_and_is_told_that_sumo_steers(drive, tmp_path, monkeypatch):
    (tmp_path / "steers.py").write_text("def drive(seen):\n    return 0.5, 0.3\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(UserWarning, match="SUMO steers"):
        trace = drive(OURS.format(0, "west", "east"), driver="steers:drive")
    assert (set(trace["applied_pedal"]), np.ptp(trace["y"])) == ({0.5}, pytest.approx(0, abs=1e-6))


def test_the_city_has_all_kinds_of_traffic_and_repeats_by_seed(simulator, layers):
    city = find_scenario("city")
    free, again, shielded = (
        run_episode(city(6), simulator, layers.make(name, simulator.body))
        for name in ("none", "none", "shield")
    )
    assert np.array_equal(free.rows, again.rows)
    assert np.array_equal(free.people, again.people, equal_nan=True)
    assert {"adult", "car", "cyclist", "truck"} <= {*free.kinds, *shielded.kinds}
    assert measure(free)["ran_into"] > measure(shielded)["ran_into"] == 0
    assert shielded.ending == "arrived"


def test_a_campaign_is_the_same_with_workers(cli):
    flow = '<flow id="f{0}" from="from_{0}" to="to_{1}" end="100" probability="0.2"/>'
    crossroads(
        Path(),
        flow.format("west", "east") + flow.format("south", "north"),
        options='<end value="80"/>',
    )
    command = "compare x.sumocfg --safety none --safety aeb --episodes 3 --json --workers"
    alone, shared = (json.loads(cli(f"{command} {count}").out) for count in ("1 -o out", 2))
    assert alone == shared
    assert alone["results"]["aeb"]["duration_s"]["std"] > 0
    assert '"streets":[["' in Path("out/report.html").read_text()


def test_a_dying_sumo_is_named_and_the_drive_so_far_is_kept(tmp_path, simulator, drive):
    def kill(seen, wanted):
        if seen.time >= 2:
            os.kill(process._this_thread.process._process.pid, signal.SIGSEGV)
        return wanted

    trip, kept = find_scenario(str(crossroads(tmp_path, broken_down())))(0), []
    with pytest.raises(SimulationError, match="SUMO crashed with SIGSEGV"):
        run_episode(trip, simulator, Watcher(kill), on_abort=kept.append)
    assert kept[0]["t"][-1] == pytest.approx(2, abs=0.11)
    assert drive(broken_down()).ending == "arrived"


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("x.net.xml", "<net version='1.20'><edge", "SUMO cannot load"),
        ("x.net.xml", None, "x.net.xml, which is not a file"),
        ("x.sumocfg", "<configuration>", "not valid XML"),
        ("x.sumocfg", "<configuration/>", "names no network"),
        ("x.rou.xml", f"<routes>{OURS.format(0, 'nowhere', 'east')}</routes>", "from_nowhere"),
    ],
)
def test_a_broken_world_is_named(cli, file, text, message):
    crossroads(Path(), "")
    Path(file).write_text(text) if text else Path(file).unlink()
    result = cli("run x.sumocfg --safety none")
    assert (result.status, message in result.err) == (2, True), result.err


def test_a_network_that_crashes_sumo_does_not_take_the_command_with_it(cli):
    crossroads(Path(), "")
    Path("x.net.xml").write_text("<net><edge")
    result = cli("run x.sumocfg --safety none")
    assert (result.status in (2, 3), "load" in result.err) == (True, True)


def test_what_sumo_needs_is_named(cli, monkeypatch, simulator):
    assert "needs the scenario 'city'" in cli("run scene.toml --safety none --driver sumo").err
    with pytest.raises(InputError, match="needs the headless simulator"):
        run_episode(find_scenario("city")(0), WithTraffic(simulator, None), Watcher())
    monkeypatch.setattr(process, "find_spec", lambda name: None)
    result = cli("run city --safety none")
    assert (result.status, "'sumo' extra" in result.err) == (2, True)


def test_a_libsumo_that_does_not_load_is_named(cli, monkeypatch):
    Path("libsumo.py").write_text("raise ImportError('libGL.so.1: no such file')")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    monkeypatch.setattr(process._this_thread, "process", None, raising=False)
    result = cli("run city --safety none")
    assert (result.status, "libsumo does not load: libGL.so.1" in result.err) == (2, True)
