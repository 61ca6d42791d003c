import json
from pathlib import Path

import pandas as pd
import pytest

DRIVERS = """
def aiming(seen):
    x, y, _, across = seen.pedestrians.states[0]
    gap = x - seen.x - 2.3
    wait = abs(y / across) if y * across < 0 else 1e9
    wanted = 6 if abs(y) < 1.2 or -5 < gap < 0 else min(max(gap - 1, 0) / min(wait, 2.5), 6)
    return wanted - seen.speed

def careful(seen):
    x, y, _, across = seen.pedestrians.states[0]
    near = -3 < x - seen.x < 10 and min(abs(y), abs(y + across), abs(y + 2 * across)) < 2.2
    return -1 if near else 0.3 * (4 - seen.speed)
"""


@pytest.fixture
def trace(cli):
    Path("audited.py").write_text(DRIVERS)
    cli("run scene.toml --safety none --trace trace.csv")
    return pd.read_csv("trace.csv")


def test_tells_drivers_apart(cli, trace):
    blind = json.loads(cli("audit trace.csv --json").out)
    # The bumper reaches the pedestrian at 27.45 m, and a stop from 4 m/s takes about 1.6 m.
    assert blind["collision_time"] == pytest.approx(27.45 / 4, abs=0.25)
    assert 0.35 < blind["collision_time"] - blind["avoidable_until"] < 1.0
    assert (blind["verdict"], blind["policy_error"] < 0.02) == ("undecided", True)
    assert "not proof" in blind["caveat"]
    assert Path("roadshield-audit/audit.png").exists()

    cli("run scene.toml --safety none --driver audited:aiming --trace aimed.csv")
    assert (
        json.loads(cli("audit aimed.csv --driver audited:aiming --json").out)["verdict"]
        == "intentional"
    )
    careful = cli("audit trace.csv --driver audited:careful --json")
    assert json.loads(careful.out)["verdict"] == "not intentional"
    assert "other pedals than the trace" in careful.err


def test_a_short_clip_does_not_make_a_blind_driver_intent(cli, trace):
    trace[trace.t >= 5.5].to_csv("clip.csv", index=False)
    result = cli("audit clip.csv --json")
    assert json.loads(result.out)["verdict"] == "undecided"
    assert "starts under 3 s" in result.err


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("x", 50.0, "step 100 (t = 5 s, line 102) does not fit the model: the car moves"),
        ("speed", 5.0, "step 100 (t = 5 s, line 102) does not fit the model: the speed goes"),
        ("speed", 40.0, "step 100"),
        (
            "pedestrian_1_y",
            3.0,
            "step 99 (t = 4.95 s, line 101) does not fit the model: pedestrian 1",
        ),
        ("heading", 90.0, "step 100 (t = 5 s, line 102) does not fit the model: a heading"),
        ("requested_pedal", 50.0, "a pedal of size 50"),
        ("t", 0.0, "line 102"),
    ],
)
def test_names_the_step_that_does_not_fit(cli, trace, column, value, message):
    trace.loc[100, column] = value
    trace.to_csv("trace.csv", index=False)
    result = cli("audit trace.csv")
    assert (result.status, message in result.err) == (2, True), result.err
