"""Scenarios as data, and the TOML files that hold them."""

import math
from collections import Counter
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from carla_bridge.simulator import TICK, Scene, Walker
from scenarios._route import Points, plan_route
from shields._documents import Number, Section, read_toml, validate
from shields._files import StrPath
from shields.layer import Kind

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


def _check_route(corners: Points) -> Points:
    length = sum(math.dist(start, end) for start, end in pairwise(corners))
    if not 1 <= length <= MAX_ROUTE_LENGTH:
        raise ValueError(
            f"expected two or more points, 1 to {MAX_ROUTE_LENGTH:,} m in all; got {length:g} m"
        )
    plan_route(corners)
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
    route: Annotated[
        tuple[Annotated[tuple[_Coordinate, _Coordinate], _shaped("x", "y")], ...],
        AfterValidator(_check_route),
    ]
    speed: _Speed
    cruise_speed: _Speed


class Pedestrian(Section):
    kind: Kind = "adult"
    track: Annotated[_Track, AfterValidator(_check_track)]
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None


class Scenario(Section):
    """One drive: the route, the speeds and everyone's track."""

    version: Literal[1] = 1
    name: Annotated[str, Field(max_length=500)]
    duration: Annotated[Number, Field(ge=TICK, le=MAX_DURATION)]
    ego: Ego
    pedestrians: tuple[Pedestrian, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.pedestrians) * self.duration > MAX_PEDESTRIAN_SECONDS:
            raise ValueError(
                f"pedestrians: their number times the duration may be {MAX_PEDESTRIAN_SECONDS:,} "
                f"at the most; got {len(self.pedestrians):,} × {self.duration:g} s"
            )
        for name, count in Counter(self._names()).items():
            if count > 1:
                raise ValueError(
                    f"pedestrians: expected distinct names, got {name!r} {count} times"
                )
        return self

    @classmethod
    def load(cls, path: StrPath) -> Self:
        return validate(cls, read_toml(path), path)

    def _names(self) -> list[str]:
        people = enumerate(self.pedestrians, start=1)
        return [person.name or f"{person.kind} {number}" for number, person in people]

    def scene(self) -> Scene:
        """What a simulator needs to start this scenario."""
        walkers = tuple(
            Walker(name, person.kind, np.array(person.track))
            for name, person in zip(self._names(), self.pedestrians, strict=True)
        )
        route = plan_route(self.ego.route)
        heading = float(route.courses[0])
        ticks = round(self.duration / TICK)
        return Scene(*self.ego.route[0], heading, self.ego.speed, walkers, ticks, route.points)
