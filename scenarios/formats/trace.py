"""The record of one episode, and its CSV file."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, groupby
from typing import Literal, NamedTuple

import numpy as np

from scenarios.formats.route import Route
from scenarios.formats.trip import Ending
from shields.arrays import Floats, Vectors
from shields.layer import CarBody, Decision, Road
from shields.road_users import HEADING, LENGTH, ROAD_USER_KINDS, UNCERTAINTY, WIDTH, RoadUsers, X, Y
from shields.storage.files import StrPath, csv_cell, write_text

COLUMNS = (
    "t",
    "x",
    "y",
    "heading",
    "speed",
    "requested_pedal",
    "applied_pedal",
    "steering",
    "acceleration",
    "progress",
    "time_to_collision",
)
_REACH = 30.0  # m
_DECISION_COLUMNS = ("layer", "pedestrian", "requested_risk", "applied_risk", "reason")


class Collision(NamedTuple):
    """What happened, and why it could."""

    name: str
    kind: str
    time: float
    speed: float
    ran_into: bool
    """Whether our car was moving, and its front half made the first contact."""
    cause: str
    """The assumption that was broken, or "promise". docs/shield.md lists them."""
    explanation: str


class Street(NamedTuple):
    """A line to draw with this width; a corner is an outline."""

    kind: Literal["lane", "junction", "pavement", "crossing", "corner"]
    width: float
    points: Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """One row per tick: the state, and the pedals from then on. `trace["x"]` is a column."""

    rows: Floats
    """By tick, the columns t, x, y, heading, speed, requested_pedal, applied_pedal, steering,
    acceleration, progress and time_to_collision."""
    decisions: tuple[Decision, ...]
    """The safety layer's, by tick."""
    names: tuple[str, ...]
    """Of the people."""
    people: Floats
    """x and y, by tick and person. NaN while someone is not there."""
    body: CarBody
    """Our car's box."""
    route: Route
    """The line that it was to drive."""
    car_names: tuple[str, ...]
    """Of the vehicles, cyclists and obstacles."""
    cars: Floats
    """The rows of `Cars.states`, by tick and vehicle, cyclist or obstacle. NaN likewise."""
    kinds: tuple[str, ...] = ()
    """Of the people and then of the others. By default, adults and cars."""
    road: Road | None = None
    """The kerbs along the route, if it has any."""
    collisions: tuple[Collision, ...] | None = None
    """As the episode judged them."""
    streets: tuple[Street, ...] = ()
    """The lanes near the drive, for the replay."""
    ending: Ending | None = None
    """Of a trip through SUMO, or of a storyboard whose stop trigger did not fire."""
    requested_steering: Floats | None = None
    """By tick. The column "steering" is what was applied, and by default that is the same."""

    def __post_init__(self) -> None:
        if self.requested_steering is None:
            object.__setattr__(self, "requested_steering", self["steering"])
        if not self.kinds:
            object.__setattr__(
                self, "kinds", ("adult",) * len(self.names) + ("car",) * len(self.car_names)
            )

    def __getitem__(self, column: str) -> Floats:
        return self.rows[:, COLUMNS.index(column)]

    def save(self, path: StrPath) -> None:
        """Write the trace to `path`, as CSV.

        Raises:
            InputError: The file cannot be written.
        """
        columns: dict[str, Iterable[object]] = {name: self[name].tolist() for name in COLUMNS}
        for name in _DECISION_COLUMNS:
            columns[name] = [getattr(decision, name) for decision in self.decisions]
        people, cars = (
            enumerate(each.swapaxes(0, 1), start=1) for each in (self.people, self.cars)
        )
        details: dict[str, Iterable[object]] = {}
        for (title, number, states), kind in zip(
            [*(("pedestrian", *each) for each in people), *(("car", *each) for each in cars)],
            self.kinds,
            strict=True,
        ):
            cells = [[None if math.isnan(v) else v for v in column] for column in states.T.tolist()]
            columns |= {f"{title}_{number}_x": cells[X], f"{title}_{number}_y": cells[Y]}
            details[f"{title}_{number}_kind"] = [None if x is None else kind for x in cells[X]]
            if title == "car":
                columns[f"car_{number}_heading"] = cells[HEADING]
                details |= {
                    f"car_{number}_length": cells[LENGTH],
                    f"car_{number}_width": cells[WIDTH],
                }
        columns |= details  # after the columns of the first release
        columns["tier"] = [decision.tier for decision in self.decisions]
        columns["requested_steering"] = np.asarray(self.requested_steering).tolist()
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\r\n")
        writer.writerow(columns)
        writer.writerows(map(csv_cell, row) for row in zip(*columns.values(), strict=True))
        write_text(path, text.getvalue())


def make_trace(
    rows: Floats,
    decisions: tuple[Decision, ...],
    others: Sequence[RoadUsers],
    body: CarBody,
    route: Route,
    road: Road | None,
) -> Trace:
    """`others` has the road users at each tick."""
    everyone, states = line_up(others)
    count, names = len(everyone.pedestrians.names), tuple(everyone.names)
    kinds = tuple(ROAD_USER_KINDS[kind] for kind in everyone.kinds)
    people, cars = states[:, :count, :2].copy(), states[:, count:, :UNCERTAINTY].copy()
    return Trace(
        rows, decisions, names[:count], people, body, route, names[count:], cars, kinds, road
    )


def all_names(trace: Trace) -> tuple[str, ...]:
    """The people and then the other road users, in the order of `trace.kinds`."""
    return trace.names + trace.car_names


def line_up(ticks: Sequence[RoadUsers]) -> tuple[RoadUsers, Floats]:
    """Everyone who is ever there, pedestrians first; and their states by tick, NaN while absent."""
    if all(users.names == ticks[0].names for users in ticks):
        return ticks[0], np.array([users.states for users in ticks])
    everyone = RoadUsers()
    spells = [list(spell) for _, spell in groupby(ticks, key=lambda users: users.names)]
    for users, *_ in spells:
        known = set(everyone.names)
        everyone += users.select(np.array([name not in known for name in users.names], bool))
    everyone = RoadUsers.of(everyone.pedestrians, everyone.cars)
    columns = {name: column for column, name in enumerate(everyone.names)}
    states, first = np.full((len(ticks), *everyone.states.shape), np.nan), 0
    for spell in spells:
        present = [columns[name] for name in spell[0].names]
        states[first : first + len(spell), present] = [users.states for users in spell]
        first += len(spell)
    return everyone, states


def within_reach(
    ticks: Sequence[RoadUsers], places: Vectors, decisions: Iterable[Decision]
) -> list[RoadUsers]:
    """Without those who never come near the car's `places`, and whom no decision names."""
    kept = {decision.pedestrian for decision in decisions}
    for users, place in zip(ticks[::4], places[::4].tolist(), strict=True):
        is_near = np.abs(users.states[:, :2] @ (1, 1j) - place) <= _REACH + users.states[:, LENGTH]
        kept.update(compress(users.names, is_near.tolist()))
    found = []
    for _, group in groupby(ticks, key=lambda users: users.names):
        spell = list(group)
        rows = np.flatnonzero([name in kept for name in spell[0].names])
        chosen = spell[0].select(rows)
        found += [RoadUsers(chosen.names, chosen.kinds, users.states[rows]) for users in spell]
    return found
