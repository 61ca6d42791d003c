"""The second baseline: Responsibility-Sensitive Safety, by the ad-rss library."""

import cmath
import importlib
import math
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shields.arrays import Floats
from shields.car_model import CarModel
from shields.errors import InputError
from shields.layer import (
    MAX_OBSERVATION_AGE,
    MOVING_SPEED,
    PEDESTRIAN_RADIUS,
    CarBody,
    Decision,
    Observation,
    brake_in_doubt,
)
from shields.pedal_map import PedalMap
from shields.road.boxes import half_extents
from shields.road.path_frame import centre_line
from shields.road_users import CYCLIST, UNCERTAINTY
from shields.validity import invalid_input


class _Settings(NamedTuple):
    response: float
    acceleration: float
    least_braking: float
    most_braking: float
    top_speed: float
    lateral_acceleration: float = 0.2

    def time_to_stand(self, speed: float) -> float:
        return self.response + (speed + self.acceleration * self.response) / self.least_braking


class _Box(NamedTuple):
    place: complex
    velocity: complex
    heading: float
    length: float
    width: float


_LAYER = "rss"
# CARLA's settings, but for the parked car: RSS would else brake for each that is near the lane.
_CAR, _PEDESTRIAN = _Settings(1.0, 3.5, 4.0, 8.0, 100.0), _Settings(0.5, 2.0, 2.0, 4.0, 10.0)
_PARKED = _CAR._replace(acceleration=0.0, lateral_acceleration=0.0)
_ROAD = 2000.0  # m; the path's frame is one lane this long and wide, with our car in its middle
_EGO = 1
_LEAST_SPEED = 1e-3  # m/s; ad-rss takes any less for 0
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
    """RSS's structured checks for vehicles along the path, and its unstructured one for the rest.

    It keeps a history, so make one per episode.
    """

    def __init__(self, car: CarModel, body: CarBody, delay: float = 0.0) -> None:
        self._library, self._body = import_rss(), body
        self._oldest = max(delay, MAX_OBSERVATION_AGE)
        self._check, self._calls = self._library.rss.core.RssCheck(), 0
        self._own, self._road = self._dynamics(_CAR), self._one_lane()
        self._numbers: dict[str, int] = {}
        self._pedal_map = PedalMap(car)

    def decide(self, observation: Observation, requested_pedal: float) -> Decision:
        if fault := invalid_input(observation, requested_pedal, self._oldest):
            return brake_in_doubt(_LAYER, fault, requested_pedal)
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

    def _world(self, observation: Observation) -> Any:
        world = self._library.rss.world
        model, self._calls = world.WorldModel(), self._calls + 1
        model.time_index, model.default_ego_vehicle_rss_dynamics = self._calls, self._own
        place, velocity = (
            complex(observation.x, observation.y),
            cmath.rect(observation.speed, observation.heading),
        )
        own = _Box(place, velocity, observation.heading, self._body.length, self._body.width)
        ego = self._object(_EGO, "EgoVehicle", own, observation.speed * observation.curvature)
        self._put_on_road(ego, _Box(0j, observation.speed, 0.0, own.length, own.width))
        users = observation.road_users
        for name, kind, state in zip(users.names, users.kinds, users.states.tolist(), strict=True):
            box = _box(kind, state)
            settings = _settings(kind, abs(box.velocity), state[UNCERTAINTY], observation.age)
            distance = abs(box.place - place)
            if distance > self._reach(observation.speed, box, settings):
                continue
            number = self._numbers.setdefault(name, len(self._numbers) + _EGO + 1)
            label = (
                "Pedestrian" if kind < CYCLIST else "Bicycle" if kind == CYCLIST else "OtherVehicle"
            )
            pair = world.Constellation()
            pair.constellation_type = world.ConstellationType.Unstructured
            pair.ego_vehicle, pair.ego_vehicle_rss_dynamics = ego, self._own
            pair.object = self._object(number, label, box, 0.0)
            pair.object_rss_dynamics = self._dynamics(settings)
            if kind >= CYCLIST:
                # Half a circle is the longest way round to them.
                line = centre_line(observation, 0.0, min(math.pi / 2 * distance + 1, _ROAD / 2))
                self._structure(pair, _in_frame(box, line))
            model.constellations.append(pair)
        return model

    def _structure(self, pair: Any, box: _Box) -> None:
        """Make a pair structured, unless `box`, in the path's frame, mainly moves across it."""
        types = self._library.rss.world.ConstellationType
        if abs(box.velocity.imag) > abs(box.velocity.real):
            return
        pair.constellation_type = types.SameDirection
        if box.velocity.real < 0:
            has_passed = box.place.real < 0
            pair.constellation_type = types.NotRelevant if has_passed else types.OppositeDirection
        pair.ego_vehicle_road = self._road
        self._put_on_road(pair.object, box)
        # With a history RSS answers a cut-in by steering alone, and a layer cannot steer.
        self._check.dropObjectHistory(pair.object.object_id)

    def _reach(self, speed: float, other: _Box, theirs: _Settings) -> float:
        """Beyond this they cannot meet, even speeding up for as long as the longer stop takes."""
        time = max(_CAR.time_to_stand(speed), theirs.time_to_stand(abs(other.velocity)))
        closing = speed + abs(other.velocity) + (_CAR.acceleration + theirs.acceleration) * time / 2
        return self._body.length + other.length + other.width + closing * time

    def _object(self, number: int, kind: str, box: _Box, yaw_rate: float) -> Any:
        world, speed = self._library.rss.world, abs(box.velocity)
        made = world.Object()
        made.object_id, made.object_type = number, getattr(world.ObjectType, kind)
        velocity, state = made.velocity, made.state
        velocity.speed_lon_min = velocity.speed_lon_max = speed
        velocity.speed_lat_min = velocity.speed_lat_max = 0.0
        state.center_point.x, state.center_point.y = box.place.real, box.place.imag
        state.yaw, state.yaw_rate = math.remainder(box.heading, math.tau), yaw_rate
        state.dimension.length, state.dimension.width = box.length, box.width
        state.speed_range.minimum = state.speed_range.maximum = speed
        state.steering_angle = 0.0
        return made

    def _put_on_road(self, made: Any, box: _Box) -> None:
        """`box` is in the path's frame. ad-rss counts across the road from left to right."""
        region, velocity = self._library.rss.world.OccupiedRegion(), made.velocity
        along, across = half_extents(cmath.rect(1.0, box.heading), box.length, box.width)
        for shares, middle, half in (
            (region.lon_range, box.place.real, along),
            (region.lat_range, -box.place.imag, across),
        ):
            shares.minimum, shares.maximum = (
                min(max(0.5 + end / _ROAD, 0.0), 1.0) for end in (middle - half, middle + half)
            )
        made.occupied_regions.append(region)
        velocity.speed_lon_min = velocity.speed_lon_max = abs(box.velocity.real)
        velocity.speed_lat_min = velocity.speed_lat_max = -box.velocity.imag

    def _one_lane(self) -> Any:
        world = self._library.rss.world
        lane, segment, road = world.LaneSegment(), world.RoadSegment(), world.RoadArea()
        lane.driving_direction = world.LaneDrivingDirection.Positive
        lane.length.minimum = lane.length.maximum = lane.width.minimum = lane.width.maximum = _ROAD
        segment.lane_segments.append(lane)
        road.append(segment)
        return road

    def _dynamics(self, given: _Settings) -> Any:
        made = self._library.rss.world.RssDynamics()
        along, across, settings = made.alpha_lon, made.alpha_lat, made.unstructured_settings
        along.accel_max, along.brake_max = given.acceleration, -given.most_braking
        along.brake_min = -given.least_braking
        along.brake_min_correct = -min(given.least_braking, 3.0)
        across.accel_max, across.brake_min = given.lateral_acceleration, -0.8
        made.lateral_fluctuation_margin, made.response_time = 0.1, given.response
        made.max_speed_on_acceleration = given.top_speed
        settings.pedestrian_turning_radius, settings.drive_away_max_angle = 2.0, 2.4
        settings.vehicle_yaw_rate_change, settings.vehicle_min_radius = 0.3, 3.5
        settings.vehicle_trajectory_calculation_step = 0.2
        return made


