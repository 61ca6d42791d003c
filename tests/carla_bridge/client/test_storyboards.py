from contextlib import closing

import pytest

from carla_bridge import CarlaServer, CarlaSimulator
from tests.builders import needs_carla
from tests.openscenario_files import at, drive, person, put, speed, vehicle, write_scenario

needs_carla()


@pytest.mark.usefixtures("empty_folder")
def test_a_storyboard_plays_on_its_own_road_with_look_alikes(carla_server, simulator, layers):
    things = {
        "Rider": vehicle(length=1.8, width=0.6, category="bicycle"),
        "Lorry": vehicle(length=9, category="truck"),
        "Kim": person(1.1),
    }
    starts = {
        "Rider": put(at(40)) + speed(4),
        "Lorry": put(at(90, 1)) + speed(9),
        "Kim": put(at(60, -3)),
    }
    file = write_scenario(starts, things=things)
    with closing(
        CarlaSimulator(CarlaServer(carla_server.host, carla_server.port), twin=True)
    ) as shown:
        trace = drive(file, shown, "shield", layers)
        world = shown.vehicle.get_world()
        places = {actor.type_id: actor.get_location() for actor in world.get_actors()}
        assert world.get_map().get_waypoint_xodr(0, -3, 999)
    assert trace.rows.tolist() == drive(file, simulator, "shield", layers).rows.tolist()
    assert places["vehicle.carlamotors.european_hgv"].x == pytest.approx(90 - 45 - 1.25)
    assert places["vehicle.diamondback.century"].x == pytest.approx(40 + 20 + 1.25)
    assert places["walker.pedestrian.0009"].y == pytest.approx(8)
    assert places["vehicle.tesla.model3"].x == pytest.approx(trace["x"][-1], abs=0.05)
