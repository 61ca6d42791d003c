"""A scenario's entity as it moves: along a line, and at some offset from it."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

from scenarios.formats.opendrive.lane_line import LaneLine, Stretch, lane_line
from scenarios.formats.opendrive.line import Line
from scenarios.formats.opendrive.network import Leg, Network, Spot
from scenarios.formats.openscenario.cast import Role
from shields.layer import TICK
from shields.road_users import CYCLIST

_ALONG_LANE = 0.02, 0.5  # rad within which a person, and anyone else, keeps to a lane
_KNOWN_AHEAD = 1500.0  # m of lane
_EXACT, _MENDING = 0.02, 0.1  # m off its line, and by how much that shrinks in each metre
_STANDING = 0.01  # m/s


class Pose(NamedTuple):
    point: complex
    heading: float
    spot: Spot | None = None
    lane: int | None = None
    """If the file names one."""


class Entity:
    """One entity of a scenario.

    Its `point` is the file's reference point, which for a car is the rear axle. Actions set
    `target_speed` and `next_offset` for the next tick. Other entities then have that speed, while
    our car has what its FMU gives. A negative speed is in reverse.
    """

    def __init__(self, role: Role, network: Network) -> None:
        self.role, self._network = role, network
        self.is_present = self.has_jumped = self.is_on_trajectory = False
        self.point, self.heading, self.velocity = 0j, 0.0, 0j
        self.speed = self.target_speed = self.acceleration = self.travelled = self.standing_time = (
            0.0
        )
        self.line = Line.straight(0j, 0.0)
        self.station = 0.0
        self.offset = 0.0
        self.next_offset = 0.0
        """The line runs the way that it travels."""
        self.gear, self.route = 1, tuple[Leg, ...]()
        self.facing: Callable[[float], float] | None = None
        """By station, for a trajectory that says which way it faces."""
        self.coming_offset: Callable[[float], float] | None = None
        """By the distance from here, while it is moving sideways."""
        self._spot: Spot | None = None
        self._is_located, self._stray = False, 0.0

    @property
    def centre(self) -> complex:
        return self.point + self.role.centre * cmath.rect(1, self.heading)

    @property
    def course(self) -> float:
        return self.heading if self.gear > 0 else self.heading + math.pi

    @property
    def spot(self) -> Spot | None:
        """None if it is on no road."""
        if not self._is_located:
            near = (
                self.line.spot_near(self.station) if isinstance(self.line, LaneLine) else self._spot
            )
            self._spot = self._network.locate(self.point, self.heading, near)
            self._is_located = True
        return self._spot

    def lane_at(self, spot: Spot) -> int:
        """Its own lane, given its own spot."""
        line = self.line
        if (
            isinstance(line, LaneLine)
            and (stretch := line.stretch_at(self.station)).road is spot.road
        ):
            return stretch.lane
        return spot.road.nearest_lane(spot.s, spot.t, is_driving=self.role.kind >= CYCLIST)[0]

    def put(self, pose: Pose) -> None:
        self.jump_to(pose.point, pose.heading)
        self._spot, self._is_located = pose.spot or self._network.locate(*pose[:2]), True
        self.join_lane(pose.lane)

    def jump_to(self, point: complex, heading: float) -> None:
        self.has_jumped |= self.is_present and abs(point - self.point) > max(
            abs(self.speed) * TICK, 0.5
        )
        self.point, self.heading, self.is_present, self._is_located = point, heading, True, False

    def join_lane(self, lane: int | None = None) -> None:
        """Follows this lane, or the nearest. One that points across the road goes straight."""
        spot, is_vehicle = self.spot, self.role.kind >= CYCLIST
        self.is_on_trajectory, self.facing = False, None
        angle = self.course - spot.road.line.at(spot.s)[1] if spot else math.nan
        if spot and abs(math.sin(angle)) <= _ALONG_LANE[is_vehicle]:
            lane = lane or spot.road.nearest_lane(spot.s, spot.t, is_driving=is_vehicle)[0]
            if lane:
                direction = 1 if math.cos(angle) > 0 else -1
                stretch = Stretch(spot.road, spot.road.section_at(spot.s), lane, direction)
                line = lane_line(self._network, stretch, self.route)
                self.follow(line, *line.project(self.point, line.station_near(spot.s)))
                # Near the end of its lane, the line has already begun to lead over to the next.
                stray = self.offset - direction * (
                    spot.t - (spot.road.lane_centre(lane, spot.s) or 0)
                )
                self._stray = stray * (abs(stray) > _EXACT)
                return None
        return self.follow(Line.straight(self.point, self.course), 0.0, 0.0)

    def follow(self, line: Line, station: float, offset: float) -> None:
        self.line, self.station, self.offset, self.next_offset = line, station, offset, offset
        self._stray = 0.0

    def plan_on(self) -> None:
        """Plans the lanes ahead again from here, along its route."""
        if isinstance(old := self.line, LaneLine):
            self.line = line = lane_line(self._network, old.stretch_at(self.station), self.route)
            near = line.station_near(old.spot_near(self.station).s)
            self.station = line.project(old.at(self.station)[0], near)[0]

    def slide_to(self, station: float) -> None:
        """A jump along its line."""
        self.station, (point, course, _) = station, self.line.at(station, self.offset)
        self.jump_to(point, self._heading_on(course))

    def shift_gear(self) -> None:
        """A trajectory leads the same way in either gear."""
        if self.target_speed * self.gear < 0:
            self.gear = -self.gear
            if self.is_on_trajectory:
                self.slide_to(self.station)
            elif self.is_present:
                self.join_lane()

    def move(self, speed: float, distance: float, steered: Pose | None = None) -> None:
        """One tick on. A driver who steers gives the pose, and the line is then only the plan."""
        if self._stray and not self.coming_offset:
            mended = math.copysign(min(abs(self._stray), _MENDING * distance), self._stray)
            self._stray, self.next_offset = self._stray - mended, self.next_offset - mended
        before, sideways = self.centre, self.next_offset - self.offset
        self.acceleration, self.speed = (abs(speed) - abs(self.speed)) / TICK, speed
        self.standing_time = self.standing_time + TICK if abs(speed) < _STANDING else 0.0
        self.travelled, self.offset = self.travelled + distance, self.next_offset
        if steered:
            self.point, self.heading = steered[:2]
            self.station = self.line.project(self.point, self.station)[0]
        elif distance:
            forward = math.sqrt(max(distance**2 - sideways**2, 0.0))
            bend = self.offset and self.line.at(self.station + forward / 2)[2]
            self.station += forward / max(1 - bend * self.offset, 0.1)  # its outside is longer
            self.point, course, _ = self.line.at(self.station, self.offset)
            self.heading = self._heading_on(course + math.atan2(sideways, forward))
        self.velocity = (self.centre - before) / TICK
        self._is_located &= not distance
        line = self.line
        is_running_out = self.station > max(line.length - _KNOWN_AHEAD, line.length / 2)
        if is_running_out and isinstance(line, LaneLine) and not line.is_dead_end:
            self.plan_on()

    def _heading_on(self, course: float) -> float:
        if self.facing:
            return self.facing(self.station)
        return course if self.gear > 0 else course - math.pi
