"""Scenarios as data, and the TOML files that hold them."""

import math
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator
from typing_extensions import Self

from carla_bridge.simulator import TICK, OtherCar, Scene, Walker
from scenarios.formats.recordings.people import read_recording, recording_sources, replayed
from scenarios.formats.recordings.track_files import Reading
from scenarios.formats.route import Points, Route, plan_route
from shields.errors import InputError
from shields.layer import CarBody, Kind, Road
from shields.road_users import BoxKind
from shields.storage.documents import Count, Number, Section, read_toml, validate, write_toml
from shields.storage.files import StrPath

MAX_DURATION = 3600
MAX_PEDESTRIAN_SECONDS = 200_000
MAX_ROUTE_LENGTH = 100_000

_Coordinate = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Speed = Annotated[Number, Field(ge=0, le=60)]


def _shaped(*names: str) -> BeforeValidator:
    def check(row: object) -> object:
        if not isinstance(row, list | tuple) or len(row) != len(names):
            raise ValueError(f"expected [{', '.join(names)}], got {str(row)[:60]}")
        return row

    return BeforeValidator(check)


def _check_route(corners: Points, checked: ValidationInfo) -> Points:
    length = sum(math.dist(start, end) for start, end in pairwise(corners))
    if not 1 <= length <= MAX_ROUTE_LENGTH:
        raise ValueError(
            f"expected two or more points, 1 to {MAX_ROUTE_LENGTH:,} m in all; got {length:g} m"
        )
    plan_route(corners, checked.data.get("corner_radius"))
    return corners


_Track = tuple[
    Annotated[tuple[_Coordinate, _Coordinate, _Coordinate], _shaped("time", "x", "y")], ...
]


def _check_track(track: _Track) -> _Track:
    if not track:
        raise ValueError("expected at least one [time, x, y]")
    for before, after in pairwise(track):
        if after[0] <= before[0]:
            raise ValueError(f"expected rising times, but {after[0]:g} follows {before[0]:g}")
    return track


class Ego(Section):
    corner_radius: Annotated[Number, Field(ge=4.5, le=1e5)] | None = None
    route: Annotated[
        tuple[Annotated[tuple[_Coordinate, _Coordinate], _shaped("x", "y")], ...],
        AfterValidator(_check_route),
    ]
    speed: _Speed
    cruise_speed: _Speed
    look_ahead: Annotated[Number, Field(ge=2, le=100)] | None = None
    """The default driver steers for the route's point so far ahead, and so cuts corners."""

    def plan(self) -> Route:
        return plan_route(self.route, self.corner_radius)


class Pedestrian(Section):
    kind: Kind = "adult"
    track: Annotated[_Track, AfterValidator(_check_track)]
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None


class Car(Section):
    track: Annotated[_Track, AfterValidator(_check_track)]
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    length: Annotated[Number, Field(ge=0.5, le=30)] = 4.5
    width: Annotated[Number, Field(ge=0.3, le=5)] = 1.8
    heading: Annotated[Number, Field(ge=-math.tau, le=math.tau)] = 0.0
    kind: BoxKind = "car"


class Cyclist(Car):
    length: Annotated[Number, Field(ge=0.5, le=30)] = 1.8
    width: Annotated[Number, Field(ge=0.3, le=5)] = 0.6
    kind: Literal["cyclist"] = "cyclist"


class Kerbs(Section):
    """How far each is from the route, in m. A side that is left out has none."""

    left: Annotated[Number, Field(gt=0, le=1000)] | None = None
    right: Annotated[Number, Field(gt=0, le=1000)] | None = None

    def as_road(self) -> Road:
        return Road(self.left or math.inf, self.right or math.inf)


