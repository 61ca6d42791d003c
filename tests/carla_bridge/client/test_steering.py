"""`VehicleShield(steering=True)` on a street of three lanes between pavements."""

import pytest

from carla_bridge import VehicleShield
from carla_bridge.client.kerbs import Kerbs
from tests.builders import needs_carla
from tests.openscenario_files import LANE, lane, opendrive, road, section

carla = needs_carla()


@pytest.fixture
def street(shared_server, make_stage):
    return make_stage(shared_server, opendrive(road(0, 500)))


def drive(stage, car, control, ticks):
    shield, places = VehicleShield(stage.world, car, steering=True), []
    for _ in range(ticks):
        car.apply_control(shield.filter(control))
        stage.world.tick()
        places.append(car.get_location())
    return places


def test_swerves_round_a_car_that_it_cannot_stop_for(street):
    street.car(55, 1.5 * LANE + 0.9)
    places = drive(street, street.car(20, 1.5 * LANE, speed=25), carla.VehicleControl(0.3), 60)
    assert places[-1].x > 62
    assert max(place.y for place in places if 50 < place.x < 60) < 1.5 * LANE - 1


def test_steering_for_the_pavement_is_refused(street):
    places = drive(street, street.car(20, 1.5 * LANE, speed=12), carla.VehicleControl(0.3, 0.2), 80)
    assert 1.5 * LANE + 0.4 < max(place.y for place in places) < 2 * LANE - 0.9
    assert places[-1].x > 60


def test_a_median_and_a_bare_edge_are_kerbs_for_steering():
    lanes = section([lane(2), lane(1, "median", 2)], [lane(-1)])
    road_map = carla.Map("test", opendrive(road(0, 50, lanes=lanes)))
    assert Kerbs(carla, road_map, True).at(road_map.get_waypoint_xodr(0, -1, 9)) == (LANE / 2,) * 2
