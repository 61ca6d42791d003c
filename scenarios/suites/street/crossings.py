"""People and cyclists who come into the car's way, and for each a twin who halts at the kerb.

A scene draws a `Crossing`, which is one person's way and pace. `HARD` times it for a crash or a
near miss with a driver who takes no notice. `TWINS` plays the same draw, but the person stops.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scenarios.suites.street.stage import HALF_CAR, LANE, SIZES, Random, Scene, Stage
from shields.arrays import Floats, Vectors
from shields.layer import PEDESTRIAN_RADIUS, TICK
from shields.road_users import KINDS

_MEETING, _DURATION = 6.0, 10.0  # s
_TIMES = np.arange(-30, 30, TICK)
_STEP = 0.02  # m
_STATIONS = np.arange(-200, 200, _STEP)
_VAN = 5.5, 2.0


@dataclass(frozen=True)
class _Mover:
    kind: str
    pace: float
    speeding_up: float
    slowing: float
    """Those two are in m/s²."""


@dataclass(frozen=True)
class Crossing:
    """A way across the kerb on our right, in a frame whose x axis is that kerb."""

    mover: _Mover
    way: Vectors
    """The place at each of `_STATIONS`."""
    travelled: Floats
    """The station at each of `_TIMES`."""
    is_from_the_left: bool = False
    van: complex | None = None
    """The centre of one that is parked there."""


def _mover(random: Random, cyclists: float = 0.3) -> _Mover:
    if random.random() < cyclists:
        return _Mover("cyclist", *random.uniform((3, 1, 1.5), (6.5, 2, 3)))
    if random.random() < 0.35:  # a jogger, or a child who runs
        return _Mover(str(random.choice(["adult", "child"])), *random.uniform((2, 1.5, 1.5), 3))
    return _Mover(str(random.choice(KINDS)), *random.uniform((0.9, 1, 1), (1.7, 2.5, 2.5)))


def _slant(random: Random, most: float) -> float:
    """A direction across the road, up to so many degrees from straight across."""
    return math.radians(90 + random.uniform(-most, most))


def _straight(mover: _Mover, direction: float, back: float) -> Vectors:
    """At station 0, their outline is `back` metres short of the kerb."""
    facing = np.exp(1j * direction)
    way: Vectors = _STATIONS * facing - 1j * (back + _reach(mover, facing))
    return way


def _reach(mover: _Mover, facing: Vectors) -> Floats:
    """How far their outline sticks out towards the road."""
    if mover.kind in KINDS:
        return np.full(np.shape(facing), PEDESTRIAN_RADIUS)
    length, width = SIZES[mover.kind]
    return (length * np.abs(facing.imag) + width * np.abs(facing.real)) / 2


def _travelled(speeds: Floats) -> Floats:
    """They are at station 0 at time 0."""
    distances = np.cumsum(speeds) * TICK
    return distances - np.interp(0, _TIMES, distances)


def crosses(random: Random) -> Crossing:
    mover = _mover(random)
    way = _straight(mover, _slant(random, 60), 0.0)
    return Crossing(mover, way, mover.pace * _TIMES, random.random() < 0.3)


def sets_off_late(random: Random) -> Crossing:
    mover = _mover(random, cyclists=0.2)
    way = _straight(mover, _slant(random, 40), random.uniform(0.6, 3))
    speeds = np.clip(mover.speeding_up * _TIMES, 0, mover.pace)
    return Crossing(mover, way, _travelled(speeds), random.random() < 0.2)


def turns_towards_the_road(random: Random) -> Crossing:
    """From the pavement or the cycle lane, along which they go with us or against us."""
    mover = _mover(random)
    radius = mover.pace**2 / random.uniform(1.5, 3) + 0.3
    turn = math.radians(random.uniform(20, 60 if mover.kind == "cyclist" else 90))
    way = np.cumsum(np.exp(1j * np.clip(_STATIONS / radius, 0, turn))) * _STEP
    way -= 1j * (random.uniform(0.6, 2.5) + _reach(mover, np.array(1 + 0j)))
    is_against_us = mover.kind != "cyclist" and random.random() < 0.4
    return Crossing(mover, -way.conj() if is_against_us else way, mover.pace * _TIMES)


def hesitates(random: Random) -> Crossing:
    """They slow to a crawl or a stop short of the kerb, and then go after all."""
    mover = _mover(random, cyclists=0.2)
    way = _straight(mover, _slant(random, 40), random.uniform(0.4, 1.5))
    slowest, wait = max(random.uniform(-0.4, 0.4), 0.0), random.uniform(0.2, 1.5)
    gained = np.maximum(mover.slowing * (-wait - _TIMES), mover.speeding_up * _TIMES)
    speeds = np.minimum(slowest + gained.clip(min=0), mover.pace)
    return Crossing(mover, way, _travelled(speeds), random.random() < 0.2)


def comes_from_behind_a_van(random: Random) -> Crossing:
    mover = _mover(random, cyclists=0.15)
    van = -complex(_VAN[0] / 2 + random.uniform(0.8, 2), _VAN[1] / 2 + random.uniform(0, 0.4))
    return Crossing(mover, _straight(mover, _slant(random, 10), 0.0), mover.pace * _TIMES, van=van)


def _staged(draw: Callable[[Random], Crossing], halts: bool, random: Random) -> Stage:
    stage, crossing = Stage(random, 20, 60, _DURATION), draw(random)
    mover, way = crossing.mover, crossing.way
    if mover.kind == "cyclist":
        stage.straighten()  # they come from too far away to follow a bend
        stage.speed = max(stage.speed, 30 / 3.6)  # or they would overtake us
    kerb = 1.5 * LANE if crossing.is_from_the_left else LANE / 2
    # The bumper reaches their way as they are this far past the middle of the lane. Those who are
    # still short of it meet the flank, and at either end of the range the car just misses them.
    past = random.uniform(-1.6 - 2 * HALF_CAR * mover.pace / stage.speed, 1.6)
    station = float(np.interp(kerb + past, way.imag + 1e-9 * _STATIONS, _STATIONS))
    arrival = np.interp(station, crossing.travelled + 1e-9 * _TIMES, _TIMES)
    travelled, short = crossing.travelled, random.uniform(0, 0.3)
    if halts:
        is_over = way.imag + _reach(mover, np.gradient(way) / _STEP) > -short
        travelled = _halting(travelled, float(_STATIONS[is_over.argmax() - 1]), mover.slowing)
    places = np.interp(
        np.interp(stage.times - _MEETING + arrival, _TIMES, travelled), _STATIONS, way
    )
    shift = complex(
        stage.speed * _MEETING + HALF_CAR - np.interp(station, _STATIONS, way.real), -kerb
    )
    side = -1 if crossing.is_from_the_left else 1
    stage.add(mover.kind, (places + shift).real, side * (places + shift).imag)
    if crossing.van is not None:
        stage.add("car", (crossing.van + shift).real, (crossing.van + shift).imag, size=_VAN)
    return stage


def _halting(travelled: Floats, halt: float, slowing: float) -> Floats:
    """The same motion, until they must slow down in order to stop at the station `halt`."""
    stations = [float(travelled[0])]
    for step in np.diff(travelled).tolist():
        left = halt - stations[-1]
        braked = math.sqrt(2 * slowing * left) * TICK - slowing * TICK**2 / 2 if left > 0 else 0.0
        stations.append(stations[-1] + min(step, braked if braked > 1e-3 else 0.0))
    return np.array(stations)


@dataclass(frozen=True)
class _Scene:
    draw: Callable[[Random], Crossing]
    halts: bool

    @property
    def __name__(self) -> str:
        return f"someone_{self.draw.__name__}" + "_but_halts_at_the_kerb" * self.halts

    def __call__(self, random: Random) -> Stage:
        return _staged(self.draw, self.halts, random)


_DRAWS = crosses, sets_off_late, turns_towards_the_road, hesitates, comes_from_behind_a_van
HARD: tuple[Scene, ...] = tuple(_Scene(draw, halts=False) for draw in _DRAWS)
TWINS: tuple[Scene, ...] = tuple(_Scene(draw, halts=True) for draw in _DRAWS)
