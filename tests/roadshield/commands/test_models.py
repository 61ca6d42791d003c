import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

from shields import CarModel
from tests.fmus.builder import build_car, build_truck


def test_inspect_writes_a_car_file_that_samples(cli):
    build_car(
        Path(),
        units={"v": "km/h", "v0": "km/h", "brake": "%", "accelerator": "%"},
        FULL=100,
        SPEED_UNIT=3.6,
        START_UNIT=3.6,
    )
    listing = cli("inspect vehicle.fmu").out
    assert "FMI 2 co-simulation" in listing
    assert "gear" in listing
    printed = cli("sample vehicle.toml -o car.json --samples 10").out
    assert re.search(r"25.8 m/s +55.3 m +5\d.\d m \(\+\d%\)", printed)
    assert CarModel.load("car.json").stop(20)[0] == pytest.approx(20**2 / 12, rel=0.05)

    Path("vehicle.toml").write_text("mine")
    assert "left as it is" in cli("inspect vehicle.fmu").out
    assert Path("vehicle.toml").read_text() == "mine"


def describe(*variables):
    rows = "".join(
        f'<ScalarVariable name="{name}" valueReference="{n}" causality="{causality}" '
        f'description="{about}"><Real start="0"/></ScalarVariable>'
        for n, (name, causality, about) in enumerate(variables)
    )
    with zipfile.ZipFile("odd.fmu", "w") as archive:
        archive.writestr(
            "modelDescription.xml",
            '<fmiModelDescription fmiVersion="2.0" modelName="odd" guid="1"><CoSimulation '
            f'modelIdentifier="odd"/><ModelVariables>{rows}</ModelVariables></fmiModelDescription>',
        )


def test_inspect_says_when_no_pedal_can_reach_the_fmu(cli):
    describe(("speed", "output", ""))
    assert "no pedal can reach it" in cli("inspect odd.fmu").err


def test_inspect_drafts_no_variable_for_two_roles(cli):
    describe(("cmd", "input", "throttle and brake"), ("x_velocity", "output", ""))
    assert "no pedal" not in cli("inspect odd.fmu").err
    draft = Path("odd.toml").read_text()
    assert draft.count('"cmd"') == 1
    assert 'pedal = { variable = "cmd" }' in draft
    assert 'position = { variable = "?" }' in draft


def test_a_failing_fmu_ends_with_status_3_and_writes_nothing(cli):
    build_car(Path(), FAULT="CRASH")
    result = cli("sample car.toml -o car.json --probes probes.csv --seed 5")
    assert result.status == 3
    assert "crashed with SIGSEGV, in the probe at speed" in result.err
    assert not Path("car.json").exists()


@pytest.mark.filterwarnings("default::shields.WeakBrakesWarning")
def test_a_truck_needs_its_own_shield(cli, tables):
    path = build_truck(Path())
    path.write_text("top_speed = 6\n" + path.read_text())
    tables.save("reference.shield")
    command = "compare valet --car car.toml --samples 20 --safety shield --episodes 6 --json"
    own = cli(command)
    foreign = cli(f"{command} --shield reference.shield")
    assert "do not belong together" in foreign.err
    assert "Warning" not in own.err
    own, foreign = (json.loads(result.out)["results"]["shield"] for result in (own, foreign))
    assert own["collisions"] == 0 < foreign["collisions"]
    assert own["progress_m"]["mean"] > 25
    assert own["peak_deceleration"]["mean"] < 2.6


def test_brakes_that_come_late_get_a_longer_step(cli):
    build_car(Path(), ("[parameters]", "[parameters]\nlag = 1.2"))
    assert cli("sample car.toml -o car.json --samples 10").status == 0
    assert CarModel.load("car.json").time_step == 1.0
    assert "but the reference car drives" in cli("run scene.toml --car car.json --safety aeb").err


def measurements(pedals, count=1500, speed_unit=1.0, change_unit=1.0, slowest=0):
    random = np.random.default_rng(0)
    speed, pedal = random.uniform(slowest, 15, count), random.choice(pedals, count)
    rate = np.where(pedal > 0, 2.0, 5.0) * pedal - 1e-9
    time = np.where(rate < 0, np.minimum(0.5, speed / -rate), 0.5)
    distance = time * (speed + rate * time / 2) + random.normal(0, 0.005, count)
    rows = np.column_stack(
        [
            speed * speed_unit,
            pedal,
            speed * 0 + 0.5,
            distance,
            rate * time * speed_unit * change_unit,
        ]
    )
    header = "speed,pedal,dt,delta_position,delta_speed"
    np.savetxt("probes.csv", rows, "%.5f", ",", header=header, comments="")


@pytest.mark.parametrize(
    ("pedals", "count"), [(np.linspace(-1, 1, 201), 4000), ([-1, -0.5, 0, 0.5], 200)]
)
def test_fits_measurements(cli, pedals, count):
    measurements(pedals, count)
    assert cli("fit probes.csv -o car.json --length 6").status == 0
    model = CarModel.load("car.json")
    assert model.length == 6
    assert 14**2 / 10 <= model.stop(14)[0] <= 14**2 / 10 + 2
    for action, pedal in enumerate(model.pedals):
        change = (2.0 if pedal > 0 else 5.0) * pedal / 2
        assert model.step(9.0, action)[1].mean() == pytest.approx(9 + change, abs=0.05)


def test_warns_of_speeds_beyond_the_measurements(cli):
    measurements([-1, -0.5, 0, 0.5], slowest=6)
    assert "nothing is measured below 6.0 m/s" in cli("fit probes.csv -o car.json").err
    Path("fast.toml").write_text(Path("scene.toml").read_text().replace("speed = 4", "speed = 18"))
    result = cli("run fast.toml --car car.json --safety random-walk")
    assert "faster than the 15 m/s of its model" in result.err


def test_a_model_carries_the_doubts_about_its_fmu(cli):
    build_car(Path(), ('"accelerator" }', '"accelerator", full = 0.01 }'))
    assert "full throttle adds only" in cli("sample car.toml -o car.json --samples 10").err
    assert "full throttle adds only" in cli("build --car car.json -o car.shield").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pedals": [-100, 0, 100]}, "column 'pedal': expected -1"),
        ({"pedals": [-1, 0, 1], "speed_unit": 3.6}, "km/h and m/s"),
        ({"pedals": [-0.5, 0, 1]}, "at full brake"),
        ({"pedals": [-1, 0, 1], "change_unit": 2.237, "slowest": 6}, "delta_speed does not fit"),
        ({"pedals": [-1, 0, 1], "count": 12}, "expected at least 8"),
    ],
)
def test_refuses_measurements_that_cannot_be_right(cli, options, message):
    measurements(**options)
    result = cli("fit probes.csv -o car.json")
    assert (result.status, message in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    ("source", "is_foreign"),
    [
        ({"parameters": {}}, False),
        ({"car_file": {"length": 4.5}}, False),
        ({"parameters": {"grip": 0.4}}, True),
        ({"car_file": {"parameters": {"grip": 0.4}}}, True),
    ],
)
def test_the_reference_car_with_other_parameters_is_another_car(cli, car, source, is_foreign):
    car.save("car.json")
    document = json.loads(Path("car.json").read_text())
    document["source"] = {"fmu": "Reference car", **source}
    Path("car.json").write_text(json.dumps(document))
    result = cli("run scene.toml --car car.json --safety aeb")
    assert (result.status, "{'grip': 0.4}, but the" in result.err) == (0, is_foreign)
