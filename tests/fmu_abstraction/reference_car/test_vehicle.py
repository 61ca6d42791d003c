import math
import zipfile

import fmpy
import pytest
from fmpy.validation import validate_fmu

from fmu_abstraction import ReferenceCar, reference_fmu
from shields import InputError, SimulationError

IDEAL = {"drag_area": 0, "rolling_resistance": 0, "actuator_lag": 0}


def drive(parameters, speed, pedal, seconds, steering=0.0):
    with ReferenceCar(parameters) as vehicle:
        vehicle.start(speed)
        return vehicle.drive(pedal, steering, round(seconds / 0.05))


def test_passes_fmpys_validation():
    assert validate_fmu(str(reference_fmu())) == []


def test_agrees_with_simulate_fmu():
    start = {"start_speed": 9.0, "pedal": 0.4, "steering": 0.1}
    end = fmpy.simulate_fmu(str(reference_fmu()), stop_time=2, start_values=start)[-1]
    ours = drive({}, 9.0, 0.4, 2, steering=0.1)
    assert (ours.x, ours.y, ours.speed) == pytest.approx((end["x"], end["y"], end["speed"]))


def test_constant_force():
    state = drive(IDEAL, 2, 0.5, 3)
    assert (state.speed, state.x) == pytest.approx((2 + 1.5 * 3, 2 * 3 + 1.5 * 9 / 2))


def test_power_limit():
    expected = math.sqrt(25**2 + 2 * 90_000 * 4 / 1500)
    assert drive(IDEAL, 25, 1, 4).speed == pytest.approx(expected, rel=1e-3)


def test_drag():
    expected = 25 / (1 + 0.5 * 1.2 * 0.7 / 1500 * 25 * 10)
    assert drive({"rolling_resistance": 0}, 25, 0, 10).speed == pytest.approx(expected, rel=1e-4)


def test_rolling_resistance():
    assert drive({"drag_area": 0}, 5, 0, 10).speed == pytest.approx(5 - 0.012 * 9.81 * 10)


def test_actuator_lag():
    expected = 3 * (1 - 0.4 * (1 - math.exp(-1 / 0.4)))
    assert drive(IDEAL | {"actuator_lag": 0.4}, 0, 1, 1).speed == pytest.approx(expected)


@pytest.mark.parametrize(("grip", "deceleration"), [(0.3, 0.3 * 9.81), (1.2, 8.0)])
def test_stops_as_grip_allows_and_never_rolls_back(grip, deceleration):
    state = drive(IDEAL | {"grip": grip}, 10, -1, 20)
    assert (state.speed, state.x) == pytest.approx((0, 100 / (2 * deceleration)))


@pytest.mark.parametrize("steering", [0.3, -0.3])
def test_turns_around_a_point_abreast_of_the_rear_axle(steering):
    state = drive(IDEAL, 3, 0, 4, steering)
    rear_radius = 2.7 / math.tan(steering)
    radius = math.hypot(1.35, rear_radius)
    assert math.dist((state.x, state.y), (-1.35, rear_radius)) == pytest.approx(radius)
    assert state.heading == pytest.approx(math.copysign(12 / radius, steering))


def test_understeers_at_the_limit_of_grip():
    assert drive(IDEAL, 20, 0, 1, 0.5).heading == pytest.approx(0.9 * 9.81 / 20)


def test_says_what_to_install_without_a_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("ROADSHIELD_CACHE", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(InputError, match=r"needs a C compiler.*apt install gcc"):
        reference_fmu()
    assert not list(tmp_path.iterdir())


def test_is_built_once_and_again_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("ROADSHIELD_CACHE", str(tmp_path))
    reference_fmu().write_bytes(b"PK damaged")
    assert zipfile.is_zipfile(reference_fmu())
    monkeypatch.setenv("PATH", "")
    assert reference_fmu().parent == tmp_path


def test_names_an_unknown_parameter():
    with pytest.raises(InputError, match="did you mean 'grip'"):
        ReferenceCar({"gripp": 0.5})


def test_failures_are_errors_and_not_crashes():
    with ReferenceCar() as vehicle:
        with pytest.raises(SimulationError, match="refused to start"):
            vehicle.start(-1)
        vehicle.start(1)
        with pytest.raises(SimulationError, match="refused pedal nan"):
            vehicle.drive(math.nan)
    with pytest.raises(SimulationError, match="closed"):
        vehicle.start(1)
