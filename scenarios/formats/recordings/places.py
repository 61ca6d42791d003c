"""Turns a table's positions into metres, and refuses those that no traffic has."""

from collections.abc import Sequence

import numpy as np

from scenarios.formats.recordings.clocks import STANDING, leg_speeds
from scenarios.formats.recordings.units import DEGREES, LENGTHS, unit_of
from shields.arrays import Floats, Ints
from shields.errors import InputError
from shields.storage.files import StrPath
from shields.storage.tables import Table

AXES = ("x", "x_est", "person_x", "longitude"), ("y", "y_est", "person_y", "latitude")

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438  # of WGS 84
_WIDEST = 2.0  # degrees from the middle, up to which the earth is taken as flat
_FASTEST = 100.0  # m/s
_A_WAY = 2.0  # m; more than a standing vehicle jitters, and more degrees than a recording spans
_ADVICE = "set the unit of the positions with --unit, and the clock with --time-unit or --fps"


def read_places(table: Table, given: str | None) -> tuple[Floats, str | None]:
    """In metres, with the unit that the file has them in, if anything names it."""
    columns = [next(name for name in names if name in table) for names in AXES]
    places = np.column_stack(
        [table.numbers(column, may_be_empty="person_x" in table) for column in columns]
    )
    if columns == ["longitude", "latitude"]:
        return _flattened(table.path, places), DEGREES
    units = [unit_of(table, column, (*LENGTHS, DEGREES), given) for column in columns]
    if units == [DEGREES, DEGREES]:
        return _flattened(table.path, places), DEGREES
    if {DEGREES, "longitude", "latitude"} & {*units, *columns}:
        raise InputError(f"{table.path}: of '{columns[0]}' and '{columns[1]}', only one is in deg")
    places *= [LENGTHS[unit or "m"] for unit in units]
    return places, units[0]


def _flattened(path: StrPath, degrees: Floats) -> Floats:
    """Metres east and north of a round place near the middle."""
    middle = np.nanmedian(degrees, axis=0).round(1)
    offsets = (degrees - middle + 180) % 360 - 180
    if np.any(np.abs(degrees) > (360, 90)) or np.any(np.abs(offsets) > _WIDEST):
        (west, south), (east, north) = np.nanmin(degrees, axis=0), np.nanmax(degrees, axis=0)
        raise InputError(
            f"{path}: has longitudes from {west:g} to {east:g} and latitudes from {south:g} to "
            f"{north:g}; expected degrees, within {_WIDEST:g}° of one place"
        )
    squash = 1 - _ECCENTRICITY_SQUARED * np.sin(np.radians(middle[1])) ** 2
    metres: Floats = np.radians(offsets) * _EQUATOR / np.sqrt(squash)
    metres[:, 0] *= np.cos(np.radians(degrees[:, 1]))
    metres[:, 1] *= (1 - _ECCENTRICITY_SQUARED) / squash
    return metres


def check_pace(
    path: StrPath,
    times: Floats,
    places: Floats,
    tracks: Sequence[tuple[str, Ints]],
    is_unit_known: bool,
) -> None:
    """Traffic that races or only creeps has been read in a wrong unit or on a wrong clock."""
    fastest = 0.0
    for name, rows in tracks:
        speeds = leg_speeds(times, places, [rows])
        if len(speeds) and (usual := np.median(speeds)) > _FASTEST:
            raise InputError(f"{path}: '{name}' would move at {usual:.0f} m/s; {_ADVICE}")
        fastest = max(fastest, speeds.max(initial=0))
    if not 0 < fastest < STANDING:
        return
    if max(np.ptp(places[rows], axis=0).max() for _, rows in tracks) > _A_WAY:
        raise InputError(f"{path}: nobody would move faster than {fastest:.2g} m/s; {_ADVICE}")
    span = np.ptp(places[np.concatenate([rows for _, rows in tracks])], axis=0).max()
    if span < _A_WAY and np.nanmax(np.abs(places)) <= 360 and not is_unit_known:
        raise InputError(
            f"{path}: all its positions lie within {span:.2g} of each other, which is no traffic "
            "in metres. If x is the longitude and y the latitude, give --unit deg"
        )
