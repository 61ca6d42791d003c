"""Users' FMUs of every kind, held against the closed form of the point mass inside them."""

import math
import tempfile

import numpy as np
import pytest

from fmu_abstraction import ReferenceCar, SamplingPlan, VehicleFmu, reference_fmu
from fmu_abstraction.sampling.probes import take_probes
from shields import InputError, SimulationError
from tests.fmus.builder import build_car

pytestmark = pytest.mark.usefixtures("leaves_nothing")

FEW = SamplingPlan(samples=10, top_speed=4)


@pytest.fixture(autouse=True)
def _few_batches(monkeypatch):
    """Each batch starts a process, which is most of these tests' time."""
    monkeypatch.setattr("fmu_abstraction.fmi.workers.batches._FEWEST_BATCHES", 8)


NO_POSITION = ('position = { variable = "x" }', "")
NO_START = ('speed = { variable = "v0" }', "")
PERCENT = {"accelerator": "%", "brake": "%"}


def assert_point_mass(vehicle, plan=FEW, braking=6.0):
    probes = take_probes(vehicle, plan)
    rate = np.where(probes.pedal > 0, 3.0, braking) * probes.pedal
    time = np.where(rate < 0, np.minimum(0.5, probes.speed / -rate), 0.5)
    assert probes.delta_speed == pytest.approx(rate * time, abs=0.02)
    assert probes.delta_position == pytest.approx(time * (probes.speed + rate * time / 2), abs=0.02)
    assert np.all(np.histogram(probes.speed, plan.speed_edges)[0] > 70)


@pytest.mark.parametrize(
    ("edits", "options"),
    [
        pytest.param([], {}, id="FMI 2 Co-Simulation"),
        pytest.param([], {"version": 3}, id="FMI 3 Co-Simulation"),
        pytest.param([], {"model_exchange": True}, id="FMI 2 Model Exchange"),
        pytest.param([], {"model_exchange": True, "version": 3, "START": "AFTER"}, id="FMI 3 ME"),
        pytest.param([], {"platform": "win64", "sources": True, "PREFIXED": 1}, id="sources"),
        pytest.param([], {"platform": "x", "sources": True, "PREFIXED": 1, "version": 3}, id="C 3"),
        pytest.param([], {"START": "AFTER", "ODOMETER": 1, "CHATTY": 1}, id="start afterwards"),
        pytest.param([], {"EULER": 1, "REVERSES": 1}, id="one Euler step, and rolls back"),
        pytest.param([], {"FIXED_STEP": 0.1, "LATE_OUTPUTS": 1}, id="fixed step of 0.1 s"),
        pytest.param([], {"FIXED_STEP": 0.02, "version": 3}, id="fixed step of 0.02 s"),
        pytest.param([], {"FIXED_STEP": 0.04, "ON_OTHER_STEPS": "REFUSE"}, id="25 Hz"),
        pytest.param([], {"FIXED_STEP": 0.01, "ON_OTHER_STEPS": "TAKE_ONE"}, id="one step a call"),
        pytest.param(
            [],
            {"FIXED_STEP": 0.01, "ON_OTHER_STEPS": "WAIT", "CLAIMS_ANY_STEP": 1},
            id="stands still unless the step is a multiple of its own",
        ),
        pytest.param([], {"model_exchange": True, "FRICTION": "SMOOTH"}, id="stiff friction"),
        pytest.param([], {"pedal_range": 'min="0" max="255"', "FULL": 255}, id="a type's range"),
        pytest.param([], {"ONLY_ONCE": 1}, id="one instance per process"),
        pytest.param([NO_START], {"FIRST_SPEED": 2.5}, id="reaches its speed by driving"),
        pytest.param(
            [NO_POSITION],
            {
                "units": {"v": "km/h", "v0": "Knoten"} | PERCENT,
                "SPEED_UNIT": 3.6,
                "START_UNIT": 2,
                "FULL": 100,
            },
            id="declared units, and no position",
        ),
        pytest.param(
            [
                ('"v"', '"v", unit = "mph"'),
                ('tor"', 'tor", full = -80'),
                ('ke" }', 'ke", full = -80 }'),
            ],
            {"SPEED_UNIT": 2.236936, "START_UNIT": 2.236936, "FULL": -80},
            id="stated units",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_samples_like_the_closed_form(tmp_path, edits, options):
    with VehicleFmu(build_car(tmp_path, *edits, **options)) as vehicle:
        assert_point_mass(vehicle, SamplingPlan(samples=10, top_speed=5))


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"START": "IGNORED", "REVERSES": 1}, "ignores the start speed 'v0'"),
        (
            {"FIXED_STEP": 0.02, "ON_OTHER_STEPS": "REFUSE", "CLAIMS_ANY_STEP": 1},
            "runs at the 0.02",
        ),
        ({"DIRTY_RESET": 1}, "new instance"),
        ({"NO_RESET": 1}, "new instance"),
        ({"DIRTY_PROCESS": 1}, "new process"),
        ({"DIRTY_RESET": 1, "ONLY_ONCE": 1}, "new process"),
    ],
)
def test_works_around_a_fault_and_says_so(tmp_path, options, remark):
    with pytest.warns(UserWarning, match=remark), VehicleFmu(build_car(tmp_path, **options)) as car:
        assert_point_mass(car, SamplingPlan(samples=10, top_speed=2))