def _box(kind: int, state: list[float]) -> _Box:
    """Enlarged by their uncertainty, and facing the way they move, as ad-rss knows no reversing."""
    x, y, vx, vy, heading, length, width, uncertainty = state
    course = math.atan2(vy, vx)
    if kind < CYCLIST:
        heading, length, width = course, 2 * PEDESTRIAN_RADIUS, 2 * PEDESTRIAN_RADIUS
    elif math.hypot(vx, vy) > MOVING_SPEED:
        along, across = half_extents(cmath.rect(1.0, heading - course), length, width)
        heading, length, width = course, 2 * along, 2 * across
    else:
        vx = vy = 0.0
    return _Box(
        complex(x, y), complex(vx, vy), heading, length + 2 * uncertainty, width + 2 * uncertainty
    )


def _settings(kind: int, speed: float, uncertainty: float, age: float) -> _Settings:
    given = _PEDESTRIAN if kind < CYCLIST else _CAR if speed else _PARKED
    response = given.response + age  # they have been free to act since they were seen
    if kind < CYCLIST and speed < _LEAST_SPEED:
        # ad-rss ignores the size of someone who stands, so their response takes longer instead.
        reach = given.acceleration / 2 * (1 + given.acceleration / given.least_braking)
        response = math.sqrt(response**2 + uncertainty / reach)
    return given._replace(response=response)


def _in_frame(box: _Box, line: Floats) -> _Box:
    """With x along the path from our car, and y to its left. `line` is a `centre_line`."""
    offsets = box.place - line[:, 1] - 1j * line[:, 2]
    nearest = np.argmin(np.abs(offsets))
    tangent = complex(*line[nearest, 3:5])
    return box._replace(
        place=complex(line[nearest, 0] + offsets[nearest] / tangent),
        velocity=box.velocity / tangent,
        heading=box.heading - cmath.phase(tangent),
    )
