"""Reads one of our own traces as a recorded drive."""

import re
from pathlib import Path

import numpy as np

from scenarios.formats.recordings.drive_log import (
    DISC,
    OWN_CAR,
    SIZES,
    DriveLog,
    Track,
    check_size,
    resampled,
)
from scenarios.formats.trace_table import read_trace_table
from shields.arrays import Ints
from shields.errors import InputError
from shields.layer import TICK, CarBody
from shields.road_users import ROAD_USER_KINDS
from shields.storage.tables import Table

_OWN_COLUMNS = ("t", "x", "y", "heading", "speed", "applied_pedal")


def read_own_trace(path: Path, header: str, body: CarBody) -> DriveLog:
    others = dict.fromkeys(re.findall(r"\b((?:pedestrian|car)_\d+)_x\b", header))
    details = ("x", "y", "heading", "kind", "length", "width")
    theirs = (f"{other}_{detail}" for other in others for detail in details)
    table = read_trace_table(path, _OWN_COLUMNS, theirs)
    times, x, y, headings, speeds, pedals = map(table.numbers, _OWN_COLUMNS)
    seen = {other: np.flatnonzero(list(map(bool, table.cells[f"{other}_x"]))) for other in others}
    present = {other: rows for other, rows in seen.items() if len(rows)}
    check_size(path, np.ptp(times) + sum(np.ptp(times[rows]) for rows in present.values()))
    own = resampled("car", (body.length, body.width), times, x + 1j * y, headings, speeds)
    tracks = {name.replace("_", " "): _other(table, name, rows) for name, rows in present.items()}
    held = np.searchsorted(times, np.arange(own.first, own.after) * TICK + 1e-6) - 1
    return DriveLog(path, {OWN_CAR: own, **tracks}, {OWN_CAR: pedals[held]})


def _other(table: Table, other: str, rows: Ints) -> Track:
    """Another road user's track. Traces of version 1 may lack their kind and size."""

    def column(detail: str, usual: float = np.nan) -> np.ndarray:
        name = f"{other}_{detail}"
        values = (
            table.numbers(name, may_be_empty=True)[rows]
            if name in table
            else np.full(len(rows), usual)
        )
        if len(empty := np.flatnonzero(np.isnan(values))):
            if name not in table:
                raise InputError(f"{table.path}: has the column '{other}_x' but not '{name}'")
            raise table.fault(int(rows[empty[0]]), name, "a number")
        return values

    is_person, kinds = other.startswith("pedestrian"), table.cells.get(f"{other}_kind")
    kind = kinds[int(rows[0])] if kinds else "adult" if is_person else "car"
    if kind not in ROAD_USER_KINDS:
        raise table.fault(int(rows[0]), f"{other}_kind", f"one of {', '.join(ROAD_USER_KINDS)}")
    times, places = table.numbers("t")[rows], column("x") + 1j * column("y")
    if is_person:
        return resampled(kind, DISC, times, places)
    size = column("length", SIZES["car"][0])[0], column("width", SIZES["car"][1])[0]
    return resampled(kind, size, times, places, column("heading"))
