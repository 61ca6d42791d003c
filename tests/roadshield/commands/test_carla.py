import json
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.builders import SMALL_SCENARIO, needs_carla

carla = needs_carla()
ROOT = Path(__file__).parents[3]


def start(*arguments):
    command = [sys.executable, "-m", "roadshield", *map(str, arguments)]
    # A background job ignores Ctrl-C, and would pass that on to the child.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, inherited)


def wait_until(holds):
    for _ in range(1200):
        if holds():
            return True
        time.sleep(0.05)
    return False


def is_clean(server):
    synchronous = server.client().get_world().get_settings().synchronous_mode
    return server.statistics()["actors"] == ["spectator"] and not synchronous


def test_run_on_the_mock(cli):
    mock, headless = (
        json.loads(cli(f"run scene.toml --sim {sim} --json").out)
        for sim in ("carla-mock", "headless")
    )
    assert mock["collisions"] == 0
    assert mock["progress_m"] == pytest.approx(headless["progress_m"], rel=0.01)


def test_check_carla_and_calibrate(cli, carla_server):
    assert cli(f"check-carla --port {carla_server.port}").out.endswith("8 passed, 0 failed\n")
    assert cli(f"calibrate --port {carla_server.port} --top-speed 2 -o car.json").status == 0
    assert cli("run scene.toml --car car.json --safety aeb").status == 0


def test_no_server(cli):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        result = cli(f"run scene.toml --safety aeb --sim carla --port {reserved.getsockname()[1]}")
    assert result.status == 3
    assert "no CARLA server at 127.0.0.1" in result.err


@pytest.mark.carla_mock(quirks=["wrong-version"])
def test_wrong_version(cli, carla_server):
    result = cli(f"run scene.toml --safety aeb --sim carla --port {carla_server.port}")
    assert result.status == 3
    assert re.search(r"is version 0\.9\.1[56], but the client is 0\.9\.1[56]; both", result.err)


@pytest.mark.carla_mock(quirks=["source-build"])
def test_a_server_that_was_built_from_source_gets_a_warning(carla_server):
    with pytest.warns(UserWarning, match="is version 294096eb1-dirty"):
        assert carla_server.client().get_world().get_map().name.endswith("MockTown")


def test_missing_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "carla", None)  # makes its import fail
    result = cli("run scene.toml --safety aeb --sim carla-mock")
    assert result.status == 2
    assert "pip install carla==0.9.16" in result.err
    assert cli("run scene.toml --safety aeb").status == 0


@pytest.mark.carla_mock(quirks=["stall"], stall_after=150, stall_seconds=4)
def test_a_stall_keeps_the_trace_and_is_cleaned_up_after(cli, carla_server):
    options = f"--sim carla --port {carla_server.port} --timeout 1 --trace t.csv"
    result = cli(f"run scene.toml --safety aeb {options}")
    assert result.status == 3
    assert "the CARLA server stalled while ticking" in result.err
    assert "did not confirm" in result.err
    assert 50 < len(Path("t.csv").read_text().splitlines()) < 150
    assert wait_until(lambda: is_clean(carla_server))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_trace_and_cleans_up(carla_server, tmp_path, stop):
    scene, trace = tmp_path / "long.toml", tmp_path / "t.csv"
    scene.write_text(SMALL_SCENARIO.replace("20.0", "3000.0"))
    server = ("--sim", "carla", "--port", carla_server.port)
    with start("run", scene, "--safety", "aeb", "--trace", trace, *server) as process:
        driving = wait_until(lambda: carla_server.statistics()["blocking"].get("tick_cue", 0) > 200)
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert (driving, process.returncode) == (True, 130)
    assert errors.endswith("Interrupted.\n")
    assert len(trace.read_text().splitlines()) > 100
    assert is_clean(carla_server)


def test_the_example_script_against_the_mock_server_command():
    def nearest(*flags):
        script = [sys.executable, ROOT / "examples/shielded_driver.py", "--port", port, *flags]
        return float(re.search(r"within (\S+) m", subprocess.check_output(script, text=True))[1])

    with start("mock-server", "--port", 0, "--quirk", "zero-velocity") as server:
        try:
            port = server.stdout.readline().split(":")[-1].strip()
            assert nearest("--no-shield") < 1.2 < nearest()
        finally:
            server.terminate()
    assert server.returncode == 0


def test_the_example_driver(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    command = (
        "run examples/crossing.toml --driver examples.own_driver:hurry --sim carla-mock --json"
    )
    metrics = json.loads(cli(command).out)
    assert metrics["collisions"] == 0
    assert metrics["progress_m"] > 85


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run valet --port 2000", "--port: has no effect with --sim headless"),
        ("run valet --sim carla-mock --origin 1,2", "--origin: expected three numbers"),
        ("run valet --sim carla-mock --timeout 0", "--timeout: expected"),
        ("calibrate -o car.json --sim headless", "roadshield sample"),
        ("mock-server --quirk rain", "expected 'neutral-gear'"),
    ],
)
def test_bad_options(cli, arguments, message):
    result = cli(arguments)
    assert result.status == 2
    assert message in result.err