def test_survives_an_fmu_that_crashes_when_it_is_reset_too_often(tmp_path):
    with VehicleFmu(build_car(tmp_path, CRASH_AT_RESET=20)) as vehicle:  # a batch has 50
        assert_point_mass(vehicle, FEW)


def test_one_signed_pedal_and_fixed_values(tmp_path):
    path = build_car(
        tmp_path,
        ('brake = { variable = "brake" }', ""),
        (
            'throttle = { variable = "accelerator"',
            'pedal = { variable = "accelerator", full_brake = -1.5',
        ),
        ("[parameters]", "[parameters]\ndrive = 1.5\ngear = 2"),
    )
    with VehicleFmu(path) as vehicle:
        assert_point_mass(vehicle, braking=4.5)


@pytest.mark.parametrize("version", [2, 3])
def test_model_exchange_keeps_time_events_and_lag(tmp_path, version):
    lag = ("[parameters]", "[parameters]\nlag = 0.2")
    with VehicleFmu(
        build_car(tmp_path, lag, model_exchange=True, version=version, HALF_AFTER=0.73)
    ) as car:
        car.start(1.0)
        speed = car.drive(1.0, steps=20).speed
    early, whole = (3 * (time - 0.2 * (1 - math.exp(-time / 0.2))) for time in (0.73, 1.0))
    assert speed == pytest.approx(1 + early + (whole - early) / 2, abs=1e-3)


def test_dry_friction_that_stalls_cvode_still_brings_the_car_to_rest(tmp_path):
    with VehicleFmu(build_car(tmp_path, model_exchange=True, FRICTION="DRY")) as car:
        car.start(4.0)
        state = car.drive(-1.0, steps=30)
    assert (state.speed, state.distance) == pytest.approx((0, 4**2 / 12), abs=0.01)


def test_a_structural_parameter_is_set_in_configuration_mode(tmp_path):
    axles = ("[parameters]", "[parameters]\naxles = 3\ndrive = 2")
    with VehicleFmu(build_car(tmp_path, axles, version=3)) as vehicle:
        assert_point_mass(vehicle, braking=9.0)


@pytest.mark.filterwarnings("error")
def test_a_car_that_brakes_when_it_coasts_is_no_mistake_of_units(tmp_path):
    with VehicleFmu(build_car(tmp_path, ("[parameters]", "[parameters]\ndrag = 2"))) as vehicle:
        assert vehicle.probe(4.0, 0.0, 0.5) == pytest.approx((4.0, 1.75, -1.0))


def test_what_a_failing_fmu_prints_is_shown(tmp_path):
    with pytest.raises(SimulationError, match=r"not be instantiated.*No module named 'tyres'"):
        VehicleFmu(build_car(tmp_path, UNLICENSED=1))


def test_a_slow_fmu_says_how_long_it_will_take(tmp_path, monkeypatch):
    monkeypatch.setattr("fmu_abstraction.fmi.vehicle_fmu._PATIENCE", 0)
    with (
        VehicleFmu(build_car(tmp_path, NO_START)) as vehicle,
        pytest.warns(UserWarning, match="400 probes will take about.*drives up.*--samples"),
    ):
        take_probes(vehicle, FEW)


def test_a_car_that_would_roll_back_waits_and_pulls_away(tmp_path):
    slow = ("[parameters]", "[parameters]\nlag = 0.3\ndrag = 0.2")
    with VehicleFmu(build_car(tmp_path, slow, REVERSES=1)) as vehicle:
        vehicle.start(2.0)
        stopped, later = vehicle.drive(-1.0, steps=40), vehicle.drive(-1.0, steps=100)
        assert (later.speed, later.x) == (0, stopped.x)
        expected = 3 * (1 - 0.3 * (1 - math.exp(-1 / 0.3))) - 0.2
        assert vehicle.drive(1.0, steps=20).speed == pytest.approx(expected, abs=0.03)


