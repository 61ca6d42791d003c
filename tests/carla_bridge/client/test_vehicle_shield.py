import gc
import importlib
import math
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pytest

from carla_bridge import VehicleShield
from carla_bridge.client.opendrive import document, road
from carla_bridge.client.vehicle_shield import DEFAULT_CAR
from shields import CarModel, WeakBrakesWarning
from tests.builders import needs_carla

carla = needs_carla()
Control = carla.VehicleControl
follow_lane = importlib.import_module("examples.shielded_driver").follow_lane


@pytest.fixture
def guard(tables):
    return lambda stage, car, **more: VehicleShield(stage.world, car, shield=tables, **more)


def clearance(car, other):
    """Between the car's true box and a disc of 0.3 m, by CARLA's own geometry."""
    box, local = car.bounding_box, car.get_transform().inverse_transform(other.get_location())
    along = max(abs(local.x - box.location.x) - box.extent.x, 0)
    return math.hypot(along, max(abs(local.y) - box.extent.y, 0)) - 0.3


def drive(stage, car, shield, driver, ticks, other=None):
    """The least clearance while moving, and whether the shield ever stepped in."""
    least, intervened = math.inf, False
    for _ in range(ticks):
        car.apply_control(shield.filter(driver() if callable(driver) else driver))
        intervened |= shield.last_decision.intervened
        stage.world.tick()
        if other and car.get_velocity().length() > 0:
            least = min(least, clearance(car, other))
    return least, intervened


def test_the_shipped_model_is_the_reference_cars(car):
    shipped = CarModel.load(DEFAULT_CAR)
    for speed, action in np.ndindex(26, 8):
        for ours, fresh in zip(shipped.step(speed, action), car.step(speed, action), strict=True):
            assert ours == pytest.approx(fresh, abs=1e-4)


@pytest.mark.parametrize("name", ["vehicle.tesla.model3", "vehicle.mercedes.sprinter"])
def test_stops_short_with_the_cars_true_box(stage, guard, name):
    car, walker = stage.car(speed=8, name=name), stage.walker(40, 2.9)
    least, _ = drive(stage, car, guard(stage, car), Control(throttle=1.0), 300, walker)
    assert 0.2 < least < 2


def test_a_safe_control_passes_whole_and_nothing_else_changes(stage, guard):
    car, _ = stage.car(speed=4), stage.walker(-20, 9)
    frame, before = stage.world.get_snapshot().frame, stage.server.statistics()["blocking"]
    control = Control(0.37, -0.21, 0.0, True, False, True, 2)
    result = guard(stage, car).filter(control)
    after = stage.server.statistics()["blocking"]
    assert result == control
    assert result is not control
    assert stage.world.get_snapshot().frame == frame
    assert after["set_episode_settings"] == before["set_episode_settings"]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((0.8, 0, 0.25), (0, 0, 0.25)),
        ((5, 3, 0), (1, 1, 0)),
        ((math.nan, 0.5, 0), (0, 0.5, 1)),
        ((0.5, math.nan, 0), (0, 0, 1)),
    ],
)
def test_odd_controls_have_safe_results(stage, guard, given, expected):
    result = guard(stage, stage.car()).filter(Control(*given))
    assert (result.throttle, result.steer, result.brake) == expected


def test_the_hand_brake_is_kept_and_earns_no_credit(stage, guard):
    car, _ = stage.car(speed=8), stage.walker(10, 1.75)
    result = guard(stage, car).filter(Control(throttle=1.0, hand_brake=True))
    assert (result.hand_brake, result.throttle) == (True, 0)
    assert result.brake > 0.5


def test_in_reverse_it_looks_behind(stage, guard):
    car, _, behind = stage.car(x=50.0), stage.walker(53.5, 1.75), stage.walker(35, 1.75)
    least, _ = drive(stage, car, guard(stage, car), Control(0.6, reverse=True), 250, behind)
    assert 0.2 < least < 2


