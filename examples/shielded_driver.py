"""An ordinary CARLA script: a lane-following driver, and someone who steps into the road.

Two lines, marked below, put the shield between the driver and the pedals.

    roadshield mock-server &        # or a real CARLA 0.9.16
    python examples/shielded_driver.py [--no-shield]
"""

import argparse
import math

import carla

from carla_bridge import VehicleShield


def follow_lane(vehicle, road_map, cruise_speed=8.0):
    """Steers for a point 6 m on, and ignores everyone. It stops where the lane ends."""
    pose = vehicle.get_transform()
    if not (ahead := road_map.get_waypoint(pose.location).next(6.0)):
        return carla.VehicleControl(brake=1.0)
    aim = ahead[0].transform.location - pose.location
    error = math.remainder(math.atan2(aim.y, aim.x) - math.radians(pose.rotation.yaw), math.tau)
    throttle = 0.4 * (cruise_speed - vehicle.get_velocity().length())
    return carla.VehicleControl(throttle=min(max(throttle, 0.0), 1.0), steer=0.75 * error)


def drive(world, actors, shielded):
    road_map, blueprints = world.get_map(), world.get_blueprint_library()
    start = road_map.get_spawn_points()[0]
    crossing = road_map.get_waypoint(start.location).next(50.0)[0].transform
    right = crossing.get_right_vector()
    kerb = carla.Transform(crossing.location + carla.Location(4 * right.x, 4 * right.y, 1.2))

    vehicle = world.spawn_actor(blueprints.find("vehicle.tesla.model3"), start)
    actors.append(vehicle)
    walker = world.spawn_actor(blueprints.filter("walker.pedestrian.*")[0], kerb)
    actors.append(walker)
    world.tick()

    shield = VehicleShield(world, vehicle, draw=True)  # <- one
    nearest = math.inf
    for _ in range(300):
        control = follow_lane(vehicle, road_map)
        if shielded:
            control = shield.filter(control)  # <- two
        vehicle.apply_control(control)
        if vehicle.get_location().distance(crossing.location) < 24:
            walker.apply_control(carla.WalkerControl(right * -1.0, 1.4))
        world.tick()
        nearest = min(nearest, vehicle.get_location().distance_2d(walker.get_location()))
    driven = vehicle.get_location().distance(start.location)
    print(f"Drove {driven:.0f} m; the walker came within {nearest:.1f} m of the car's centre.")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=2000)
    parser.add_argument("--no-shield", action="store_true")
    options = parser.parse_args()

    client = carla.Client(options.host, options.port)
    client.set_timeout(10.0)
    world = client.get_world()
    found_settings, settings, actors = world.get_settings(), world.get_settings(), []
    settings.synchronous_mode, settings.fixed_delta_seconds = True, 0.05
    try:
        world.apply_settings(settings)
        drive(world, actors, shielded=not options.no_shield)
    finally:
        client.apply_batch_sync([carla.command.DestroyActor(actor) for actor in actors])
        world.apply_settings(found_settings)


if __name__ == "__main__":
    main()