class Perception(Section):
    noise: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """The σ of a detected position on each axis, in m."""
    dropout: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The share of detections that are lost."""
    seed: Annotated[Count, Field(ge=0)] = 0


class _Replay(Section):
    file: str
    start: Annotated[Number, Field(ge=-MAX_DURATION, le=1e7)] = 0.0
    fps: Annotated[Number, Field(ge=0.1, le=10_000)] | None = None
    kind: Kind = "adult"
    unit: Literal["m", "cm", "mm", "ft"] | None = None
    people: tuple[str, ...] = ()
    case: str | None = None

    def reading(self) -> Reading:
        return Reading(self.fps, self.unit, self.people, is_stored=True)


class Scenario(Section):
    """One drive, with the same keys as a scenario file.

    It has a `name`, a `duration` in seconds and the format's `version`. `ego` holds our route and
    speeds; `pedestrians`, `cars` and `cyclists` hold the others' tracks; `road` has the kerbs; and
    `perception` has the sensor's errors.
    """

    version: Literal[1] = 1
    name: Annotated[str, Field(max_length=500)]
    duration: Annotated[Number, Field(ge=TICK, le=MAX_DURATION)]
    ego: Ego
    pedestrians: tuple[Pedestrian, ...] = ()
    cars: tuple[Car, ...] = ()
    perception: Perception = Perception()
    cyclists: tuple[Cyclist, ...] = ()
    road: Kerbs | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.names()) * self.duration > MAX_PEDESTRIAN_SECONDS:
            raise ValueError(
                f"road users: their number × duration may be {MAX_PEDESTRIAN_SECONDS:,} "
                f"at the most; got {len(self.names()):,} × {self.duration:g} s"
            )
        for name, count in Counter(self.names()).items():
            if count > 1:
                raise ValueError(f"name: expected distinct names, got {name!r} {count} times")
        return self

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Returns the scenario in the TOML file at `path`, with the people of its recordings.

        Raises:
            InputError: The file or one of its recordings is faulty.
        """
        file = validate(_ScenarioFile, read_toml(path), path)
        document = {name: value for name, value in file if name != "recordings"}
        for number, replay in enumerate(file.recordings, start=1):
            try:
                recording = read_recording(
                    Path(path).parent / replay.file, replay.reading(), replay.case
                )
                tracks = replayed(recording, replay.start, file.duration)
                if not tracks:
                    raise InputError(f"nobody is in it from {replay.start:g} s on")
            except InputError as error:
                raise InputError(f"{path}: recordings[{number - 1}]: {error}") from None
            prefix = f"recording {number}, " if len(file.recordings) > 1 else ""
            document["pedestrians"] += tuple(
                {"kind": replay.kind, "name": f"{prefix}person {name}", "track": track.tolist()}
                for name, track in tracks.items()
            )
        return validate(cls, document, path)

    def save(self, path: StrPath) -> None:
        """Write the scenario to `path`, as TOML.

        Raises:
            InputError: The file cannot be written.
        """
        write_toml(path, self.model_dump(exclude_defaults=True))

    def names(self) -> list[str]:
        """Returns the names of the pedestrians, the cars and the cyclists, in that order."""
        people = enumerate(self.pedestrians, start=1)
        names = [person.name or f"{person.kind} {number}" for number, person in people]
        for boxes in (self.cars, self.cyclists):
            names += [
                box.name or f"{box.kind} {number}" for number, box in enumerate(boxes, start=1)
            ]
        return names

    def scene(self) -> Scene:
        """Returns what a simulator needs to start this scenario."""
        walkers = tuple(
            Walker(name, person.kind, np.array(person.track))
            for name, person in zip(self.names(), self.pedestrians, strict=False)
        )
        cars = tuple(
            OtherCar(
                name, CarBody(car.length, car.width), np.array(car.track), car.heading, car.kind
            )
            for name, car in zip(
                self.names()[len(walkers) :], (*self.cars, *self.cyclists), strict=True
            )
        )
        route = self.ego.plan()
        heading = float(route.courses[0])
        ticks = round(self.duration / TICK)
        return Scene(
            *self.ego.route[0], heading, self.ego.speed, walkers, ticks, route.points, cars
        )


class _ScenarioFile(Scenario):
    recordings: tuple[_Replay, ...] = ()


def referred_files(path: Path) -> list[Path]:
    """The recordings of a scenario file, with the files beside them that they are read with."""
    replays = [validate(_Replay, each, path) for each in read_toml(path).get("recordings", ())]
    return [
        file
        for each in replays
        for file in recording_sources(path.parent / each.file, each.reading())
    ]
