"""A car that drives through a town on the CARLA mock, with and without a shield.

Twenty other cars are on autopilot, and thirty people walk along the pavements. With --blind, our
car's driver ignores everyone, and people also cross the road without looking. `--driver basic`
needs CARLA's `PythonAPI/carla` on PYTHONPATH.
"""

import argparse
import cmath
import json
import math
import os
import socket
import time
from collections import Counter
from functools import cache
from pathlib import Path

import carla
import numpy as np

from carla_bridge import AutopilotShield, MockServer, VehicleShield
from shields.layer import MOVING_SPEED, TICK

CARS, PEOPLE, WALKING = 20, 30, 1.3
AGENT_SPEED = 30.0  # km/h
CROSSING_SHARE = 0.01  # of a person's legs, which are 2 m long
SAME_CONTACT, STUCK = 2.0, 60.0  # s


class Person:
    def __init__(self, actor, town, place, rng, crosses):
        self.actor, self.town, self.goal, self.rng, self.crosses = actor, town, place, rng, crosses
        self.onwards = rng.choice(["next", "previous"])

    def walk(self, snapshot):
        here = snapshot.find(self.actor.id).get_transform().location
        if here.distance_2d(self.goal.transform.location) > 0.3:
            return
        if not (ahead := getattr(self.goal, self.onwards)(2.0)):
            self.onwards = "next" if self.onwards == "previous" else "previous"
        self.goal = ahead[0] if ahead else self.goal
        if self.crosses and self.rng.random() < CROSSING_SHARE:
            beside = pavements(self.town, self.goal)
            far = [each for each in beside if each.lane_id * self.goal.lane_id < 0]
            self.goal = far[0] if far and not self.goal.is_junction else self.goal
        way = self.goal.transform.location - here
        way.z = 0
        self.actor.apply_control(carla.WalkerControl(way / max(way.length(), 0.01), WALKING))


class Manager:
    """CARLA's Traffic Manager drives."""

    def __init__(self, client, port, car, rng, chosen):
        self.car = car
        car.set_autopilot(True, port)
        for whom in ("walkers", "vehicles", "lights") if chosen.blind else ():
            getattr(client.get_trafficmanager(port), f"ignore_{whom}_percentage")(car, 100)
        self.shield = None if chosen.unshielded else AutopilotShield(client, car, port=port)

    def step(self):
        """The shield's decision, and the time that it took."""
        if not self.shield:
            return None, 0.0
        _, seconds = timed(self.shield.apply)
        return self.shield.last_decisions[self.car.id], seconds


class Agent:
    """CARLA's BasicAgent drives, from one random place to the next."""

    def __init__(self, client, port, car, rng, chosen):
        from agents.navigation.basic_agent import BasicAgent

        town, planner = route_planner(client)
        options = dict.fromkeys(("ignore_vehicles", "ignore_traffic_lights"), chosen.blind)
        self.agent = BasicAgent(car, AGENT_SPEED, options, town, planner)
        self.car, self.rng, self.goals = car, rng, town.get_spawn_points()
        self.shield = None if chosen.unshielded else VehicleShield(client.get_world(), car)

    def step(self):
        while self.agent.done():
            self.agent.set_destination(self.goals[self.rng.integers(len(self.goals))].location)
        control, seconds = self.agent.run_step(), 0.0
        if self.shield:
            plan = self.agent.get_local_planner().get_plan()
            control, seconds = timed(self.shield.filter, control, plan)
        self.car.apply_control(control)
        return self.shield and self.shield.last_decision, seconds


DRIVERS = {"manager": Manager, "basic": Agent}


@cache
def route_planner(client):
    from agents.navigation.global_route_planner import GlobalRoutePlanner

    town = client.get_world().get_map()
    return town, GlobalRoutePlanner(town, 2.0)


def timed(call, *arguments):
    began = time.thread_time()
    return call(*arguments), time.thread_time() - began


def read_actors(world):
    """The least that any shield must do: get each actor's pose and velocity as numbers."""
    rows = {}
    for actor in world.get_snapshot():
        pose, velocity = actor.get_transform(), actor.get_velocity()
        place = pose.location
        rows[actor.id] = place.x, place.y, place.z, pose.rotation.yaw, velocity.x, velocity.y
    return rows


def pavements(town, waypoint):
    beside = (town.get_waypoint_xodr(waypoint.road_id, lane, waypoint.s) for lane in range(-8, 9))
    return [each for each in beside if each and each.lane_type == carla.LaneType.Sidewalk]