@pytest.mark.parametrize("steer", [0.3, -0.3])
def test_in_reverse_it_follows_the_steering(stage, guard, steer):
    car, control = stage.car(y=-40.0), Control(0.3, steer, reverse=True)
    start = car.get_transform()
    car.apply_control(control)
    stage.ticks(110)
    on_the_arc = car.get_location()
    car.set_transform(start)
    car.set_target_velocity(carla.Vector3D())
    walker = stage.walker(on_the_arc.x, on_the_arc.y)
    assert 0 < drive(stage, car, guard(stage, car), control, 200, walker)[0] < 2


def test_rolling_forwards_in_reverse_gear_still_looks_ahead(stage, guard):
    car, _ = stage.car(speed=6), stage.walker(8, 1.75)
    assert guard(stage, car).filter(Control(reverse=True)).brake > 0.3


@pytest.mark.parametrize(
    ("start", "radius", "side"), [((170, 1.75, 0), 41.75, 1), ((170, -78.25, 0), 38.25, -1)]
)
def test_follows_its_lane_round_left_and_right_bends(stage, guard, start, radius, side):
    car, road_map = stage.car(*start[:2], speed=12), stage.world.get_map()
    walker = stage.walker(200 + radius * math.sin(0.5), -40 + side * radius * math.cos(0.5))
    shield = guard(stage, car)
    least, _ = drive(stage, car, shield, lambda: follow_lane(car, road_map, 12), 200, walker)
    assert 0.2 < least < 2


def test_a_given_path_replaces_the_guess(stage, guard):
    car, _ = stage.car(speed=6), stage.walker(12, 0.9)
    shield, turning_off = guard(stage, car), [(0, 1.75), (1, 1.75), (4, 3), (6, 6), (7, 50)]
    assert shield.filter(Control()).brake > 0
    assert shield.filter(Control(), [carla.Location(x, y) for x, y in turning_off]).brake == 0


def test_ignores_people_on_a_bridge(stage, guard):
    car, _ = stage.car(speed=10), stage.walker(60, 1.75, z=6.0)
    assert not drive(stage, car, guard(stage, car), Control(throttle=0.1), 160)[1]


@pytest.mark.parametrize("grade", [0.15, -0.15])
def test_stops_and_stays_stopped_on_a_slope(shared_server, make_stage, guard, grade):
    hill = document(road(1, (0, 0, 0), [(300, 0)], [("driving", 3.5)], grade=grade))
    stage = make_stage(shared_server, hill)
    car = stage.car(10.0, speed=12, z=10 * grade + 0.5)
    walker = stage.walker(70, 1.75, z=70 * grade + 1)
    assert car.get_transform().rotation.pitch == pytest.approx(
        math.degrees(math.atan(grade)), abs=0.1
    )
    throttle = Control(throttle=0.7 if grade > 0 else 0.0)
    assert 0.1 < drive(stage, car, guard(stage, car), throttle, 900, walker)[0] < 4


def test_yields_to_a_crossing_cyclist(stage, guard):
    car, bike = stage.car(speed=8), stage.spawn("*crossbike", 32, -20, yaw=90.0)
    bike.enable_constant_velocity(carla.Vector3D(5.5, 0, 0))
    shield = guard(stage, car)
    assert drive(stage, car, shield, Control(throttle=0.06), 160, bike)[0] > 0.8
    assert car.get_location().x > 35


@pytest.mark.carla_mock(quirks=["zero-velocity"])
def test_measures_velocity_under_variable_steps(carla_server, make_stage, guard):
    stage = make_stage(carla_server)
    car, walker = stage.car(speed=8), stage.walker(36, -4.5, velocity=(0, 1.4))
    shield, least, hardest = guard(stage, car), math.inf, 0
    for step in [0.01, 0.1, 0.03, 0.07] * 4:
        stage.set_step(step)
        least = min(least, drive(stage, car, shield, Control(throttle=0.06), 8, walker)[0])
        hardest = min(hardest, shield.last_decision.pedal)
    assert least > 0.1
    assert -0.5 < hardest < 0  # it saw the walker coming, and never had to brake hard


def test_brakes_when_it_is_asked_too_rarely(stage, guard):
    car, _ = stage.car(speed=4), stage.walker(40, 9)
    shield = guard(stage, car)
    shield.filter(Control())
    stage.ticks(20)
    assert shield.filter(Control()).brake == 1
    assert "at least every 0.5 s" in shield.last_decision.reason


