"""Everyone else on the road, as one array. `Pedestrians` and `Cars` build it and read it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from shields.arrays import Flags, Floats, Ints
from shields.errors import InputError

Kind = Literal["adult", "elder", "child"]
KINDS: tuple[Kind, ...] = get_args(Kind)
"""The kinds of pedestrian."""

BoxKind = Literal["cyclist", "motorcycle", "car", "truck", "obstacle"]
ROAD_USER_KINDS: tuple[str, ...] = (*KINDS, *get_args(BoxKind))
ADULT, ELDER, CHILD, CYCLIST, MOTORCYCLE, CAR, TRUCK, OBSTACLE = range(8)

# The columns of `RoadUsers.states`.
X, Y, VX, VY, HEADING, LENGTH, WIDTH, UNCERTAINTY = range(8)

PEDESTRIAN_RADIUS = 0.3


def lists_to_arrays(record: object, **columns: int | None) -> None:
    """Converts those of these fields that hold lists. `columns` are those of a table, which an
    empty list does not show."""
    for name, width in columns.items():
        if isinstance(value := getattr(record, name), (list, tuple)):
            try:
                array = np.array(value, np.int64 if name == "kinds" else np.float64)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"{name}: expected numbers, in rows of one length") from None
            object.__setattr__(
                record, name, array.reshape(0, width) if width and not value else array
            )


class _View:
    """May remember the `RoadUsers` whose memory it shares. A copy of it does not."""

    __slots__ = ("_source",)


@dataclass(frozen=True, slots=True)
class Pedestrians(_View):
    """The people on foot, as arrays with one row per person."""

    names: Sequence[str] = ()
    """One for each row. A name stays with its road user over time."""
    kinds: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Indices into `KINDS`."""
    states: Floats = field(default_factory=lambda: np.empty((0, 4)))
    """x, y, and the velocity along x and y."""
    uncertainty: Floats | None = None
    """How far off each position may be, in m. The shields keep that much more distance."""

    def __post_init__(self) -> None:
        lists_to_arrays(self, kinds=None, states=4, uncertainty=None)


@dataclass(frozen=True, slots=True)
class Cars(_View):
    """The road users that are boxes: vehicles, cyclists and obstacles, with one row each."""

    names: Sequence[str] = ()
    """One for each row. A name stays with its road user over time."""
    states: Floats = field(default_factory=lambda: np.empty((0, 7)))
    """The centre's x and y, the velocity along x and y, the heading, the length and the width."""
    kinds: Ints | None = None
    """Indices into `ROAD_USER_KINDS`. By default, all are cars."""
    uncertainty: Floats | None = None
    """How far off each position may be, in m. The shields keep that much more distance."""

    def __post_init__(self) -> None:
        lists_to_arrays(self, kinds=None, states=7, uncertainty=None)


NO_CARS = Cars()


@dataclass(frozen=True, slots=True)
class RoadUsers:
    """Road users of any kind, with one row each, in metres, seconds and radians.

    >>> kim = Pedestrians(["Kim"], np.array([CHILD]), np.array([[9.0, -3, 0, 1]]))
    >>> van = Cars(["van"], np.array([[30.0, 0, 8, 0, 0, 5, 2]]))
    >>> users = RoadUsers.of(kim, van)
    >>> [ROAD_USER_KINDS[kind] for kind in users.kinds], users.cars.names
    (['child', 'car'], ('van',))
    """

    names: Sequence[str] = ()
    """One for each row. A name stays with its road user over time."""
    kinds: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Indices into `ROAD_USER_KINDS`."""
    states: Floats = field(default_factory=lambda: np.empty((0, 8)))
    """The centre's x and y, the velocity along x and y, the heading, the length, the width, and how
    far off the position may be. A pedestrian is a disc, whose heading and size are not read."""

    def __post_init__(self) -> None:
        lists_to_arrays(self, kinds=None, states=8)

    @staticmethod
    def of(pedestrians: Pedestrians, cars: Cars = NO_CARS) -> "RoadUsers":
        """Returns `pedestrians` and then `cars` as one array. An unknown kind is a child."""
        people, source = len(pedestrians.names), getattr(pedestrians, "_source", None)
        if isinstance(source, RoadUsers) and (
            getattr(cars, "_source", None) is source
            or (cars is NO_CARS and len(source.names) == people)
        ):
            return source
        states = np.zeros((people + len(cars.names), 8))
        states[:people, :HEADING] = pedestrians.states
        states[:people, LENGTH:UNCERTAINTY] = 2 * PEDESTRIAN_RADIUS
        states[people:, :UNCERTAINTY] = cars.states
        for rows, part in ((states[:people], pedestrians), (states[people:], cars)):
            if part.uncertainty is not None:
                rows[:, UNCERTAINTY] = part.uncertainty
        kinds = np.full(len(states), CAR)
        kinds[:people] = np.where(
            np.isin(pedestrians.kinds, range(CYCLIST)), pedestrians.kinds, CHILD
        )
        if cars.kinds is not None:
            kinds[people:] = np.where(np.less(cars.kinds, CYCLIST), CAR, cars.kinds)
        return RoadUsers((*pedestrians.names, *cars.names), kinds, states)

    @property
    def pedestrians(self) -> Pedestrians:
        """Those who are on foot."""
        users, count = self._pedestrians_first()
        states = users.states
        view = Pedestrians(
            users.names[:count],
            users.kinds[:count],
            states[:count, :HEADING],
            states[:count, UNCERTAINTY],
        )
        object.__setattr__(view, "_source", users)
        return view

    @property
    def cars(self) -> Cars:
        """The vehicles, cyclists and obstacles."""
        users, count = self._pedestrians_first()
        if count == len(users.names):
            return NO_CARS
        states = users.states
        view = Cars(
            users.names[count:],
            states[count:, :UNCERTAINTY],
            users.kinds[count:],
            states[count:, UNCERTAINTY],
        )
        object.__setattr__(view, "_source", users)
        return view

    def select(self, chosen: Flags | Ints) -> "RoadUsers":
        """Returns those whom `chosen` picks, which is a mask or a list of rows."""
        rows = np.arange(len(self.names))[chosen]
        return RoadUsers(
            tuple(self.names[row] for row in rows.tolist()), self.kinds[rows], self.states[rows]
        )

    def __add__(self, others: "RoadUsers") -> "RoadUsers":
        return RoadUsers(
            (*self.names, *others.names),
            np.concatenate([self.kinds, others.kinds]),
            np.concatenate([self.states, others.states]),
        )

    def _pedestrians_first(self) -> tuple["RoadUsers", int]:
        count, order = _sorting(self.kinds.astype(np.int64, copy=False).tobytes())
        return self if order is None else self.select(order), count


def for_kernels(users: RoadUsers) -> RoadUsers:
    """The same road users, in the number types that the kernels were compiled for."""
    if users.states.dtype == np.float64 and users.kinds.dtype == np.int64:
        return users
    return RoadUsers(users.names, users.kinds.astype(np.int64), users.states.astype(np.float64))


@lru_cache(maxsize=64)
def _sorting(kinds: bytes) -> tuple[int, Ints | None]:
    """How many are pedestrians, and the order that puts them first unless they already are."""
    is_box = np.frombuffer(kinds, np.int64) >= CYCLIST
    count = int(np.sum(~is_box))
    return count, np.argsort(is_box, kind="stable") if is_box[:count].any() else None
