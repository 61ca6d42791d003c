"""Lapses, holds and the choice of egos in shadow mode, on made-up recordings."""

import json
from pathlib import Path

import numpy as np
import pytest

from scenarios.episodes.lapse_course import slowdowns
from scenarios.evaluation import shadow as shadow_mode

TIMES = np.arange(0, 16.01, 0.1)


def stopping(speed, start, rate=2.0):
    braking = (TIMES - start).clip(0, speed / rate)
    return speed * (np.minimum(TIMES, start) + braking) - rate * braking**2 / 2


def shadowed(cli, options, **tracks):
    rows = [
        f"{name},car,{time:.1f},{x:.4f},{y:.4f},4.5,1.8"
        for name, place in tracks.items()
        for time, x, y in np.transpose(np.broadcast_arrays(TIMES, *place))
    ]
    Path("log.csv").write_text("\n".join(["id,label,time,x,y,length,width", *rows]))
    result = cli(f"shadow log.csv {options} --json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def test_each_slowdown_is_found_once():
    speeds = np.interp(
        np.arange(1000) / 10, [0, 10, 30, 40, 60, 70, 80, 90], [8, 8, 0, 0, 6, 5, 6, 1]
    )
    assert list(slowdowns(speeds)) == pytest.approx([100, 800], abs=5)
    eased = np.interp(np.arange(600), [0, 40, 400, 500], [12.4, 12, 12, 0])
    assert list(slowdowns(eased)) == [401]
    assert list(slowdowns(np.full(50, 1.9) * (np.arange(50) < 20))) == []


def test_a_driver_who_fails_to_stop_for_a_parked_car(cli):
    Path("late.py").write_text(
        "def decide(seen, pedal):\n    return -0.2 if seen.time > 3 else pedal"
    )
    options = "--lapses --safety none --safety shield --safety late:decide -o out"
    summary = shadowed(cli, options, a=(stopping(10, 2), 0), b=(52, 0))
    none, shield, late = (result["lapses"] for result in summary["results"].values())
    assert (summary["drives"], none["crashes_with_no_layer"]) == (1, 1)
    assert [each["share_prevented"] for each in (none, shield, late)] == [0, 1, 0]
    (crash,) = none["crashes"]
    assert (crash["ego"], crash["road_user"], crash["avoided_by"]) == ("car a", "car b", ["shield"])
    assert (crash["time"], crash["impact_speed"]) == pytest.approx((2, 10), abs=0.25)
    assert "runs into car b" in Path("out/shadow.html").read_text()


@pytest.mark.parametrize(
    "others",
    [
        {"b": (52, 3.5)},
        {"b": (stopping(14, 6) - 20, 0)},
        {"b": (44, 1.7)},
    ],
    ids=["nobody in the way", "only someone from behind", "boxes that overlap as recorded"],
)
def test_what_is_no_danger(cli, others):
    summary = shadowed(cli, "--lapses --safety none --ego *a", a=(stopping(10, 2), 0), **others)
    lapses = summary["results"]["none"]["lapses"]
    assert (lapses["crashes_with_no_layer"], lapses["share_prevented"]) == (0, None)


def test_a_lapse_follows_the_recorded_bend(cli):
    angles = stopping(8, 1) / 20
    on_the_bend = 20 * np.sin(1.5), 20 * (1 - np.cos(1.5))
    tracks = {"a": (20 * np.sin(angles), 20 * (1 - np.cos(angles))), "b": (24, 0)}
    for third, dangers in (((90, 90), 0), (np.multiply(on_the_bend, (1, 0.92)), 1)):
        summary = shadowed(cli, "--lapses --safety none", **tracks, c=third)
        assert summary["results"]["none"]["lapses"]["crashes_with_no_layer"] == dangers


def test_holds_are_counted_apart_and_hard_braking_is_needless_if_the_driver_needed_none(cli):
    Path("jumpy.py").write_text(
        "def decide(seen, pedal):\n    return -1 if 3 < seen.time < 4 else pedal"
    )
    tracks = {
        "crawls": (1.5 * TIMES, 0),
        "cruises": (9 * TIMES, 50),
        "stops": (stopping(9, 4, 5), 99),
    }
    result = shadowed(cli, "--safety jumpy:decide", **tracks)["results"]["jumpy:decide"]
    counts = [result["hard"], result["at_speed"]["hard"], result["holds"]]
    assert [each["count"] for each in counts] == [3, 2, 1]
    assert [e["ego"] for e in result["interventions"] if e["needless_hard_brakings"]] == [
        "car cruises"
    ]
    assert result["needless_hard_brakings"]["per_km"] == pytest.approx(
        1000 / (24 + 144 + 44.1), 0.01
    )


def test_a_parked_car_is_an_ego_only_on_request(cli):
    tracks = {"a": (10 * TIMES, 0), "drifts": (50 + 0.15 * TIMES + 0.1 * np.sin(9 * TIMES), 4)}
    assert shadowed(cli, "--safety aeb", **tracks)["drives"] == 1
    assert shadowed(cli, "--safety aeb --ego *", **tracks)["drives"] == 2


@pytest.fixture(params=["workers", "cluster"])
def elsewhere(request):
    if request.param == "workers":
        yield "--workers 2"
    else:
        from distributed import LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
        with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
            yield f"--cluster {cluster.scheduler_address}"


def test_batches_and_workers_change_nothing(cli, monkeypatch, elsewhere):
    queue = {f"car{n}": (stopping(10, 2 + n) - 17 * n, 0) for n in range(4)}
    options = "--lapses --safety aeb --safety none"
    whole = shadowed(cli, f"{options} --workers 1", **queue)
    assert whole["results"]["none"]["lapses"]["remaining"] == 3
    monkeypatch.setattr(shadow_mode, "_BATCH", 1)
    parts = shadowed(cli, f"{options} {elsewhere}", **queue)
    assert parts.pop("kilometres") == pytest.approx(whole.pop("kilometres"))
    assert json.dumps(parts) == json.dumps(whole)


def test_gentle_braking_does_not_hide_hard_braking(cli):
    Path("drags.py").write_text(
        "def decide(seen, pedal):\n    return -1 if int(seen.time) in (8, 11) else pedal - 0.02"
    )
    braking = (TIMES - 1).clip(0, 1)
    slows_early = 14 * TIMES - 2 * braking**2 - 4 * (TIMES - 2).clip(0)
    result = shadowed(cli, "--safety drags:decide", a=(slows_early, 0))["results"]["drags:decide"]
    assert (len(result["interventions"]), result["needless_hard_brakings"]["count"]) == (1, 2)


@pytest.mark.parametrize("heading", [0, np.pi], ids=["forwards", "in reverse"])
def test_a_crash_that_is_put_off_until_the_victims_track_ends_is_not_prevented(cli, heading):
    Path("weak.py").write_text(
        "def decide(seen, pedal):\n    return -0.05 if seen.speed > 2 else 0.1"
    )
    rows = [
        f"a,car,{t:.1f},{x:.4f},0,{heading}" for t, x in zip(TIMES, stopping(4, 2), strict=True)
    ]
    rows += [f"b,car,{t:.1f},18.5,0,0" for t in TIMES[TIMES < 3.7]]
    Path("log.csv").write_text("\n".join(["id,label,time,x,y,heading", *rows]))
    results = json.loads(cli("shadow log.csv --lapses --safety weak:decide --json").out)["results"]
    (crash,) = results["weak:decide"]["lapses"]["crashes"]
    assert crash["impact_speed"] < 3.5