def test_with_no_steering_it_turns_like_a_bicycle(tmp_path):
    with VehicleFmu(build_car(tmp_path, ("top_speed", "wheelbase = 4.0\ntop_speed"))) as vehicle:
        vehicle.start(3.0, 10.0, 0.0, math.pi / 2)
        state = vehicle.drive(0.0, 0.3, 80)
    rear_radius = 4 / math.tan(0.3)
    assert math.dist(state[:2], (10 - rear_radius, -2)) == pytest.approx(math.hypot(2, rear_radius))
    assert state.heading == pytest.approx(math.pi / 2 + 12 / math.hypot(2, rear_radius))


def test_an_fmu_with_steering_steers_itself(tmp_path):
    text = f"""fmu = "{reference_fmu().as_posix()}"
        inputs = {{ pedal = {{ variable = "pedal" }}, steering = {{ variable = "steering" }} }}
        start.speed.variable = "start_speed"
        [outputs]
        """ + "".join(f'{name}.variable = "{name}"\n' for name in ("speed", "x", "y", "heading"))
    (tmp_path / "car.toml").write_text(text)
    with VehicleFmu(tmp_path / "car.toml") as wired, ReferenceCar() as direct:
        for car in (wired, direct):
            car.start(20.0, 5.0, -3.0, 1.0)
        assert wired.drive(0.2, 0.4, 30)[:4] == pytest.approx(direct.drive(0.2, 0.4, 30)[:4])


def test_a_space_in_the_temporary_folder_does_not_reach_the_fmu(tmp_path, monkeypatch):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with VehicleFmu(build_car(folder)) as vehicle:
        assert vehicle.probe(2.0, 1.0, 0.5) == pytest.approx((2.0, 1.375, 1.5))


KMH = {"SPEED_UNIT": 3.6, "START_UNIT": 3.6}


@pytest.mark.parametrize(
    ("edits", "options", "message"),
    [
        ([], KMH, "distance does not fit the speed.*km/h and m/s"),
        ([NO_POSITION], KMH, "more than tyres can"),
        ([('"v"', '"v", unit = "km/h"')], {}, "distance does not fit"),
        ([], {"START_UNIT": 3.6}, "start speed does not read back"),
        ([('"v"', '"v", unit = "m/s"')], {"units": {"v": "km/h"}}, "but the FMU declares km/h"),
        ([('"v"', '"v", unit = "km/hour"')], {}, r"outputs.speed.unit: .*did you mean 'km/h'"),
        ([], {"units": {"v": "rpm"}}, "declares it in rpm"),
        ([], {"units": {"brake": "N"}}, "inputs.brake: expected full"),
        ([('ke" }', 'ke", full = -1 }')], {}, "braking does not slow the car"),
        ([('ke" }', 'ke", full = 100 }')], {}, "more than tyres can"),
        ([("[parameters]", "[parameters]\ngear = 0")], {}, "throttle does not speed"),
        (
            [("[parameters]", "[parameters]\ngear = 0"), NO_START],
            {},
            "cannot reach 6 m/s by driving",
        ),
        ([("[parameters]", "[parameters]\ngear = 1.5")], {}, "expected a value of type Integer"),
        ([("[parameters]", "[parameters]\nbrakng = 1")], {}, "did you mean 'braking'"),
        ([("[parameters]", "[parameters]\nx = 1")], {}, "cannot be set"),
        ([("[parameters]", "[parameters]\nv0 = 1")], {}, "in use as a port"),
        ([('"accelerator"', '"drive"')], {}, "expected an input"),
        ([("throttle =", "pedal =")], {}, "either throttle and brake, or one"),
        ([("top_speed", "step = 0.05\ntop_speed")], {"EULER": 1}, "halving the step"),
        ([("top_speed", "step = 0.03\ntop_speed")], {"FIXED_STEP": 0.02, "version": 3}, "multiple"),
        ([], {"NOISY": 1}, "same probe gives different results"),
        ([], {"platform": "win64"}, "no C sources; it has binaries for: win64"),
        ([("vehicle.fmu", "car.toml")], {}, "not an FMU"),
        ([("vehicle.fmu", "gone.fmu")], {}, "gone.fmu: cannot read it"),
    ],
)
def test_refuses(tmp_path, edits, options, message):
    with pytest.raises(InputError, match=message):
        VehicleFmu(build_car(tmp_path, *edits, **options))


def test_a_unit_that_nothing_confirms_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="taken to be in m/s"):
        VehicleFmu(build_car(tmp_path, NO_POSITION)).close()
