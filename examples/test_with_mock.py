"""A test of your own that needs no GPU. The `carla_client` fixture comes with roadshield.

pytest examples/test_with_mock.py
"""

import pytest

from carla_bridge import VehicleShield

carla = pytest.importorskip("carla")


@pytest.mark.carla_mock(quirks=["neutral-gear", "zero-velocity"])
def test_full_throttle_stops_short_of_a_child(carla_client):
    world = carla_client.get_world()
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.05))
    blueprints, start = world.get_blueprint_library(), world.get_map().get_spawn_points()[0]
    car = world.spawn_actor(blueprints.find("vehicle.audi.tt"), start)
    in_the_lane = carla.Transform(start.location + carla.Location(x=40, z=0.5))
    child = world.spawn_actor(blueprints.find("walker.pedestrian.0009"), in_the_lane)
    world.tick()

    shield = VehicleShield(world, car)
    for _ in range(500):
        car.apply_control(shield.filter(carla.VehicleControl(throttle=1.0)))
        world.tick()

    assert 2.5 < child.get_location().x - car.get_location().x < 6
    assert shield.last_decision.pedestrian == f"walker {child.id}"
