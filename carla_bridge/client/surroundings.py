"""What a safety layer gets to see of a CARLA world: the ways ahead, and who could be on them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from carla_bridge.client.actors import ActorStates
from carla_bridge.client.car import CarState
from carla_bridge.client.kerbs import Kerbs
from carla_bridge.client.lanes import LaneFollower
from carla_bridge.client.signs import RightOfWay
from shields.arrays import Flags, Floats, Vectors
from shields.layer import Observation, Road
from shields.road.steering import STRAYING, steering_misfit
from shields.road_users import CAR, VX, VY

_SAME_LEVEL, _STEEPEST_CHANGE = 2.5, 0.06  # m of height, and more per m from the known road
_STANDING = 0.5  # m/s
_PASSING = 1.0  # m from a goal
_PARTING = 0.1  # rad
_NEXT_POINTS = 12  # of a lane, some 25 m


class Surroundings:
    """Makes the observations for one direction of travel, forwards or backwards."""

    def __init__(self, carla: Any, road_map: Any, kerbs: Kerbs, lines: Vectors) -> None:
        self._lanes, self._right_of_way = LaneFollower(carla, road_map, kerbs), RightOfWay(lines)
        self._steers = kerbs.for_steering
        self._path: Floats = np.empty((0, 5))
        self.goals: list[complex] = []
        """Places that the driver is known to be heading for. They rule out other branches."""
        self.likeliest: Floats | None = None
        """The way on, when it last looked for one."""

    def observe(
        self,
        car: CarState,
        curvature: float,
        reach: float,
        actors: ActorStates,
        path: Floats | None,
    ) -> list[Observation]:
        """One for each path it may take, the likeliest first. `car` faces the way it moves."""
        users = actors.users
        lanes: list[Floats] = []
        if math.isfinite(sum(car)):
            self._lanes.follow(car)
            if path is not None and len(path) > 1:
                self._path = _from_the_car(car, path, self._path)
                lanes = [self._path]
            elif (
                self._steers
                or len(users.cars.names)
                or np.any(abs(_offsets(car, users.states)) < 2 * reach + 30)
            ):
                lanes = _still_open(_towards(self._lanes.ahead(reach), self.goals), car, curvature)
        self.likeliest = lanes[0] if lanes else None

        levels = np.concatenate([actors.heights, [car.ground], *(lane[:, 2] for lane in lanes)])
        if levels.max() - levels.min() > _SAME_LEVEL:
            users = users.select(_on_our_level(car, users.states, actors.heights, lanes))
        priority = self._right_of_way.priority(car, users)
        on_the_arc = Observation(
            car.x,
            car.y,
            car.heading,
            car.speed,
            0.0,
            users.pedestrians,
            None,
            curvature,
            cars=users.cars,
            slope=car.pitch,
        )
        views = [
            replace(
                on_the_arc,
                path=lane[:, :2],
                may_leave_path=True,
                road=Road(lane[:, 3], lane[:, 4], priority),
            )
            for lane in lanes
        ]
        if len(views) > 1:
            # Traffic crosses some branch of every junction, so only the likeliest is shown any.
            is_moving = np.hypot(users.states[:, VX], users.states[:, VY]) > _STANDING
            others = users.select(~(is_moving & (users.kinds >= CAR)))
            views[1:] = [view.with_road_users(others) for view in views[1:]]
        return views or [on_the_arc]


def part_within(views: list[Observation], distance: float) -> bool:
    """Whether their paths head different ways before the car has gone so far."""
    stations, courses = np.linspace(0, distance, 10), []
    for path in (view.path for view in views if view.path is not None):
        legs = np.diff(path @ (1, 1j))
        courses.append(
            legs[np.searchsorted(np.abs(legs).cumsum(), stations).clip(max=len(legs) - 1)]
        )
    return any(np.abs(np.angle(course / courses[0])).max() > _PARTING for course in courses[1:])


def _from_the_car(car: CarState, path: Floats, earlier: Floats) -> Floats:
    """The plan from the car onwards. A planner drops points early, which `earlier` still has."""
    same = np.flatnonzero((earlier == path[0]).all(axis=1))
    if len(same) and np.isfinite(earlier[:, :3]).all():
        dropped = earlier[: same[0] + 1]
        nearest = int(np.abs(_offsets(car, dropped)).argmin())
        path = np.vstack([dropped[max(nearest - 1, 0) : -1], path])
    offsets = _offsets(car, path)
    if offsets[0].real > 0 and np.abs(offsets).argmin() == 0:
        return np.vstack([(car.x, car.y, car.ground, *path[0, 3:]), path])
    return path


def _towards(lanes: list[Floats], goals: list[complex]) -> list[Floats]:
    for goal in goals if lanes[1:] else ():
        gaps = [_distance(lane, goal) for lane in lanes]
        lanes = [lane for lane, gap in zip(lanes, gaps, strict=True) if gap < _PASSING] or lanes
    return lanes


def _distance(lane: Floats, place: complex) -> float:
    points = lane[:, :2] @ (1, 1j)
    legs = np.diff(points)
    shares = (((place - points[:-1]) * legs.conjugate()).real / (np.abs(legs) ** 2 + 1e-9)).clip(
        0, 1
    )
    return float(np.abs(points[:-1] + shares * legs - place).min())


def _still_open(lanes: list[Floats], car: CarState, curvature: float) -> list[Floats]:
    """The lanes that explain the steering about as well as any does, the likeliest first."""
    if len(lanes) < 2:
        return lanes
    pose = car.x, car.y, car.heading
    misfits = [
        steering_misfit(np.ascontiguousarray(lane[:, :2]), pose, car.speed, curvature)
        for lane in lanes
    ]
    most = min(misfits) + STRAYING
    fitting = [lane for lane, misfit in zip(lanes, misfits, strict=True) if misfit <= most]
    return sorted(fitting, key=lambda lane: _off_the_arc(lane[:_NEXT_POINTS], car, curvature))


def _off_the_arc(lane: Floats, car: CarState, curvature: float) -> float:
    """By how much the arcs through the lane's points differ from the car's, weighted by length."""
    offsets = _offsets(car, lane)
    return float(np.abs(2 * offsets.imag - curvature * np.abs(offsets) ** 2).mean())


def _offsets(car: CarState, states: Floats) -> Any:
    """Ahead and to the left, as complex numbers."""
    return (states[:, 0] - car.x + 1j * (states[:, 1] - car.y)) * np.exp(-1j * car.heading)


def _on_our_level(car: CarState, states: Floats, heights: Floats, lanes: list[Floats]) -> Flags:
    """False for those on a bridge above, or a road below."""
    if lanes:
        road = np.vstack(lanes)
        distances = np.hypot(*(states[:, None, :2] - road[:, :2]).T).T
        off_road, unknown = heights - road[distances.argmin(axis=1), 2], distances.min(axis=1)
    else:  # the road goes on at the car's pitch, or levels out
        offsets, above = _offsets(car, states), heights - car.ground
        rise, unknown = offsets.real * math.tan(car.pitch), np.abs(offsets)
        off_road = above - np.clip(above, np.minimum(rise, 0), np.maximum(rise, 0))
    level: Flags = ~(np.abs(off_road) > _SAME_LEVEL + _STEEPEST_CHANGE * unknown)
    return level
