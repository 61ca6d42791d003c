"""What users' own scripts need of the mock: towns, sensors, and a place to park actors."""

import queue

import pytest

from carla_bridge import MockServer
from shields import InputError
from tests.builders import needs_carla
from tests.openscenario_files import opendrive, road

carla = needs_carla()


def attach(stage, name, parent, x=0.0, **attributes):
    blueprint, readings = stage.blueprints.find(name), queue.Queue()
    for key, value in attributes.items():
        blueprint.set_attribute(key, str(value))
    sensor = stage.world.spawn_actor(
        blueprint, carla.Transform(carla.Location(x, 0, 2)), attach_to=parent
    )
    sensor.listen(readings.put)
    stage.world.tick()
    return sensor, readings


@pytest.mark.parametrize("kind", ["rgb", "depth", "semantic_segmentation", "instance_segmentation"])
def test_a_camera_sends_frames_of_its_size_at_its_own_rate(stage, kind):
    car = stage.car(10, yaw=90)
    camera, frames = attach(
        stage, f"sensor.camera.{kind}", car, 3, image_size_x=32, image_size_y=20, sensor_tick=0.2
    )
    stage.ticks(8)
    images = [frames.get(timeout=10) for _ in range(3)]
    camera.stop()
    assert [image.frame - images[0].frame for image in images] == [0, 4, 8]
    assert (images[0].width, images[0].height, len(images[0].raw_data)) == (32, 20, 32 * 20 * 4)
    assert images[0].transform.location.distance(carla.Location(10, 4.75, 2)) < 1e-3


def test_the_position_and_the_compass_are_the_cars(stage):
    car = stage.car(500, yaw=0)
    (gnss, places), (imu, motions) = (
        attach(stage, f"sensor.other.{name}", car) for name in ("gnss", "imu")
    )
    expected = stage.world.get_map().transform_to_geolocation(car.get_location())
    assert places.get(timeout=10).longitude == pytest.approx(expected.longitude, abs=1e-7)
    assert motions.get(timeout=10).compass == pytest.approx(1.5708, abs=1e-3)
    gnss.stop(), imu.stop()


def test_the_lane_invasion_sensor_reports_a_crossed_marking(stage):
    car = stage.car(speed=5, yaw=-15)
    sensor, events = attach(stage, "sensor.other.lane_invasion", car)
    stage.ticks(30)
    assert events.get(timeout=10).crossed_lane_markings
    sensor.stop()


def test_an_actor_that_is_parked_underground_stays_there(stage):
    walker = stage.walker(9, 1.75, z=-50)
    stage.ticks(3)
    assert walker.get_location().z == pytest.approx(-50)


def test_what_is_only_listed_is_refused_by_name(stage):
    with pytest.raises(RuntimeError, match=r"lists 'sensor\.lidar\.ray_cast', but cannot"):
        stage.spawn("sensor.lidar.ray_cast", 0, 0)


def test_towns_come_from_a_folder(tmp_path):
    (tmp_path / "Town01.xodr").write_text(opendrive(road(0, 80)))
    with MockServer(maps=tmp_path, town="Town01") as server:
        client = server.client()
        assert client.get_world().get_map().name == "Carla/Maps/Town01"
        assert client.get_available_maps() == ["Carla/Maps/MockTown", "Carla/Maps/Town01"]
        with pytest.raises(RuntimeError, match="no map 'Town1'; did you mean 'Town01'"):
            client.load_world("Town1")
    with pytest.raises(InputError, match="no map 'Town02'"):
        MockServer(maps=tmp_path, town="Town02")
