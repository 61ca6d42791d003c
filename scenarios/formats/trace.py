"""The record of one episode, and its CSV file."""

import csv
import io
from dataclasses import dataclass

import numpy as np

from scenarios.formats.route import Route
from shields.arrays import Floats
from shields.layer import CarBody, Decision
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
_DECISION_COLUMNS = ("layer", "pedestrian", "requested_risk", "applied_risk", "reason")


@dataclass(frozen=True, eq=False)
class Trace:
    """One row per tick: the state, and the pedals from then on. `trace["x"]` is a column."""

    rows: Floats
    decisions: tuple[Decision, ...]
    names: tuple[str, ...]
    people: Floats
    """x and y, by tick and person."""
    body: CarBody
    route: Route
    car_names: tuple[str, ...]
    cars: Floats
    """The rows of `Cars.states`, by tick and other car."""

    def __getitem__(self, column: str) -> Floats:
        return self.rows[:, COLUMNS.index(column)]

    def save(self, path: StrPath) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\r\n")
        places = [f"pedestrian_{n}_{axis}" for n in range(1, len(self.names) + 1) for axis in "xy"]
        places += [
            f"car_{n}_{axis}"
            for n in range(1, len(self.car_names) + 1)
            for axis in ("x", "y", "heading")
        ]
        writer.writerow([*COLUMNS, *_DECISION_COLUMNS, *places])
        others = (self.people, self.cars[:, :, [0, 1, 4]])
        people = np.hstack([each.reshape(len(self.rows), each[0].size) for each in others])
        for row, decision, place in zip(self.rows, self.decisions, people, strict=True):
            explanation = (getattr(decision, column) for column in _DECISION_COLUMNS)
            writer.writerow(
                [csv_cell(value) for value in (*row.tolist(), *explanation, *place.tolist())]
            )
        write_text(path, text.getvalue())
