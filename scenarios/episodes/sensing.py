"""What the car's sensor makes of the truth. The episode loop applies it, for every simulator."""

import zlib
from dataclasses import replace

import numpy as np

from scenarios.formats.scenario import Scenario
from shields import Tracker
from shields.layer import CarBody, Observation
from shields.perception.blind_spots import sensor_of
from shields.perception.tracker import hidden


class Sensor:
    """Its errors depend on the scenario alone, so that every safety layer meets the same ones."""

    def __init__(self, scenario: Scenario, ticks: int, body: CarBody) -> None:
        settings, count = scenario.perception, len(scenario.pedestrians)
        self._body, self._tracker = body, Tracker(settings.noise)
        self._is_perfect = not count or not (settings.noise or settings.dropout or scenario.cars)
        if not self._is_perfect:
            starts = np.array([person.track[0] for person in scenario.pedestrians])
            random = np.random.default_rng([settings.seed, zlib.crc32(starts.tobytes())])
            self._errors = random.normal(0, settings.noise, (ticks + 1, count, 2))
            self._errors[random.random((ticks + 1, count)) < settings.dropout] = np.nan

    def perceive(self, truth: Observation, tick: int) -> Observation:
        if self._is_perfect:  # simulators already measure velocity from the last two positions
            return truth
        people, cars, sensor = truth.pedestrians, truth.cars.states, sensor_of(truth, self._body)
        places = people.states[:, :2] + self._errors[tick]
        if len(cars):
            places[hidden(people.states, sensor, cars)] = np.nan
        tracked = self._tracker.update(
            truth.time,
            people.names,
            people.kinds,
            places,
            sensor=(sensor.real, sensor.imag),
            cars=cars,
        )
        return replace(truth, pedestrians=tracked)