def test_brakes_for_a_car_that_is_not_in_the_world_yet(stage, guard):
    shield = guard(stage, stage.spawn("vehicle.audi.tt", 5, 5))
    assert shield.filter(Control(throttle=1.0)).brake == 1
    stage.ticks(1)
    assert shield.filter(Control(throttle=1.0)).throttle == 1


def test_a_pause_in_synchronous_mode_is_not_staleness(stage, guard):
    shield = guard(stage, stage.car())
    shield.filter(Control())
    time.sleep(0.3)
    assert shield.filter(Control(throttle=0.5)).throttle == 0.5


def test_knows_each_walkers_kind_and_draws_its_decision(stage, guard):
    car, risks = stage.car(speed=8), []
    drawn = stage.server.statistics()["async"].get("draw_debug_shape", 0)
    for number in ("0016", "0001", "0009"):
        walker = stage.spawn(f"walker.pedestrian.{number}", 14, 4)
        car.set_transform(carla.Transform(carla.Location(0, 1.75)))
        stage.ticks(1)
        shield = guard(stage, car, draw=True)
        shield.filter(Control())
        risks.append(shield.last_decision.requested_risk)
        walker.destroy()
    assert risks[0] < risks[1] < risks[2]
    assert stage.server.statistics()["async"]["draw_debug_shape"] == drawn + 6


def test_makes_no_blocking_call_once_the_walkers_are_known(stage, guard):
    car, _, _ = stage.car(speed=5), stage.walker(30, 0), stage.walker(20, 9, velocity=(0, -1))
    shield = guard(stage, car, draw=True)
    shield.filter(Control())
    before = stage.server.statistics()["blocking"]
    assert drive(stage, car, shield, Control(throttle=0.3), 100)[1]
    assert stage.server.statistics()["blocking"] == before | {"tick_cue": before["tick_cue"] + 100}


def test_ten_thousand_ticks_with_walkers_coming_and_going_leak_nothing(stage, guard):
    car = stage.car()
    shield, walkers = guard(stage, car), []

    def run(ticks):
        for tick in range(ticks):
            if tick % 10 == 0:
                walkers.append(stage.spawn("walker.pedestrian.0001", 10 + tick % 100 / 5, 6))
                if len(walkers) > 5:
                    walkers.pop(0).destroy()
            shield.filter(Control(brake=0.1))
            stage.world.tick()
        gc.collect()
        sys._clear_type_cache()  # it keeps the attribute names that the client makes anew per call

    def held():
        ours = [tracemalloc.Filter(True, f"*/{name}/*") for name in ("carla_bridge", "shields")]
        return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(ours).traces)

    run(9000)
    tracemalloc.start()
    try:
        run(300)
        settled = held()
        run(1000)
        later = held()
    finally:
        tracemalloc.stop()
    assert later - settled < 5000  # a record kept per departed walker would be 100 × 200 bytes
    assert len(shield._actors._actors) <= 8


@pytest.mark.carla_mock(parameters={"grip": 0.25})
def test_warns_once_when_the_brakes_are_weaker_than_the_model(carla_server, make_stage, guard):
    stage = make_stage(carla_server)
    car = stage.car(speed=15)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        drive(stage, car, guard(stage, car), Control(brake=1.0), 80)
    assert [warning.category for warning in caught] == [WeakBrakesWarning]


@pytest.mark.parametrize(("safety", "crashes"), [("game", False), ("shield", True)])
def test_the_game_gives_way_to_a_car_that_it_sees_late(stage, guard, safety, crashes):
    car, other = stage.car(speed=8), stage.car(40, -36, speed=8, yaw=90.0)
    shield, nearest = guard(stage, car, safety=safety, delay=0.5), math.inf
    for _ in range(260):
        car.apply_control(shield.filter(Control(throttle=0.05)))
        other.apply_control(Control(throttle=0.05))
        stage.world.tick()
        nearest = min(nearest, car.get_location().distance(other.get_location()))
        assert "no strategy" not in shield.last_decision.reason
    assert (nearest < 3) == crashes
    assert not shield.last_decision.intervened
