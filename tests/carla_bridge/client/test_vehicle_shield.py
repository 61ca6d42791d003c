import cmath
import gc
import importlib
import math
import re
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
    box, pose = car.bounding_box, car.get_transform()
    offset = other.get_location() - pose.location
    along = max(abs(pose.get_forward_vector().dot(offset) - box.location.x) - box.extent.x, 0)
    across = max(abs(pose.get_right_vector().dot(offset)) - box.extent.y, 0)
    return math.hypot(along, across) - 0.3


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
    assert shipped.steering == car.steering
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
    car, _ = stage.car(speed=6), stage.walker(18, 1.75)
    shield, turning_off = guard(stage, car), [(0, 1.75), (8, 1.75), (11, 3), (13, 6), (14, 50)]
    assert shield.filter(Control()).brake > 0
    assert shield.filter(Control(), [carla.Location(x, y) for x, y in turning_off]).brake == 0


def test_steering_that_leaves_the_given_path_is_guarded_too(stage, guard):
    car, _ = stage.car(speed=6), stage.walker(9, 1.75)
    turning_off = [carla.Location(x, y) for x, y in [(0, 1.75), (1, 1.75), (3, 4), (3, 50)]]
    assert guard(stage, car).filter(Control(), turning_off).brake > 0.3


def test_a_whole_route_is_followed_from_where_the_car_is(stage, guard):
    car, _ = stage.car(speed=6), stage.walker(14, 1.75)
    loop = [(20, 20), (20, 40), (-20, 40), (-20, 1.75), (0, 1.75), (60, 1.75)]
    assert guard(stage, car).filter(Control(), [carla.Location(x, y) for x, y in loop]).brake > 0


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
    assert car.get_velocity().x > 0
    assert not shield.last_decision.intervened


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
        walker = stage.spawn(f"walker.pedestrian.{number}", 14, 3.6)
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


def test_walkers_coming_and_going_leak_nothing(stage, guard):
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

    run(1100)  # Python 3.10 gives a function a cache at its 1,024th call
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


@pytest.mark.parametrize(
    ("safety", "crashes"), [("game", False), ("shield", False), ("none", True)]
)
def test_gives_way_to_a_car_that_it_sees_late(stage, guard, safety, crashes):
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


@pytest.mark.parametrize("way", [1, -1])
def test_stops_gently_behind_a_stopped_car(stage, guard, way):
    car, other = stage.car(x=50.0), stage.car(x=50.0 + way * 22)
    shield, hardest = guard(stage, car), 0
    for _ in range(220):
        drive(stage, car, shield, Control(0.5, reverse=way < 0), 1)
        hardest = min(hardest, shield.last_decision.pedal)
    lengths = car.bounding_box.extent.x + other.bounding_box.extent.x
    assert 1 < way * (other.get_location().x - car.get_location().x) - lengths < 3.5
    assert car.get_velocity().length() == 0
    assert hardest > -0.5


def test_never_brakes_for_a_car_that_closes_in_from_behind(stage, guard):
    car, other = stage.car(x=30.0, speed=6), stage.car(x=15.0)
    other.enable_constant_velocity(carla.Vector3D(11, 0, 0))
    assert not drive(stage, car, guard(stage, car), Control(throttle=0.1), 40)[1]
    assert 4.8 < car.get_location().x - other.get_location().x < 7


TURNS = {"left": -1, "straight": 0, "right": 1}
ENTRY, RADIUS = 40.0, 8.0


def crossroads():
    """A lane along the x axis, which forks at `ENTRY` into one for each of `TURNS`."""

    def lane(number, start, piece, before, after, junction=-1):
        text = road(number, start, [piece], [("driving", 4.0)], offset=2.0, ring=(0, 0))
        links = "".join(
            f'<{name} elementType="{link[0]}" elementId="{link[1]}" contactPoint="{contact}"/>'
            for name, link, contact in (
                ("predecessor", before, "end"),
                ("successor", after, "start"),
            )
            if link
        )
        text = re.sub("<link>.*?</link>", f"<link>{links}</link>", text, count=1)
        return text.replace('junction="-1"', f'junction="{junction}"')

    roads, connections = [lane(1, (0, 0, 0), (ENTRY, 0), None, ("junction", 9))], ""
    for side in TURNS.values():
        inside, beyond = 11 + side, 21 + side
        piece = (RADIUS * math.pi / 2, -side / RADIUS) if side else (2 * RADIUS, 0)
        end = (ENTRY + RADIUS * (2 - abs(side)), -side * RADIUS, -side * math.pi / 2)
        roads.append(lane(inside, (ENTRY, 0, 0), piece, ("road", 1), ("road", beyond), 9))
        roads.append(lane(beyond, end, (60, 0), ("junction", 9), None))
        connections += (
            f'<connection id="{inside}" incomingRoad="1" connectingRoad="{inside}" '
            'contactPoint="start"><laneLink from="-1" to="-1"/></connection>'
        )
    return document(*roads, f'<junction id="9" name="crossroads">{connections}</junction>')


