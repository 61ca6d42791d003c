"""`SumoShield` in a user's own loop. SUMO's own collision check is the judge."""

from contextlib import contextmanager

import libsumo
import pytest
import traci

from scenarios import SumoShield
from shields import InputError
from tests.sumo_worlds import OURS, binary, broken_down, crossroads, van


@contextmanager
def running(sumo, config, step=0.1):
    checks = "--collision.action warn --collision.check-junctions --collision.mingap-factor 0"
    options = f"{checks} --no-warnings --no-step-log --xml-validation never --step-length {step}"
    sumo.start([binary("sumo"), "-c", str(config), *options.split()])
    try:
        yield
    finally:
        sumo.close()


def blindly(sumo, config, names, safety, step=0.1):
    """How many ticks have a collision, and who has arrived after a minute."""
    collisions, arrived = 0, set()
    with running(sumo, config, step):
        shield = SumoShield(sumo, safety=safety)
        for _ in range(round(60 / step)):
            sumo.simulationStep()
            collisions += bool(sumo.simulation.getCollisions())
            arrived.update(sumo.simulation.getArrivedIDList())
            for name in set(names) & set(sumo.vehicle.getIDList()):
                sumo.vehicle.setSpeedMode(name, 96)
                sumo.vehicle.setSpeed(name, shield.filter(name, 13.0))
    return collisions, arrived


@pytest.mark.parametrize(("sumo", "step"), [(libsumo, 0.05), (libsumo, 0.5), (traci, 0.1)])
def test_it_stops_a_blind_car_and_lets_it_go_on(tmp_path, sumo, step):
    config = crossroads(tmp_path, broken_down(25))
    assert blindly(sumo, config, ["ours"], "none", step)[0] > 0
    assert blindly(sumo, config, ["ours"], "shield", step) == (0, {"ours", "van"})


def test_traci_and_libsumo_give_way_alike_in_a_left_turn(tmp_path):
    oncoming = "".join(van(f"van{n}", "east", "west", 2 * n) for n in range(4))
    config, speeds = crossroads(tmp_path, OURS.format(0, "west", "north") + oncoming), {}
    for sumo in (libsumo, traci):
        with running(sumo, config):
            shield, speeds[sumo] = SumoShield(sumo), []
            for _ in range(200):
                sumo.simulationStep()
                sumo.vehicle.setSpeedMode("ours", 96)
                speeds[sumo].append(shield.filter("ours", 11.0))
                sumo.vehicle.setSpeed("ours", speeds[sumo][-1])
                assert not sumo.simulation.getCollisions()
    assert speeds[libsumo] == speeds[traci]
    assert min(speeds[traci][100:]) < 5 < speeds[traci][-1]


def test_one_shield_serves_many_cars(tmp_path):
    names = ["one", "two", "three"]
    convoy = "".join(van(name, "west", "east", 3 + 2 * n) for n, name in enumerate(names))
    config = crossroads(tmp_path, broken_down(25) + convoy)
    assert blindly(libsumo, config, [*names, "ours"], "shield") == (0, {*names, "ours", "van"})


def test_sumos_own_driver_keeps_the_car_until_it_is_overruled(tmp_path):
    answers = []
    with running(libsumo, crossroads(tmp_path, broken_down())):
        shield = SumoShield(libsumo)
        libsumo.simulationStep(1.1)
        for _ in range(200):
            answers.append(shield.filter("ours"))
            libsumo.vehicle.setSpeed("ours", answers[-1])
            libsumo.simulationStep()
        assert 1 < libsumo.vehicle.getLeader("ours")[1] + 2.5 < 4
    assert set(answers[:20]) == {-1}
    assert max(answers) > 5


def test_a_jump_in_speed_is_held_to_what_the_car_can_do(tmp_path):
    with running(libsumo, crossroads(tmp_path, OURS.format(0, "west", "east"))):
        libsumo.simulationStep()
        shield = SumoShield(libsumo)
        assert 0.2 < shield.filter("ours", 30.0) < 0.35
        assert shield.filter("ours", 0.1) == 0.1
        assert shield.filter("ours", float("nan")) == 0
        assert "in doubt" in shield.last_decisions["ours"].reason
        with pytest.raises(InputError, match="no vehicle 'yours'"):
            shield.filter("yours", 1.0)


def test_a_shield_that_is_asked_too_seldom_brakes(tmp_path):
    with running(libsumo, crossroads(tmp_path, broken_down())):
        shield = SumoShield(libsumo)
        for time in (3, 4):
            libsumo.simulationStep(time)
            speed = shield.filter("ours", libsumo.vehicle.getSpeed("ours"))
        assert libsumo.vehicle.getSpeed("ours") - speed == pytest.approx(0.8, abs=0.05)
        assert "1 s passed since the last call" in shield.last_decisions["ours"].reason


def test_a_step_too_long_to_guard_is_refused(tmp_path):
    with (
        running(libsumo, crossroads(tmp_path, ""), 1),
        pytest.raises(InputError, match="step-length"),
    ):
        SumoShield(libsumo)
    with pytest.raises(InputError, match="expected libsumo"):
        SumoShield("ego")


@pytest.mark.parametrize(
    ("options", "is_warned"),
    [("", True), ("--collision.mingap-factor 0", False), ("--collision.action none", False)],
)
def test_it_warns_if_sumo_would_take_a_close_stop_for_a_collision(
    tmp_path, recwarn, options, is_warned
):
    config = str(crossroads(tmp_path, ""))
    libsumo.start(["sumo", "-c", config, "--step-length", "0.1", *options.split()])
    try:
        SumoShield(libsumo)
    finally:
        libsumo.close()
    assert any("mingap-factor" in str(each.message) for each in recwarn) == is_warned
