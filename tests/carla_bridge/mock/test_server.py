"""The unmodified CARLA client against the mock."""

import math
import queue
import socket

import pytest

from carla_bridge import MockServer
from shields import InputError
from tests.builders import needs_carla

carla = needs_carla()


def test_runs_free_until_it_is_made_synchronous(shared_server):
    world = shared_server.client().load_world("MockTown")
    assert world.wait_for_tick().frame < world.wait_for_tick().frame
    world.apply_settings(carla.WorldSettings(True, False, 0.02))
    frame, start = world.tick(), world.get_snapshot().timestamp.elapsed_seconds
    assert world.tick() == frame + 1
    assert world.get_snapshot().timestamp.elapsed_seconds == pytest.approx(start + 0.02)


def test_loading_a_world_sends_no_frame_that_could_crash_the_client(stage):
    msgpack = pytest.importorskip("msgpack")
    frame = stage.world.tick()
    # The client's own load_world ticks, which would hide a frame that nobody asked for.
    with socket.create_connection((stage.server.host, stage.server.port), 30) as connection:
        connection.sendall(msgpack.packb([0, 0, "load_new_episode", [[False], "", False, 0]]))
        assert connection.recv(1)
    assert stage.client.get_world().tick() == frame + 1


def test_the_town_is_a_ring_with_spawn_points_on_its_lanes(stage):
    road_map = stage.world.get_map()
    for point in road_map.get_spawn_points():
        assert road_map.get_waypoint(point.location, project_to_road=False)
    start = road_map.get_waypoint(road_map.get_spawn_points()[0].location)
    (after_a_lap,) = start.next(400 + 80 * math.pi)
    assert after_a_lap.transform.location.distance(start.transform.location) < 0.1


@pytest.mark.parametrize("steer", [0.2, -0.2])
def test_positive_steer_turns_towards_positive_y(stage, steer):
    car = stage.car(y=0.0, speed=4)
    car.apply_control(carla.VehicleControl(throttle=0.1, steer=steer))
    stage.ticks(20)
    assert car.get_control().steer == pytest.approx(steer)
    assert car.get_location().y * steer > 0
    degrees_per_second = math.degrees(4.2 * math.tan(math.radians(70 * steer)) / 2.7)
    assert car.get_angular_velocity().z == pytest.approx(degrees_per_second, rel=0.05)


def test_reverse_hand_brake_and_constant_velocity(stage):
    car = stage.car()
    car.apply_control(carla.VehicleControl(throttle=0.5, reverse=True))
    stage.ticks(20)
    assert car.get_velocity().x < -1
    car.apply_control(carla.VehicleControl(hand_brake=True))
    stage.ticks(20)
    assert car.get_velocity().length() == 0
    car.set_transform(carla.Transform(carla.Location(), carla.Rotation(yaw=90)))
    car.enable_constant_velocity(carla.Vector3D(3, 0, 0))
    stage.ticks(20)
    assert car.get_location().y == pytest.approx(3)


def test_a_walkers_speed_scales_its_direction(stage):
    walker = stage.walker(10, 0)
    walker.apply_control(carla.WalkerControl(carla.Vector3D(0, 2, 0), 0.7))
    stage.ticks(20)
    assert walker.get_location().y == pytest.approx(1.4)


def test_a_batch_answers_each_command(stage):
    command, audi = carla.command, stage.blueprints.find("vehicle.audi.tt")
    go = command.ApplyVehicleControl(command.FutureActor, carla.VehicleControl(throttle=1.0))
    spawn = command.SpawnActor(audi, carla.Transform())
    impulse = command.ApplyImpulse(1, carla.Vector3D())
    replies = stage.client.apply_batch_sync([spawn.then(go), spawn, impulse], True)
    assert stage.world.get_actor(replies[0].actor_id).get_control().throttle == 1
    assert "collision at spawn position" in replies[1].error
    assert "add_actor_impulse" in replies[2].error
    assert stage.world.try_spawn_actor(audi, carla.Transform()) is None


def test_the_spectator_can_be_moved(stage):
    spectator = stage.world.get_spectator()
    spectator.set_transform(carla.Transform(carla.Location(1, 2, 30)))
    stage.ticks(1)
    assert spectator.get_location().z == 30


def test_other_calls_are_refused_by_name(stage):
    with pytest.raises(RuntimeError, match="start_recorder"):
        stage.client.start_recorder("log")
    stage.world.freeze_all_traffic_lights(True)  # takes no reply, so the next tick must say it
    with pytest.raises(RuntimeError, match="freeze_all_traffic_lights"):
        stage.world.tick()


def collisions(stage):
    car, events = stage.car(speed=5), queue.Queue()
    walker, cyclist = stage.walker(6, 1.75), stage.spawn("*crossbike", 12, 1.75)
    blueprint = stage.blueprints.find("sensor.other.collision")
    sensor = stage.world.spawn_actor(blueprint, carla.Transform(), attach_to=car)
    sensor.listen(lambda event: events.put((event.frame, event.other_actor.id)))
    stage.ticks(60)
    seen = [events.get(timeout=5)]
    while seen[-1][1] != cyclist.id:
        seen.append(events.get(timeout=5))
    sensor.stop()
    return walker.id in {other for _, other in seen}


def test_the_collision_sensor_reports_a_walker(stage):
    assert collisions(stage)


@pytest.mark.carla_mock(quirks=["neutral-gear", "zero-velocity", "missed-collisions"])
def test_quirks(carla_server, make_stage):
    stage = make_stage(carla_server)
    assert not collisions(stage)
    car, walker = stage.car(y=20.0), stage.walker(0, 30, velocity=(1, 0))
    car.apply_control(carla.VehicleControl(throttle=1.0))
    stage.ticks(38)
    assert car.get_velocity().x == walker.get_velocity().x == 0
    assert walker.get_location().x > 1.9
    stage.ticks(20)
    assert car.get_velocity().x > 1


def test_survives_a_client_that_talks_nonsense(stage):
    with socket.create_connection((stage.server.host, stage.server.port)) as stranger:
        stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert stranger.recv(1) == b""
    assert stage.world.tick() > 0


def test_names_a_busy_port_and_an_unknown_quirk(shared_server):
    with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{shared_server.port}"):
        MockServer(shared_server.port)
    with pytest.raises(InputError, match="expected 'neutral-gear'"):
        MockServer(quirks=["rain"])
