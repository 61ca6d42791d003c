"""Autopilot, agents' plans, Ackermann controls, and what a map and its boxes may hold."""

import importlib
import math
import sys
from collections import deque
from types import SimpleNamespace

import pytest

from carla_bridge import AutopilotShield, VehicleShield
from carla_bridge.client.boxes import plausible_box
from carla_bridge.client.car import CarlaCar
from carla_bridge.client.kerbs import Kerbs
from shields import Decision, InputError
from shields.road_users import ADULT, CAR, CYCLIST
from tests.builders import needs_carla, traffic_manager
from tests.openscenario_files import (
    LANE,
    STREET,
    fork,
    geometry,
    lane,
    opendrive,
    road,
    section,
    tag,
)

carla = needs_carla()
GO = carla.VehicleControl(throttle=0.6)


@pytest.fixture
def guard(tables):
    return lambda stage, car: VehicleShield(stage.world, car, shield=tables)


def final_gap(stage, car, shield, x, ticks=200):
    for _ in range(ticks):
        car.apply_control(shield.filter(GO))
        stage.world.tick()
    return x - car.get_location().x - 2.28


FORMS = {
    "waypoints": lambda point: point,
    "locations": lambda point: point.transform.location,
    "transforms": lambda point: point.transform,
    "an agent's": lambda point: (point, 4),
    "the Leaderboard's": lambda point: (point.transform, 4),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_plan_in_any_form_says_who_is_in_the_way(stage, guard, form):
    car, _ = stage.car(speed=10), stage.walker(14, -1.75)
    road_map = stage.world.get_map()

    def pedal(y):
        points = [
            road_map.get_waypoint(carla.Location(x, 1.75 if x < 4 else y)) for x in range(0, 60, 4)
        ]
        shield = guard(stage, car)
        shield.filter(GO, deque(map(FORMS[form], points)))
        return shield.last_decision.pedal

    assert pedal(-1.75) < 0 < pedal(1.75)


def test_the_leaderboard_example_stops_its_agent(stage, monkeypatch):
    class Blind:
        def set_global_plan(self, gps, world):
            pass

        def run_step(self, data, time):
            return GO

    car, _ = stage.car(speed=8), stage.walker(50, 1.75)
    provider = SimpleNamespace(get_hero_actor=lambda: car, get_world=lambda: stage.world)
    monkeypatch.setitem(sys.modules, "my_agent", SimpleNamespace(MyAgent=Blind))
    monkeypatch.setitem(
        sys.modules,
        "srunner.scenariomanager.carla_data_provider",
        SimpleNamespace(CarlaDataProvider=provider),
    )
    agent = importlib.import_module("examples.leaderboard_agent").ShieldedAgent()
    agent.set_global_plan(None, [(carla.Transform(carla.Location(x, 1.75)), 4) for x in range(99)])
    for _ in range(200):
        car.apply_control(agent.run_step(None, 0))
        stage.world.tick()
    assert 0.5 < 50 - car.get_location().x - 2.28 < 3


@pytest.mark.parametrize(
    "arguments", [(0.5,), (GO, [({"lat": 0, "lon": 0}, 4)]), (GO, [(1.0, 2.0)]), (GO, 7)]
)
def test_anything_else_is_told_what_is_expected(stage, guard, arguments):
    with pytest.raises(InputError, match=r"expected a (list of )?carla\."):
        guard(stage, stage.car()).filter(*arguments)


def test_an_ackermann_control_passes_whole_until_the_car_must_stop(stage, guard):
    car, _ = stage.car(speed=8), stage.walker(70, 1.75)
    shield, wanted = guard(stage, car), carla.VehicleAckermannControl(speed=8.0, acceleration=2.0)
    assert shield.filter(wanted) == wanted
    for _ in range(300):
        car.apply_ackermann_control(shield.filter(wanted))
        stage.world.tick()
    assert 0.5 < 70 - car.get_location().x - 2.28 < 3


@pytest.mark.parametrize(("prop", "stops"), [("streetbarrier", True), ("dirtdebris01", False)])
def test_a_prop_is_an_obstacle_unless_it_is_flat(stage, guard, prop, stops):
    car, _ = stage.car(speed=6), stage.spawn(f"static.prop.{prop}", 30, 1.75, z=0)
    assert (final_gap(stage, car, guard(stage, car), 29.4, 140) > 0) == stops


def test_a_car_that_is_part_of_the_map_is_an_obstacle(shared_server, make_stage, guard):
    parked = tag(
        "object",
        type="car",
        name="van",
        id=1,
        s=40,
        t=-2.5,
        hdg=0,
        length=5,
        width=2,
        height=2,
        zOffset=0,
    )
    stage = make_stage(shared_server, opendrive(road(0, 300, more=tag("objects", parked))))
    car = stage.car(5, speed=6)
    shield = guard(stage, car)
    assert 1 < final_gap(stage, car, shield, 37.5) < 3
    assert "van (map object" in shield.last_decision.reason


def test_kerbs_are_where_the_maps_pavements_begin():
    bare = section([], [lane(-1)])
    road_map = carla.Map(
        "test", opendrive(road(0, 50, lanes=STREET), road(1, 50, geometry(50, y=99), bare))
    )
    found = [
        Kerbs(carla, road_map).at(road_map.get_waypoint_xodr(*place, 9))
        for place in ((0, -2), (0, 1), (1, -1))
    ]
    assert found == [(2.5 * LANE, 0.5 * LANE)] * 2 + [(math.inf, math.inf)]


@pytest.mark.parametrize("kind", [ADULT, CYCLIST, CAR])
@pytest.mark.parametrize(
    "extent", [(0, 0, 0), (0.8, 0, 125), (900, 900, 900), (math.nan,) * 3, (-2, -1, 1), (2, 40, 1)]
)
def test_an_absurd_box_becomes_one_that_stands_on_the_road(kind, extent):
    centre = SimpleNamespace(x=0.0, y=0.0, z=0.0 if kind == ADULT else 0.9)
    box = plausible_box(
        SimpleNamespace(
            extent=SimpleNamespace(**dict(zip("xyz", extent, strict=True))), location=centre
        ),
        kind,
    )
    assert 0.6 <= box.width <= 2.2
    assert 0.6 <= box.length <= 5
    assert -1.1 < box.foot <= 0


@pytest.fixture
def autopilot(carla_server, make_stage):
    """The Traffic Manager lives in this process, so it gets a server and a port of its own."""
    stage = make_stage(carla_server)

    def add(**place):
        car = stage.car(**place)
        car.set_autopilot(True, stage.port)
        manager.ignore_walkers_percentage(car, 100)
        manager.ignore_vehicles_percentage(car, 100)
        return car

    with traffic_manager(stage.client) as (manager, stage.port):
        stage.add = add
        yield stage


def test_a_fleet_on_autopilot_stops_in_a_bend_keeps_its_lane_and_drives_on(autopilot, tables):
    stage, road_map = autopilot, autopilot.world.get_map()
    bend = next(
        point
        for point in road_map.generate_waypoints(2)
        if point.lane_id == -1 and 40 < point.transform.rotation.yaw % 90 < 50
    )
    poses = [bend.previous(distance)[0].transform for distance in (45, 60)]
    cars = [
        stage.add(x=pose.location.x, y=pose.location.y, yaw=pose.rotation.yaw) for pose in poses
    ]
    walker = stage.walker(bend.transform.location.x, bend.transform.location.y)
    shield, astray = AutopilotShield(stage.client, cars, port=stage.port, shield=tables), 0

    def drive(ticks):
        nonlocal astray
        for _ in range(ticks):
            stage.world.tick()
            shield.apply()
            here = cars[0].get_location()
            astray = max(astray, road_map.get_waypoint(here).transform.location.distance_2d(here))

    drive(400)
    assert 2.8 < cars[0].get_location().distance_2d(walker.get_location()) < 5
    assert 5 < cars[1].get_location().distance_2d(cars[0].get_location()) < 9
    assert all(car.get_velocity().length() == 0 for car in cars)
    walker.destroy()
    drive(160)
    assert all(car.get_velocity().length() > 4 for car in cars)
    assert astray < 0.6


def test_autopilot_needs_a_synchronous_world(autopilot):
    car = autopilot.add()
    autopilot.world.apply_settings(carla.WorldSettings(False, False, 0.05))
    with pytest.raises(InputError, match="synchronous mode"):
        AutopilotShield(autopilot.client, car, port=autopilot.port)


def test_the_manager_takes_its_own_turn_while_it_is_overruled(carla_server, make_stage, tables):
    stage = make_stage(carla_server, fork())
    car, overruled, layer = stage.car(80), 0, f"{__name__}:Slow"
    with traffic_manager(stage.client) as (manager, port):
        car.set_autopilot(True, port)
        manager.set_path(car, [carla.Location(111.75, -60)])
        shield = AutopilotShield(stage.client, car, port=port, shield=tables, safety=layer)
        for _ in range(320):
            stage.world.tick()
            shield.apply()
            overruled += shield.last_decisions[car.id].intervened
    assert overruled > 250
    assert car.get_location().x == pytest.approx(111.75, abs=0.7)
    assert car.get_location().y < -15


class Slow:
    def __init__(self, *_, **__):
        pass

    def decide(self, seen, pedal):
        return Decision(min(pedal, 0.3 * (3.5 - seen.speed)), pedal, "too fast", can_wait=True)


def test_the_wheels_of_carla_0_10_are_read_in_its_own_terms():
    def wheel(x, steers):
        return SimpleNamespace(
            location=carla.Location(x),
            max_steer_angle=40 if steers else 50,
            affected_by_steering=steers,
        )

    physics = SimpleNamespace(
        wheels=[wheel(150, True)] * 2 + [wheel(-140, False)] * 2,
        steering_curve=[carla.Vector2D(0, 1), carla.Vector2D(60, 0.5)],
    )
    car = CarlaCar(SimpleNamespace(id=1, bounding_box=None, get_physics_control=lambda: physics))
    assert car.wheelbase == pytest.approx(2.9)
    assert car.wheel_angle(-1, 60 * 1609.344 / 3600) == pytest.approx(math.radians(20))
