"""Users' own layers, simulators and drivers, written as the first release allowed."""

from dataclasses import replace

import numpy as np
import pytest

from carla_bridge.simulator import TICK, Snapshot
from scenarios import EmergencyBrake, Scenario, measure, run_episode
from shields.layer import CarBody, Cars, Decision, Observation, Pedestrians
from tests.builders import scenario, standing

PARKED = {"cars": [{"track": [(0, 10, 6)]}]}
SCENE = Scenario(**scenario(5, standing(30, 0), duration=10).model_dump() | PARKED)


class Rails:
    """A simulator that moves everyone itself."""

    body, wheelbase = CarBody(), 2.7

    def reset(self, scene):
        self.scene, self.tick, self.x, self.speed = scene, 0, scene.x, scene.speed
        self.walkers, self.cars = scene.walker_states(), scene.car_states()
        return self.snapshot(0.0)

    def step(self, pedal, steering):
        before, self.speed = self.speed, max(self.speed + 8 * pedal * TICK, 0.0)
        self.tick, self.x = self.tick + 1, self.x + self.speed * TICK
        return self.snapshot((self.speed - before) / TICK)

    def snapshot(self, acceleration):
        people = replace(self.scene.nobody_placed(), states=self.walkers[self.tick] + (2, 0, 0, 0))
        cars = Cars([car.name for car in self.scene.cars], self.cars[self.tick])
        return Snapshot(self.tick * TICK, self.x, 0.0, 0.0, self.speed, acceleration, people, cars)

    def close(self):
        pass


class KeepsFiveMetres:
    def decide(self, observation, requested_pedal):
        ((x, _, _, _),) = observation.pedestrians.states
        ((_, _, _, _, _, length, _),) = observation.cars.states
        if x - observation.x > length / 2 + 5:
            return Decision(requested_pedal, requested_pedal)
        return Decision(-1.0, requested_pedal, "close", "mine", observation.pedestrians.names[0])


@pytest.mark.parametrize(("name", "hits"), [("none", 1), ("aeb", 0), ("shield", 0)])
def test_an_own_simulator_says_where_everyone_is(layers, name, hits):
    trace = run_episode(SCENE, Rails(), layers.make(name, CarBody()))
    assert measure(trace)["people_hit"] == hits
    assert np.all(trace.people == (32, 0))
    assert (trace.car_names, trace.cars[-1].tolist()) == (("car 1",), [[10, 6, 0, 0, 0, 4.5, 1.8]])


def test_an_own_layer(simulator):
    trace = run_episode(SCENE, simulator, KeepsFiveMetres())
    assert 22 < trace["x"][-1] < 27.4
    assert trace.decisions[-1].pedestrian == "adult 1"


def test_an_own_driver(simulator, layers):
    def driver(scenario, simulator):
        def drive(observation, suggestion):
            _, steering, _ = suggestion
            return type(suggestion)(-1.0, steering)

        return drive

    trace = run_episode(SCENE, simulator, layers.make("none", simulator.body), driver=driver)
    assert trace["x"][-1] < 3


def test_a_snapshot_unpacks_into_an_observation(simulator, layers):
    simulator.reset(SCENE.scene())
    time, x, y, heading, speed, acceleration, people, cars = simulator.step(0.0, 0.0)
    seen = Observation(x, y, heading, speed, acceleration, people, None, 0, 0, False, cars, time)
    near = Pedestrians(["Kim"], np.zeros(1, np.int64), np.array([[4.0, 0, 0, 0]]))
    for make in (EmergencyBrake, lambda: layers.make("shield", simulator.body)):
        assert make().decide(seen, 0.0).pedal > -0.2
        assert make().decide(replace(seen, pedestrians=near), 0.0).pedal == -1
        moved = replace(people, states=near.states)
        assert make().decide(replace(seen, pedestrians=moved), 0.0).pedal == -1


def test_states_that_are_changed_in_place_count(simulator, layers):
    _, *car, people, cars = simulator.reset(SCENE.scene())
    seen = Observation(*car, people, cars=cars)
    assert layers.make("shield", simulator.body).decide(seen, 0.0).pedal > -0.2
    people.states[0, 0] = 4.0
    assert layers.make("shield", simulator.body).decide(seen, 0.0).pedal == -1
