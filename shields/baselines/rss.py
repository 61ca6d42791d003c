"""The second baseline: Responsibility-Sensitive Safety, by the ad-rss library."""

import importlib
import math
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from shields.car_model import CarModel
from shields.errors import InputError
from shields.layer import (
    MAX_OBSERVATION_AGE,
    PEDESTRIAN_RADIUS,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
    find_doubt,
)
from shields.pedal_map import PedalMap

_LAYER = "rss"
# CARLA's settings: the response time, the most acceleration, and the least and the most braking.
_CAR, _PEDESTRIAN = (1.0, 3.5, 4.0, 8.0), (0.5, 2.0, 2.0, 4.0)
_FASTEST_PEDESTRIAN = 10.0
_MUTING = threading.Lock()


@cache
def import_rss() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # it registers a converter twice
            library = importlib.import_module("ad_rss")
    except ImportError as error:
        raise InputError(
            f"'rss' needs the ad-rss library ({error}). Install roadshield's 'rss' extra; it "
            "exists for x86-64 Linux"
        ) from None
    library.rss.core.setLogLevel("off")
    return library


@contextmanager
def _muted() -> Iterator[None]:
    """Its geometry logs to standard output at any log level, which would ruin `--json`."""
    with _MUTING, Path(os.devnull).open("wb") as nowhere:
        original = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(original, 1)
            os.close(original)


class RssLayer:
    """RSS's check for unstructured scenes. It keeps a history, so make one per episode."""

    def __init__(self, car: CarModel, body: CarBody, delay: float = 0.0) -> None:
        self._library, self._body = import_rss(), body
        self._oldest = max(delay, MAX_OBSERVATION_AGE)
        self._check, self._calls = self._library.rss.core.RssCheck(), 0
        self._own = self._dynamics(*_CAR, 100.0)
        self._theirs = self._dynamics(*_PEDESTRIAN, _FASTEST_PEDESTRIAN)
        self._numbers: dict[str, int] = {}
        self._pedal_map = PedalMap(car)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        doubt = find_doubt(observation, requested_pedal, self._oldest)
        if not doubt and not np.isfinite(observation.pedestrians.states).all():
            doubt = "someone's state is not finite"
        if doubt:
            return brake_in_doubt(_LAYER, doubt, requested_pedal)
        response = self._library.rss.state.ProperResponse()
        with _muted():
            is_checked = self._check.calculateProperResponse(self._world(observation), response)
        if not is_checked:
            return brake_in_doubt(_LAYER, "ad-rss refused the scene", requested_pedal)
        most = response.acceleration_restrictions.longitudinal_range.maximum.toBaseType
        pedal = min(self._pedal_map.pedal(most, observation.speed), 0.0)
        if most >= 0 or requested_pedal <= pedal:
            return Decision(requested_pedal, requested_pedal)
        dangerous = set(response.dangerous_objects)
        name = next((name for name, n in self._numbers.items() if n in dangerous), None)
        return Decision(pedal, requested_pedal, f"too close to {name} for RSS", _LAYER, name)

    def _world(self, seen: Observation) -> Any:
        world = self._library.rss.world
        model, self._calls = world.WorldModel(), self._calls + 1
        model.time_index, model.default_ego_vehicle_rss_dynamics = self._calls, self._own
        pose, size = (seen.x, seen.y, seen.heading), (self._body.length, self._body.width)
        ego = self._object(1, "EgoVehicle", pose, size, seen.speed, seen.speed * seen.curvature)
        people = seen.pedestrians
        for name, (x, y, vx, vy) in zip(people.names, people.states.tolist(), strict=True):
            pose, speed = (
                (x + vx * seen.age, y + vy * seen.age, math.atan2(vy, vx)),
                math.hypot(vx, vy),
            )
            if math.dist(pose[:2], (seen.x, seen.y)) > self._reach(seen.speed, speed):
                continue
            number = self._numbers.setdefault(name, len(self._numbers) + 2)
            pair = world.Constellation()
            pair.constellation_type = world.ConstellationType.Unstructured
            pair.ego_vehicle, pair.ego_vehicle_rss_dynamics = ego, self._own
            pair.object = self._object(
                number, "Pedestrian", pose, (2 * PEDESTRIAN_RADIUS,) * 2, speed, 0.0
            )
            pair.object_rss_dynamics = self._theirs
            model.constellations.append(pair)
        return model

    def _reach(self, speed: float, their_speed: float) -> float:
        """Beyond this they cannot meet, even speeding up for as long as the longer stop takes."""
        time = max(
            response + (start + push * response) / braking
            for start, (response, push, braking, _) in ((speed, _CAR), (their_speed, _PEDESTRIAN))
        )
        return self._body.length + 2 + (speed + their_speed) * time + 2.75 * time**2

    def _object(
        self,
        number: int,
        kind: str,
        pose: tuple[float, float, float],
        size: tuple[float, ...],
        speed: float,
        yaw_rate: float,
    ) -> Any:
        world = self._library.rss.world
        made = world.Object()
        made.object_id, made.object_type = number, getattr(world.ObjectType, kind)
        velocity, state = made.velocity, made.state
        velocity.speed_lon_min = velocity.speed_lon_max = speed
        velocity.speed_lat_min = velocity.speed_lat_max = 0.0
        state.center_point.x, state.center_point.y = pose[:2]
        state.yaw, state.yaw_rate = math.remainder(pose[2], math.tau), yaw_rate
        state.dimension.length, state.dimension.width = size
        state.speed_range.minimum = state.speed_range.maximum = speed
        state.steering_angle = 0.0
        return made

    def _dynamics(
        self, response: float, push: float, least: float, most: float, top_speed: float
    ) -> Any:
        made = self._library.rss.world.RssDynamics()
        along, across, settings = made.alpha_lon, made.alpha_lat, made.unstructured_settings
        along.accel_max, along.brake_max = push, -most
        along.brake_min, along.brake_min_correct = -least, -min(least, 3.0)
        across.accel_max, across.brake_min = 0.2, -0.8
        made.lateral_fluctuation_margin, made.response_time = 0.1, response
        made.max_speed_on_acceleration = top_speed
        settings.pedestrian_turning_radius, settings.drive_away_max_angle = 2.0, 2.4
        settings.vehicle_yaw_rate_change, settings.vehicle_min_radius = 0.3, 3.5
        settings.vehicle_trajectory_calculation_step = 0.2
        return made
