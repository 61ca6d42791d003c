"""An OpenSCENARIO case. The FMU gives our car's speed, and it keeps to the file's line."""

import cmath
import math
import warnings
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from carla_bridge import CarlaSimulator
from carla_bridge.simulator import Simulator, Snapshot
from scenarios.episodes.courses import STUCK_AFTER, Guidance, Request, driven_trace, path_length
from scenarios.episodes.speed_keeper import SpeedKeeper, vehicle_of
from scenarios.formats.opendrive.roadside import roadside_of
from scenarios.formats.opendrive.streets import streets_near
from scenarios.formats.openscenario.variations import StoryboardCase
from scenarios.formats.trace import Trace
from scenarios.formats.trip import Ending
from scenarios.formats.xml_tree import MAX_BYTES
from scenarios.traffic.openscenario.entity import Pose
from scenarios.traffic.openscenario.storyboard import Storyboard
from shields.arrays import Floats
from shields.errors import InputError
from shields.layer import MOVING_SPEED, TICK, CarBody, Decision, Road
from shields.storage.files import read_text

_SPACING, _SPARE = 0.5, 100.0  # m between the path's points; m that it is planned in advance
_AIM, _AIM_TIME = 4.0, 0.6  # m and s ahead, to steer back to the path
_HELD_BACK, _PATIENCE = 0.5, 30.0  # m/s below the file's speed, and for how many seconds
_LEVEL = 0.005  # rad