def lane_centre(side, along):
    """In CARLA's frame, as x + iy."""
    if not side or along < ENTRY:
        return complex(along)
    angle = min((along - ENTRY) / RADIUS, math.pi / 2)
    bend = RADIUS * complex(math.sin(angle), side * (1 - math.cos(angle)))
    return ENTRY + bend + 1j * side * (along - ENTRY - angle * RADIUS)


def take_junction(stage, turn, make_shield=None, tells_path=False, person=None):
    """Drives at 30 km/h for the first waypoint that is not yet near, and so cuts the corner.

    Returns the car's places and headings, the shield's lowest pedal, and the least clearance.
    """
    car, plan = (
        stage.car(12.0, 0.0, speed=8.3),
        [lane_centre(TURNS[turn], s) for s in range(14, 99, 2)],
    )
    walker = person and stage.walker(person.real, person.imag)
    shield, poses, lowest, least = make_shield and make_shield(stage, car), [], 0.0, math.inf
    goal = lane_centre(TURNS[turn], 64)
    while len(poses) < 300:
        pose, speed = car.get_transform(), car.get_velocity().length()
        place, ahead = complex(pose.location.x, pose.location.y), math.radians(pose.rotation.yaw)
        poses.append((place, cmath.rect(1, ahead)))
        least = min(least, clearance(car, walker)) if walker else least
        if abs(place - goal) < 2 or speed == 0:
            break
        while abs(plan[0] - place) < 3 + speed / 2:
            plan.pop(0)
        steer = 1.8 * cmath.phase((plan[0] - place) / poses[-1][1])
        control = Control(min(max(8.3 - speed, 0), 0.7), min(max(steer, -0.8), 0.8))
        if shield:
            path = [carla.Location(point.real, point.imag) for point in plan]
            control = shield.filter(control, path if tells_path else None)
            lowest = min(lowest, shield.last_decision.pedal)
        car.apply_control(control)
        stage.world.tick()
    for actor in filter(None, (car, walker)):
        actor.destroy()
    return poses, lowest, least


@pytest.mark.parametrize("tells_path", [False, True])
@pytest.mark.parametrize("turn", ["left", "right"])
def test_guards_the_corner_that_the_driver_cuts(shared_server, make_stage, guard, turn, tells_path):
    stage, side = make_stage(shared_server, crossroads()), TURNS[turn]
    free, apex = take_junction(stage, turn)[0], lane_centre(side, ENTRY + RADIUS * math.pi / 4)
    place, ahead = min(free, key=lambda pose: abs(pose[0] - apex))
    assert abs(place - apex) > 1.5

    _, lowest, least = take_junction(stage, turn, guard, tells_path, place)
    assert least > 0.2
    assert lowest > -0.6  # no emergency stop

    inside = place + 3.2j * side * ahead
    assert 1.5 < take_junction(stage, turn, person=inside)[2] < 2
    poses, lowest, _ = take_junction(stage, turn, guard, tells_path, inside)
    assert lowest >= -0.4
    assert abs(poses[-1][0] - free[-1][0]) < 2


@pytest.mark.parametrize(("turn", "other"), [("straight", "right"), ("left", "straight")])
def test_gets_past_someone_on_another_branch(shared_server, make_stage, guard, turn, other):
    stage = make_stage(shared_server, crossroads())
    poses, lowest, _ = take_junction(stage, turn, guard, person=lane_centre(TURNS[other], 51))
    assert -0.4 <= lowest < 0  # it slows until the steering shows which way the driver goes
    assert abs(poses[-1][0] - lane_centre(TURNS[turn], 64)) < 2