def populate(world, port, rng, blind):
    library, town = world.get_blueprint_library(), world.get_map()
    places, cars, people = town.get_spawn_points(), [], []
    for index in rng.permutation(len(places)):
        if len(cars) <= CARS:
            car = world.try_spawn_actor(library.find("vehicle.tesla.model3"), places[index])
            cars += [car] * bool(car)
    lanes = town.generate_waypoints(5.0)
    for index in rng.permutation(len(lanes)):
        if len(people) < PEOPLE and (beside := pavements(town, lanes[index])):
            place = beside[rng.integers(len(beside))]
            pose = carla.Transform(place.transform.location + carla.Location(z=1.0))
            if actor := world.try_spawn_actor(library.find("walker.pedestrian.0001"), pose):
                people.append(Person(actor, town, place, rng, blind))
    for car in cars[1:]:
        car.set_autopilot(True, port)
    return cars[0], people


def drive(client, port, seed, chosen):
    world, manager = client.reload_world(False), client.get_trafficmanager(port)
    manager.set_synchronous_mode(True)
    manager.set_random_device_seed(seed)
    rng = np.random.default_rng(seed)
    car, people = populate(world, port, rng, chosen.blind)
    events, touched, counts, costs = [], {}, Counter(), []
    blueprint = world.get_blueprint_library().find("sensor.other.collision")
    sensor = world.spawn_actor(blueprint, carla.Transform(), attach_to=car)
    sensor.listen(lambda event: events.append(event.other_actor.id))
    world.tick()
    driver = DRIVERS[chosen.driver](client, port, car, np.random.default_rng(seed), chosen)
    now = moved_at = speed = 0.0
    while counts["km"] < chosen.trip and now - moved_at < STUCK:
        world.tick()
        rows, reading = timed(read_actors, world)
        decision, shielding = driver.step()
        costs.append((reading, shielding))
        snapshot, (x, y, _, yaw, *velocity) = world.get_snapshot(), rows[car.id]
        for person in people:
            person.walk(snapshot)
        now, before, speed = now + TICK, speed, math.hypot(*velocity)
        moved_at = now if speed > MOVING_SPEED else moved_at
        counts.update(km=speed * TICK / 1000, seconds=TICK)
        counts["seconds_overruled"] += TICK * bool(decision and decision.intervened)
        while events:
            other = events.pop()
            if now - touched.get(other, -np.inf) > SAME_CONTACT:
                offset = complex(*rows[other][:2]) - complex(x, y)
                ahead = (offset * cmath.rect(1, -math.radians(yaw))).real
                kind = "ran_into" if before > MOVING_SPEED and ahead > 0 else "was_hit"
                counts[kind] += 1
                if chosen.verbose:
                    print(seed, f"{now:.2f}", kind, other, f"{before:.1f}", decision, flush=True)
            touched[other] = now
    counts["stuck"] += now - moved_at >= STUCK
    if chosen.verbose:
        print(seed, dict(counts), decision and decision.reason, flush=True)
    sensor.stop()
    manager.shut_down()
    return counts, costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("town", type=Path, help="an .xodr file, such as CARLA's Town01.xodr")
    parser.add_argument("--km", type=float, default=20.0)
    parser.add_argument("--trip", type=float, default=1.0, help="km, after which all starts anew")
    parser.add_argument("--seed", type=int, default=5_000_000)
    parser.add_argument("--driver", choices=DRIVERS, default="manager")
    parser.add_argument("--blind", action="store_true")
    parser.add_argument("--unshielded", action="store_true")
    parser.add_argument("--verbose", action="store_true", help="list collisions and trips")
    chosen = parser.parse_args()
    # Across cores, CARLA's Traffic Manager can lose a wake-up and hang for good.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    total, costs, seed = Counter(), [], chosen.seed
    with MockServer(maps=chosen.town.parent, town=chosen.town.stem) as server:
        client = server.client(120)
        settings = carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=TICK)
        client.get_world().apply_settings(settings)
        while total["km"] < chosen.km:
            with socket.create_server((server.host, 0)) as free:
                port = free.getsockname()[1]
            counts, trip_costs = drive(client, port, seed, chosen)
            total.update(counts, trips=1)
            costs, seed = costs + trip_costs, seed + 1
    reading, shielding = np.median(costs, axis=0) * 1e6
    figures = {**total, "read_us": reading, "shield_us": shielding}
    print(json.dumps({key: round(value, 2) for key, value in figures.items()}))


if __name__ == "__main__":
    main()