class StoryboardCourse:
    """Drives our car through a storyboard. In reverse, a layer sees it facing the other way."""

    def __init__(self, case: StoryboardCase, simulator: Simulator) -> None:
        self._carla = simulator if isinstance(simulator, CarlaSimulator) else None
        twin = self._carla.twin_vehicle if self._carla else None
        if self._carla and not twin:
            raise InputError(f"{case.name}: a storyboard plays in CARLA only with --twin")
        self._vehicle, self._board = twin or vehicle_of(simulator, case.name), Storyboard(case)
        self._ego = ego = self._board.stage.ego
        self.body, self.wheelbase = CarBody(ego.role.length, ego.role.width), simulator.wheelbase
        self.ticks = round(self._board.longest / TICK) + 1
        self._driver = SpeedKeeper(self._vehicle, abs(ego.target_speed))
        self._vehicle.start(abs(ego.speed))
        self._car = self._vehicle.drive(0.0, steps=0)
        self._roadside = lru_cache(1)(partial(roadside_of, self._board.stage.network))
        self._plan: tuple[object, ...] = ()
        self._is_steered, self._steering, self._moved_at, self._free_at = False, 0.0, 0.0, 0.0
        self._ending: Ending | None = None
        self.first = self._snapshot()
        if self._carla:
            if not (road := self._board.stage.road_file):
                raise InputError(f"{case.file}: names no road, which CARLA needs")
            self._carla.mirror(self.first, read_text(road, MAX_BYTES, legacy=True))

    def guide(self, state: Snapshot) -> Guidance:
        ego, length = self._ego, path_length(state.speed)
        plan = (ego.line, ego.offset, ego.coming_offset, ego.facing)
        if plan != self._plan or ego.station + length > self._until:
            self._plan = plan
            self._lay_path(length + _SPARE)
        first = int((ego.station - self._from) / _SPACING)
        ahead = slice(max(first, 0), first + int(length / _SPACING))
        road = Road(self._kerbs[0][ahead], self._kerbs[1][ahead])
        path, slope = self._path[ahead], self._tilted(self._slopes[ahead.start])
        x, y = path[int((_AIM + _AIM_TIME * state.speed) / _SPACING)].tolist()
        aim = complex(x - state.x, y - state.y) * cmath.rect(1, -state.heading)
        self._steering = math.atan2(2 * self.wheelbase * aim.imag, abs(aim) ** 2)
        pedal = self._driver.pedal(state.speed, abs(ego.target_speed), slope)
        return Guidance(
            path, road, ego.travelled, Request(pedal, self._steering, not self._is_steered), slope
        )

    def step(self, pedal: float, steering: float) -> Snapshot | None:
        """Once a driver steers, the FMU says where the car goes."""
        board, ego = self._board, self._ego
        if board.is_over or self._has_ended_early():
            return None
        self._driver.learn(pedal)
        self._is_steered |= steering != self._steering
        before = self._car
        car = self._car = self._vehicle.drive(pedal, steering * self._is_steered)
        steered = None
        if self._is_steered:
            turn = car.heading - before.heading
            move = complex(car.x - before.x, car.y - before.y) * cmath.rect(
                1, ego.course - before.heading
            )
            steered = Pose(
                ego.centre + move - ego.role.centre * cmath.rect(1, ego.heading + turn),
                ego.heading + turn,
            )
        board.advance(max(car.speed, 0.0), max(car.distance - before.distance, 0.0), steered)
        state = self._snapshot()
        if self._carla:
            self._carla.mirror(state)
        return state

    def trace(self, rows: Floats, decisions: tuple[Decision, ...], states: list[Snapshot]) -> Trace:
        trace = driven_trace(rows, decisions, states, self.body)
        streets = streets_near(self._board.stage.network, trace.route.points)
        return replace(trace, streets=streets, ending=self._ending)

    def _has_ended_early(self) -> bool:
        """A stop trigger may wait for what a safety layer prevents, which is no fault."""
        board, time = self._board, self._board.stage.time
        if self._car.speed > MOVING_SPEED or not self._ego.target_speed:
            self._moved_at = time
        if self._car.speed > abs(self._ego.target_speed) - _HELD_BACK:
            self._free_at = time
        if time - self._moved_at >= STUCK_AFTER:
            self._ending = "stuck"
        elif time - self._free_at >= _PATIENCE and (board.is_played_out or time >= board.longest):
            self._ending = "held back"
        elif time >= board.longest:
            raise board.endless()
        return bool(self._ending)

    def _lay_path(self, length: float) -> None:
        """Plans the path of the box's centre, which lies ahead of the file's reference point."""
        ego, line = self._ego, self._ego.line
        ahead = np.arange(-1, length / _SPACING) * _SPACING
        self._from = ego.station - _SPACING
        self._until = ego.station + length - 1
        stations = ego.station + ahead
        offsets = np.full(len(ahead), ego.offset)
        if ego.coming_offset:
            offsets[2:] = list(map(ego.coming_offset, ahead[2:].tolist()))
            offsets[0] = 2 * offsets[1] - offsets[2]
        points, courses = line.sample(stations, offsets)
        headings = courses + np.arctan(np.gradient(offsets, _SPACING)) + math.pi * (ego.gear < 0)
        if ego.facing:
            headings = np.array(list(map(ego.facing, stations.tolist())))
        centres = points + ego.role.centre * np.exp(1j * headings)
        self._path = np.column_stack([centres.real, centres.imag])
        roadside = self._roadside(line)
        rows = np.searchsorted(roadside.stations, stations).clip(max=len(roadside.stations) - 1)
        self._kerbs = (
            (roadside.left[rows] - offsets).clip(min=0),
            (roadside.right[rows] + offsets).clip(min=0),
        )
        self._slopes: list[float] = roadside.slopes[rows].tolist()

    def _tilted(self, slope: float) -> float:
        """Sets the FMU's slope if it has one, and gives the slope that the car then feels."""
        if set_slope := getattr(self._vehicle, "set_slope", None):
            set_slope(slope)
            return slope
        if abs(slope) > _LEVEL:
            warnings.warn(
                "the road has a slope, but your FMU drives as on level ground", stacklevel=1
            )
        return 0.0

    def _snapshot(self) -> Snapshot:
        ego, users = self._ego, self._board.road_users()
        centre, time = ego.centre, self._board.stage.time
        speed, acceleration = max(self._car.speed, 0.0), self._car.acceleration
        return Snapshot(
            time,
            centre.real,
            centre.imag,
            ego.course,
            speed,
            acceleration,
            users.pedestrians,
            users.cars,
        )
